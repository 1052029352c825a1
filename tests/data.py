"""Where the public test systems and demand files are. They are not part of this repository."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("LOADSHARE_DATA", ROOT.parent / "shared" / "data"))

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="no public data sets: point LOADSHARE_DATA at them")
