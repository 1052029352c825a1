"""Real processes and real servers on loopback, for tests."""

import asyncio
import contextlib
import inspect
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

from tests.data import ROOT

LOADSHARE = str(Path(sys.executable).with_name("loadshare"))
REFERENCE = (ROOT / "config" / "reference-plant.toml").read_text()
REFERENCE_URL = "opc.tcp://127.0.0.1:4840"
PATIENCE_S = 40


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def edited(text, changes):
    """Each key of `changes` is replaced once, and must be there."""
    for old, new in changes.items():
        assert old in text, old
        text = text.replace(old, new, 1)
    return text


def loadshare(*arguments, **options):
    """Run a command to its end."""
    command = [LOADSHARE, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


async def until(condition, explain=lambda: ""):
    """Wait for a condition, plain or async, and return its value."""
    deadline = time.monotonic() + PATIENCE_S
    while True:
        value = condition()
        if value := await value if inspect.isawaitable(value) else value:
            return value
        assert time.monotonic() < deadline, f"never came true: {inspect.getsource(condition)}{explain()}"
        await asyncio.sleep(0.02)


class Process:
    """A `loadshare` command in the background, with its output in a file."""

    def __init__(self, log_path, *arguments, env=None):
        self.log_path = log_path
        with log_path.open("wb") as log:
            command = [LOADSHARE, *map(str, arguments)]
            self.popen = subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | (env or {}))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.popen.kill()
        self.popen.wait()

    @property
    def output(self):
        return self.log_path.read_text()

    def events(self, name=None):
        """The JSON log so far."""
        found = []
        for line in self.output.splitlines():
            with contextlib.suppress(ValueError):
                found.append(json.loads(line))
        return [event for event in found if name in (None, event["event"])]

    async def logs(self, name, containing=""):
        return await until(
            lambda: [event for event in self.events(name) if containing in json.dumps(event)],
            lambda: self.output,
        )

    def signal(self, number):
        self.popen.send_signal(number)

    async def stop(self):
        self.signal(signal.SIGTERM)
        await until(lambda: self.popen.poll() is not None, lambda: self.output)
        return self.popen.returncode
