"""The example files, which are inside an installed package and at the top of a checkout."""

from pathlib import Path


def example_text(name: str) -> str:
    package = Path(__file__).parent
    folder = package / "config" if (package / "config").is_dir() else package.parent.parent / "config"
    return (folder / name).read_text(encoding="utf-8")
