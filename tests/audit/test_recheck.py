"""Decisions of other releases.

`format-2-noisy` has every tenth decision or so of four plants of the fault rig, with noisy live limits. Two
of them have further options. Release 0.2.0 wrote it, and it must never be regenerated.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from loadshare.audit import Reader, decoders
from loadshare.audit.history import history
from loadshare.audit.recheck import recheck
from loadshare.audit.replay import findings
from tests.audit.recording import Recording, tamper
from tests.rig import json_lines, loadshare

LOWEST = [220.0] * 4  # 880 MW


def kept(name, tmp_path):
    return shutil.copytree(Path(__file__).with_name(name), tmp_path / name)


def decisions(name, tmp_path):
    records = history(Reader(kept(name, tmp_path)))
    return {record.seq: (settings, record.body) for record, settings in records if record.kind == "decision"}


def faults(settings, body):
    return "; ".join(difference.replayed for difference in findings(settings, body))


@pytest.fixture
def settled(tmp_path):
    """A decision of 0.1.0 for 1,100 MW, in which the setpoints reach their target."""
    return decisions("format-1", tmp_path)[13]


@pytest.mark.parametrize(("name", "count"), [("format-1", 9), ("format-2", 18), ("format-2-noisy", 103)])
def test_no_honest_decision_is_accused(tmp_path, name, count):
    assert [faults(*each) for each in decisions(name, tmp_path).values()] == [""] * count


def test_the_noisy_record_was_solved_within_limits_that_had_not_yet_eased(tmp_path):
    accused = 0
    for settings, body in decisions("format-2-noisy", tmp_path).values():
        solved = decoders.decode(settings, body)
        as_read = tuple(unit._replace(band_mw=unit.live_mw) for unit in solved.units)
        accused += any(recheck(settings, solved._replace(units=as_read)))
    assert accused > 50


def test_setpoints_must_agree_with_the_recorded_imbalance(settled):
    settings, body = settled
    assert "the imbalance is 220.00 MW, not the recorded 0.00" in faults(
        settings, body | {"setpoints_mw": LOWEST}
    )


def test_a_miss_is_caught_even_if_the_record_owns_up_to_it(settled):
    settings, body = settled
    short = body | {"setpoints_mw": [360.0, 239.0, 220.0, 271.0], "imbalance_mw": 10.0}
    assert faults(settings, short).startswith("they miss the demand by 10.00 MW, with room and ramp for")


def test_a_miss_is_honest_only_while_the_ramps_are_used_in_full(settled):
    solved = decoders.decode(*settled)

    def stepped(mw):
        units = tuple(
            unit._replace(start_mw=220.0, ramp_left_mw=(20, 20), setpoint_mw=mw) for unit in solved.units
        )
        return list(recheck(settled[0], solved._replace(units=units, imbalance_mw=1100 - 4 * mw)))

    assert stepped(240.0) == []
    assert ["miss the demand by 220.00 MW" in fault for _, fault in stepped(220.0)] == [True]
    assert ["faster than its ramp" in fault for _, fault in stepped(275.0)] == [True] * 4


def test_a_demand_that_could_be_met_is_not_excused_as_infeasible(settled):
    settings, body = settled
    lie = {"targets_mw": LOWEST, "setpoints_mw": LOWEST, "imbalance_mw": 220.0, "status": "infeasible"}
    assert "the total misses the demand" in faults(settings, body | lie)


def test_the_demand_must_be_the_one_that_was_read(settled):
    settings, body = settled
    read = body | {"inputs": body["inputs"] | {"demand": 1300.0}}
    assert faults(settings, read) == "the demand read 1300 MW"


def test_a_swap_beyond_the_ramp_is_caught_in_format_2(tmp_path):
    settings, body = decisions("format-2", tmp_path)[20]
    first, second, *rest = body["setpoints_mw"]
    swapped = body | {"setpoints_mw": [first + 1, second - 1, *rest]}
    assert faults(settings, swapped) == (
        "U1 moves faster than its ramp, from 293.23 MW; U2 moves faster than its ramp, from 286.69 MW"
    )


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        ({"target_mw": 307.0}, "U1 is in a forbidden zone"),
        ({"nox_offset": 0.2}, "U1 is over its NOx licence"),
        ({"fuel_price": 1.0}, "not the recorded"),
        ({"setpoint_mw": None}, "U1 has no setpoint"),
    ],
)
def test_the_checker_goes_by_what_was_solved(settled, change, finding):
    solved = decoders.decode(*settled)
    first, *rest = (u._replace(fuel_price=2.0) if "fuel_price" in change else u for u in solved.units)
    changed = solved._replace(units=(first._replace(**change), *rest))
    assert any(finding in fault for _, fault in recheck(settled[0], changed))


@pytest.mark.parametrize(("analysed", "expected"), [(True, []), (False, ["U1 is over its NOx licence"])])
def test_a_cap_that_an_analyser_has_moved_is_met_at_the_ramp(settled, analysed, expected):
    solved = decoders.decode(*settled)
    first, *rest = solved.units
    moved = {"nox_offset": 0.3, "band_mw": (220, 320), "start_mw": 360, "setpoint_mw": 345}
    first = first._replace(**moved, analysed=analysed)
    found = recheck(settled[0], solved._replace(units=(first, *rest)))
    assert [fault for field, fault in found if field == "setpoints_mw" and "NOx" in fault] == expected


def test_only_the_first_release_let_a_setpoint_track_a_meter_out_of_range(tmp_path):
    for name, seq, accused in (("format-1", 13, False), ("format-2", 20, True)):
        settings, body = decisions(name, tmp_path)[seq]
        standby = body | {"state": "standby", "setpoints_mw": [219.0, *body["setpoints_mw"][1:]]}
        assert ("U1 is outside its range" in faults(settings, standby)) is accused


def test_the_command_says_what_it_rechecked_and_what_it_did_not(tmp_path):
    directory = kept("format-2-noisy", tmp_path)
    done = loadshare("audit", "replay", directory)
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "103 decisions re-checked; 0 differ.")
    assert "Not checked:" in done.stdout
    assert "replayed" not in done.stdout
    Recording(directory, start="2030-01-01").cycle().close()
    assert (
        "103 decisions re-checked and 1 replayed; 0 differ." in loadshare("audit", "replay", directory).stdout
    )


def test_the_command_fails_on_setpoints_of_880_mw_for_a_demand_of_1100(tmp_path):
    directory = kept("format-1", tmp_path)
    edit = f"json_set(body, '$.setpoints_mw', json('{LOWEST}'))"
    tamper(next(directory.glob("*.sqlite")), f"UPDATE records SET body = {edit} WHERE seq = 13")
    done = loadshare("audit", "replay", directory, "--json")
    *found, total = json_lines(done.stdout)
    assert {line["seq"] for line in found} == {13}
    assert any("the imbalance is 220.00 MW" in line["replayed"] for line in found)
    assert total.pop("not_checked")
    assert (done.returncode, total) == (1, {"decisions": 9, "differing": 1, "rechecked": {"0.1.0": 9}})


def test_the_recheck_does_not_load_the_controller():
    code = "import sys, loadshare.audit.decoders, loadshare.audit.recheck; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "loadshare.audit.recheck" in loaded
    assert "loadshare.control" not in loaded
