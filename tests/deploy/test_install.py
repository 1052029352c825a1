"""`make wheels` and install.sh, into a temporary root."""

import os
import shutil
import subprocess

import pytest

from tests.data import ROOT
from tests.deploy.conftest import install

pytestmark = pytest.mark.deploy

REFERENCE = ROOT / "config" / "reference-plant.toml"


def linked_copy(wheels, folder):
    """Another wheel folder, without copying its hundred megabytes."""
    shutil.copytree(wheels, folder, copy_function=os.link)
    return folder


def sum_again(folder):
    subprocess.run("rm SHA256SUMS && sha256sum -- *.whl >SHA256SUMS", shell=True, cwd=folder, check=True)


def solves(command):
    arguments = [command, "solve", REFERENCE, "--demand", "1000", "--json"]
    return '"optimal"' in subprocess.run(arguments, capture_output=True, text=True, cwd="/").stdout


def test_the_installed_command_works_and_the_service_user_is_declared(root):
    assert solves(root / "usr/local/bin/loadshare")
    subprocess.run(["systemd-sysusers", f"--root={root}"], check=True, capture_output=True)
    assert "loadshare:x:" in (root / "etc/passwd").read_text()


def test_an_upgrade_keeps_the_old_release_and_switches_only_when_every_plant_passes(wheels, root, tmp_path):
    current = root / "opt/loadshare/current"
    old = current.resolve()
    newer = linked_copy(wheels, tmp_path / "a newer build")
    sum_again(newer)
    config = root / "etc/loadshare/north/plant.toml"
    config.parent.mkdir()
    config.write_text(REFERENCE.read_text().replace("tick_s", "tock_s"))

    refused = install(newer, root)
    assert (refused.returncode, current.resolve()) == (1, old)
    assert "tock_s" in refused.stderr

    shutil.copy(REFERENCE, config)
    assert install(newer, root).returncode == 0
    assert current.resolve() != old
    assert solves(current / "bin/loadshare")
    assert solves(old / "bin/loadshare")
    assert config.read_text() == REFERENCE.read_text()

    assert install(wheels, root).returncode == 0
    assert current.resolve() == old


@pytest.mark.parametrize(("summed_again", "message"), [(False, "is damaged"), (True, "do not fit")])
def test_a_folder_that_lacks_a_wheel_changes_nothing(wheels, root, tmp_path, summed_again, message):
    before = sorted((root / "opt/loadshare/releases").iterdir()), (root / "opt/loadshare/current").resolve()
    broken = linked_copy(wheels, tmp_path / "broken")
    next(broken.glob("numpy-*")).unlink()
    if summed_again:
        sum_again(broken)
    result = install(broken, root)
    assert (result.returncode, message in result.stderr) == (2, True), result.stderr
    assert (
        sorted((root / "opt/loadshare/releases").iterdir()),
        (root / "opt/loadshare/current").resolve(),
    ) == before


def test_the_script_in_the_checkout_asks_for_a_wheel_folder(tmp_path):
    result = install(ROOT / "deploy", tmp_path)
    assert (result.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "make wheels" in result.stderr
