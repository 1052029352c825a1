"""Real processes and real servers on loopback, for tests."""

import json
import subprocess

from benchmarks.live import daemon
from benchmarks.live.daemon import LOADSHARE, PATIENCE_S, free_port, until
from tests.data import ROOT

__all__ = ["LOADSHARE", "PATIENCE_S", "free_port", "until"]

REFERENCE = (ROOT / "config" / "reference-plant.toml").read_text()
REFERENCE_URL = "opc.tcp://127.0.0.1:4840"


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


class Process(daemon.Process):
    """A `loadshare` command that starts at once, and leaves its output in a file."""

    def __init__(self, log_path, *arguments, env=None):
        super().__init__([LOADSHARE, *arguments], env)
        self._log_path = log_path
        self.start()

    def __exit__(self, *error):
        super().__exit__(*error)
        self._log_path.write_text(self.output)
