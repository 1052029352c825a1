import csv
import io
import shutil
from pathlib import Path

import pytest

from loadshare.audit import Reader
from loadshare.audit.replay import replay
from loadshare.settings import from_document
from tests.audit.recording import Recording, tamper
from tests.plant import RAMPS, bad, plant
from tests.rig import json_lines, loadshare

FORMULA = "=1+1;@x"


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    directory = tmp_path_factory.mktemp("audit")
    recording = Recording(directory, plant(U4={"name": FORMULA}), start="2026-03-14T14:04:58")
    recording.cycle()
    recording.bench.set("U2", remote=False)
    recording.bench.set("U1", high_limit=300)
    recording.cycle(10)
    recording.bench.set(demand=bad(1100))
    recording.cycle(10).close()
    return directory


def test_show_says_why_each_unit_was_where_it_was(record):
    text = loadshare("audit", "show", record, "--at", "2026-03-15T00:05:05+10:00").stdout
    assert "the recorded state was controlling" in text
    assert "U1 was set to 300.00 MW (actual 300.00 MW): held there by its live high limit (a derate)" in text
    assert "(a derate). Mode: steered" in text
    assert "U2 was counted at 239.35 MW and not steered, because it was in local" in text
    assert "U3 was set to 220.00 MW (actual 220.00 MW): held there by its minimum load" in text
    assert "NOx licence was kept by every unit" in text
    assert "was proven optimal" in text


@pytest.mark.parametrize(
    ("at", "status", "words"),
    [
        ("2026-03-14 14:05:15", 0, "holding: demand has quality BadSensorFailure"),
        ("2026-03-15", 0, "loadshare was not running: it stopped at 2026-03-14T14:05:19"),
        ("2026-03-14T14:00", 1, "no decision is recorded at or before"),
        ("teatime", 2, '"teatime" is not a time'),
    ],
)
def test_show_says_when_no_decision_stood(record, at, status, words):
    done = loadshare("audit", "show", record, "--at", at)
    assert done.returncode == status
    assert words in done.stdout + done.stderr


@pytest.mark.parametrize(("at", "doubted"), [("2026-05-05T00:00:09", False), ("2026-05-05T01:00", True)])
def test_show_doubts_that_the_daemon_ran_only_after_a_long_silence(tmp_path, at, doubted):
    Recording(tmp_path, start="2026-05-05").cycle().writer.close()
    assert ("may not have been running" in loadshare("audit", "show", tmp_path, "--at", at).stdout) is doubted


def test_export_takes_a_period_and_names_the_units(record):
    period = ("--since", "2026-03-14T14:05", "--until", "2026-03-14T14:05:01")
    held = json_lines(loadshare("audit", "export", record, "--since", "2026-03-14T14:05:10").stdout)[0]
    decision, write = json_lines(loadshare("audit", "export", record, "--format", "jsonl", *period).stdout)
    assert (decision["kind"], decision["time"]) == ("decision", "2026-03-14T14:05:00.000000Z")
    assert (decision["demand_mw"], decision["setpoints_mw"]["U1"]) == (1100, 300)
    assert decision["inputs"]["units"]["U2"]["remote"] == {"value": False, "quality": "Good"}
    assert (write["decision"], write["setpoint"][FORMULA]) == (decision["seq"], "good")
    assert held["inputs"]["demand"] == {"value": 1100, "quality": "BadSensorFailure"}


def test_the_csv_keeps_text_as_text_and_numbers_as_numbers(record):
    rows = list(csv.DictReader(io.StringIO(loadshare("audit", "export", record, "--format", "csv").stdout)))
    cells = [*rows[0], *(cell for row in rows for cell in row.values())]
    assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@")) or ";" in cell]
    last = [row for row in rows if row["kind"] == "decision"][-1]
    assert float(last["'=1+1,@x.setpoint_mw"]) == pytest.approx(340.652, abs=0.01)


