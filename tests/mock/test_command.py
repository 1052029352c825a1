"""`loadshare mock` as a process."""

import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from asyncua import Client

from loadshare.cli.mock import _address, _loopback
from loadshare.errors import InputError
from tests.data import ROOT

COMMAND = [
    str(Path(sys.executable).with_name("loadshare")),
    "mock",
    str(ROOT / "config" / "reference-plant.toml"),
]


@pytest.fixture
def running():
    options = ["--listen", "127.0.0.1:0", "--scenario", str(ROOT / "config" / "trip-scenario.toml")]
    with subprocess.Popen(
        [*COMMAND, *options], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        yield process
        process.kill()


async def test_it_says_when_it_is_ready_plays_the_scenario_and_stops_cleanly(running):
    ready = re.fullmatch(r"mock DCS ready at (\S+) \(29 tags\)\n", running.stdout.readline())
    async with Client(ready[1]) as client:
        assert 960 <= await client.get_node("ns=2;s=Plant.Demand").read_value() <= 1040
    running.send_signal(signal.SIGTERM)
    assert running.communicate(timeout=30) == ("", "")
    assert running.returncode == 0


def test_a_port_in_use_is_a_clear_error():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        address = f"127.0.0.1:{holder.getsockname()[1]}"
        result = subprocess.run([*COMMAND, "--listen", address], capture_output=True, text=True, timeout=60)
    assert result.returncode == 2
    assert result.stderr.startswith(f"error: cannot listen on {address}: the port is in use")
    assert result.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("endpoint", "address"),
    [
        ("opc.tcp://dcs.example:4850/path", ("127.0.0.1", 4850)),
        ("opc.tcp://0.0.0.0:4840", ("127.0.0.1", 4840)),
        ("opc.tcp://[::1]:4841", ("::1", 4841)),
    ],
)
def test_the_default_address_is_always_loopback(endpoint, address):
    assert _loopback(endpoint) == address


@pytest.mark.parametrize(
    "listen", ["4840", ":4840", "localhost", "localhost:99999", "a..b:1", "localhost:1/x"]
)
def test_listen_must_be_host_and_port(listen):
    with pytest.raises(InputError, match=r"write it like 127\.0\.0\.1:4840"):
        _address(listen)
