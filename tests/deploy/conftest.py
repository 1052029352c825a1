import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.data import ROOT


def install(wheels: Path, root: Path) -> subprocess.CompletedProcess[str]:
    """With no network at all, where the kernel allows that. pip is told to use no index either way."""
    isolate = ["unshare", "--net", "--map-root-user"]
    if subprocess.run([*isolate, "true"], capture_output=True).returncode:
        isolate = []
    env = {"PATH": os.environ["PATH"], "PYTHON": os.path.realpath(sys.executable)}
    command = [*isolate, wheels / "install.sh", "--root", root]
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=600)


@pytest.fixture(scope="session")
def wheels(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheels")
    subprocess.run(["make", "wheels", f"WHEELS={folder}"], cwd=ROOT, check=True, timeout=900)
    return folder


@pytest.fixture(scope="session")
def root(wheels, tmp_path_factory):
    """A folder that stands for a host with loadshare installed."""
    folder = tmp_path_factory.mktemp("host")
    result = install(wheels, folder)
    assert result.returncode == 0, result.stderr
    return folder
