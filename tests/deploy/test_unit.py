"""The systemd unit, by systemd's own tools, and the installed daemon under the unit's filters."""

import re
import shlex
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.live import plants, record
from benchmarks.live.daemon import Daemon, command, free_port, until
from loadshare.mock import MockDcs
from loadshare.settings import TagKey, load
from tests.data import ROOT
from tests.deploy.confine import directives

pytestmark = pytest.mark.deploy

UNIT = ROOT / "deploy" / "loadshare@.service"
CONFINED = [sys.executable, str(Path(__file__).with_name("confine.py")), str(UNIT)]


def analyze(*arguments):
    return subprocess.run(["systemd-analyze", *arguments], capture_output=True, text=True)


def test_the_installed_unit_verifies_and_a_misspelt_one_does_not(root, tmp_path):
    installed = (root / "etc/systemd/system" / UNIT.name).read_text()
    unit = tmp_path / UNIT.name
    unit.write_text(installed.replace("ExecStart=", f"ExecStart={root}"))
    result = analyze("verify", "--recursive-errors=no", unit)
    assert (result.returncode, result.stderr) == (0, "")
    unit.write_text(unit.read_text().replace("WatchdogSec", "WatchdogSek"))
    assert analyze("verify", "--recursive-errors=no", unit).returncode == 1


def test_the_exposure_is_at_most_one_and_a_half():
    report = analyze("security", "--offline=true", UNIT).stdout
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 1.5


@pytest.mark.parametrize(
    "code",
    [
        "import mmap; mmap.mmap(-1, 4096, prot=mmap.PROT_WRITE | mmap.PROT_EXEC)",
        "import os; os.nice(1)",
        "import socket; socket.socket(socket.AF_NETLINK, socket.SOCK_DGRAM)",
    ],
)
def test_the_filters_bite(code):
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    result = subprocess.run([*CONFINED, sys.executable, "-c", code], capture_output=True, text=True)
    assert "PermissionError" in result.stderr


async def test_the_installed_daemon_runs_as_the_unit_would_run_it(root, tmp_path):
    folder, state, credentials = (tmp_path / name for name in ("etc", "state", "credentials"))
    for each in (folder, state, credentials):
        each.mkdir()
    (credentials / "password").write_text("s3cret\n")
    document = plants.reference() | {"audit": {}, "http": {"listen": f"127.0.0.1:{free_port()}"}}
    document["opcua"] |= {
        "security": "sign-encrypt",
        "username": "ls",
        "server_certificate": "pki/mock/server.der",
    }
    port = free_port()
    config = plants.save(document, folder, f"opc.tcp://127.0.0.1:{port}")
    document["opcua"]["password_file"] = str(credentials / "password")
    served = load(plants.save(document, folder, f"opc.tcp://127.0.0.1:{port}", "mock.toml"))
    program = shlex.split(directives(UNIT, "ExecStart")[0])[0]
    env = {
        "NOTIFY_SOCKET": str(tmp_path / "notify"),
        "WATCHDOG_USEC": "2000000",
        "STATE_DIRECTORY": str(state),
        "CREDENTIALS_DIRECTORY": str(credentials),
    }
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as systemd:
        systemd.bind(env["NOTIFY_SOCKET"])

        def told(word):
            try:
                return word in systemd.recv(4096).decode().split("\n")
            except BlockingIOError:
                return False

        async with MockDcs(served, port=port) as dcs:
            assert (await command("cert", config))[0] == 0
            async with Daemon(config, env, [*CONFINED, f"{root}{program}"]) as daemon:
                await until(lambda: told("READY=1"), "readiness")
                await until(lambda: told("WATCHDOG=1"), "the watchdog")
                # The first unit is the cheapest, so it runs at its limit.
                config.write_text(config.read_text().replace("max_mw = 360", "max_mw = 333", 1))
                daemon.signal(signal.SIGHUP)
                await until(lambda: dcs.value(TagKey("U1", "setpoint")) == 333, "the new limit")
                assert await daemon.stop() == 0
    assert "decision" in {each["kind"] for each in await record.export(state / "audit")}