def test_replay_and_verify_fail_on_a_changed_setpoint(record, tmp_path):
    copy = shutil.copytree(record, tmp_path / "copy")
    assert [loadshare("audit", reader, copy).returncode for reader in ("verify", "replay")] == [0, 0]
    script = "UPDATE records SET body = json_set(body, '$.setpoints_mw[2]', 230) WHERE seq = 5"
    tamper(next(copy.glob("*.sqlite")), script)
    verified, replayed = (loadshare("audit", reader, copy, "--json") for reader in ("verify", "replay"))
    assert (verified.returncode, json_lines(verified.stdout)[0]["first_bad_seq"]) == (1, 5)
    difference, total = json_lines(replayed.stdout)
    assert (replayed.returncode, total) == (1, {"decisions": 3, "differing": 1})
    assert (difference["seq"], difference["field"], difference["replayed"][2]) == (5, "setpoints_mw", 220)


def test_replay_passes_across_restarts_reloads_and_solves_cut_short(tmp_path):
    rippled = {**RAMPS, "valve": {"amplitude": 30000, "frequency": 0.4}}
    recording = Recording(tmp_path, plant(rippled, solver={"budget_ms": 0.5})).cycle(5, force="tick")
    assert recording.bench.allocation.solution.status == "feasible"
    recording.reload(plant(RAMPS, U1={"max_mw": 270}, solver={"method": "search", "budget_ms": 3}))
    recording.cycle(10).close()
    smaller = plant().for_record()
    del smaller["unit"][1]
    Recording(tmp_path, from_document(smaller), start="2026-02-03").cycle(3, force="tick").close()
    assert [replayed.differences for replayed in replay(Reader(tmp_path))] == [[]] * 19


def test_a_directory_with_no_record_is_a_usage_error(tmp_path):
    done = loadshare("audit", "verify", tmp_path)
    assert (done.returncode, "holds no audit-YYYY-MM.sqlite" in done.stderr) == (2, True)


@pytest.mark.parametrize(("number", "added"), [(1, set()), (2, {"measured", "trial"})])
def test_a_record_of_each_format_opens_whole(tmp_path, number, added):
    """The files were written by releases 0.1.0 and 0.2.0 against the mock, and must never be regenerated."""
    kept = shutil.copytree(Path(__file__).with_name(f"format-{number}"), tmp_path / "kept")
    expected = json_lines((kept / "export.jsonl").read_text())
    exported = json_lines(loadshare("audit", "export", kept).stdout)
    assert [{key: line[key] for key in old} for line, old in zip(exported, expected, strict=True)] == expected
    kinds = {"file", "start", "config", "state", "decision", "write", "stop", *added}
    assert {line["kind"] for line in expected} == kinds
    for reader in (["verify", "--head", expected[-1]["hash"]], ["show"], ["report"]):
        assert loadshare("audit", *reader, kept, cwd=tmp_path).returncode == 0
    if number == 1:
        replayed = loadshare("audit", "replay", kept)
        assert (replayed.returncode, "Release 0.1.0 made" in replayed.stdout) == (0, True)
    else:
        assert "Worst measured NOx" in (tmp_path / "report.html").read_text()
    head = Recording(kept, start="2030-01-01").cycle().close()
    assert loadshare("audit", "verify", kept).stdout.startswith(f"Records 1 to {head.seq} are intact")


@pytest.mark.parametrize(
    ("edit", "finding"),
    [
        ("'$.setpoints_mw[0]', 0", "U1 is outside its range"),
        ("'$.inputs.units[0][3]', 221", "U1 is outside its limits"),
        ("'$.targets_mw[0]', 250", "the total misses the demand"),
        ("'$.objective', 1e6", "not the recorded"),
        ("'$.lower_bound', 1e9", "below the recorded bound"),
    ],
)
def test_a_decision_of_an_earlier_release_is_rechecked(tmp_path, edit, finding):
    kept = shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "kept")
    which = (
        "seq = (SELECT min(seq) FROM records WHERE kind = 'decision' AND body ->> 'state' = 'controlling')"
    )
    tamper(next(kept.glob("*.sqlite")), f"UPDATE records SET body = json_set(body, {edit}) WHERE {which}")
    (wrong,) = [replayed for replayed in replay(Reader(kept, keep_edited=True)) if replayed.differences]
    assert wrong.other_release == "0.1.0"
    assert any(finding in difference.replayed for difference in wrong.differences)
