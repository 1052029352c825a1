"""What the daemon leaves for systemd and the journal to go by."""

import asyncio
import json
import logging
import os
import signal
import subprocess
import threading

import pytest

from loadshare.errors import InputError
from loadshare.service import logs
from loadshare.service.apart import apart
from tests.data import ROOT
from tests.deploy.confine import directives
from tests.rig import LOADSHARE, REFERENCE, free_port, loadshare, until

UNIT = ROOT / "deploy" / "loadshare@.service"


@pytest.fixture
def config(tmp_path):
    (tmp_path / "plant.toml").write_text(REFERENCE.replace("4840", str(free_port())))
    return tmp_path / "plant.toml"


def test_each_line_has_its_priority_and_the_watchdog_leaves_a_stack(config, tmp_path):
    with (tmp_path / "journal").open("w") as journal:
        found = os.fstat(journal.fileno())
        env = os.environ | {"JOURNAL_STREAM": f"{found.st_dev}:{found.st_ino}"}
        with subprocess.Popen([LOADSHARE, "run", config], stderr=journal, env=env, cwd=tmp_path) as daemon:
            try:
                asyncio.run(until(lambda: "refused" in (tmp_path / "journal").read_text()))
                daemon.send_signal(signal.SIGABRT)
                assert daemon.wait(60) == -signal.SIGABRT
            finally:
                daemon.kill()
    log, _, last_words = (tmp_path / "journal").read_text().partition("Fatal Python error: Aborted")
    assert {(line[:3], json.loads(line[3:])["level"]) for line in log.splitlines()} == {
        ("<6>", "info"),
        ("<4>", "warning"),
    }
    assert "worker.py" in last_words
    assert "loop.py" in last_words.partition("Task control")[2]


@pytest.mark.parametrize("fault", ["the record's folder", "an OSError", "the configuration"])
def test_only_a_wrong_configuration_is_final(config, tmp_path, fault):
    if fault == "an OSError":
        (tmp_path / "sitecustomize.py").write_text(
            "import asyncio\ndef run(work):\n    raise OSError(24, 'no files')\nasyncio.run = run"
        )
    elif fault == "the configuration":
        config.write_text("[plant")
    else:
        (tmp_path / "audit").symlink_to(tmp_path / "not mounted yet" / "audit")
    done = loadshare(
        "run", config, env=os.environ | {"PYTHONPATH": f"{tmp_path}:{os.getenv('PYTHONPATH', '')}"}
    )
    final = str(done.returncode) in directives(UNIT, "RestartPreventExitStatus")
    assert (done.returncode > 0, "error: " in done.stderr, final) == (
        True,
        True,
        fault == "the configuration",
    )


async def test_the_planner_is_the_first_to_go_when_memory_runs_out_and_goes_alone():
    assert directives(UNIT, "OOMPolicy") == ["continue"]
    assert await apart(60, "subprocess:getoutput", "cat /proc/self/oom_score_adj") == "1000"
    with pytest.raises(InputError, match="ended with status -9"):
        await apart(60, "signal:raise_signal", signal.SIGKILL)


def test_lines_that_a_stalled_reader_costs_are_counted_and_owned_up_to(monkeypatch):
    monkeypatch.setattr(logging.getLogger(), "handlers", [])
    (reader, writer), lines = os.pipe(), []
    with open(reader) as pipe:
        reading = threading.Thread(target=lambda: lines.extend(map(json.loads, pipe)))
        with open(writer), logs.logging_to(writer):
            for number in range(4000):
                logs.log.info("busy", number=number)
            reading.start()
            asyncio.run(until(lambda: lines and "dropped" in lines[-1]))
            assert lines[-1]["dropped"] == logs.dropped_lines() == 4000 - len(lines[:-1]) > 0
        reading.join()
