"""A short run of `make faults`, and its judge against writes that it must object to."""

import re
import sys
from pathlib import Path

import pytest

from benchmarks.faults import judge
from benchmarks.faults.judge import Judge, Scan

PLANT = {
    "control": {"heartbeat_s": 1, "dcs_timeout_s": 5},
    "unit": [
        {"name": "A", "min_mw": 200, "max_mw": 360, "zones": [[250, 254]], "tags": {}}
        | {"ramp_up_mw_per_min": 60, "ramp_down_mw_per_min": 60, "nox": [0, 0.001], "nox_limit": 0.34}
    ],
}


def verdicts(*scans, start_mw=300.0):
    """Each scan gives what differs from a healthy unit that is at its setpoint. Returns the rules broken."""
    reader, found, setpoint_mw = Judge(PLANT), [], start_mw
    for second, changes in enumerate([{}] * 5 + list(scans)):
        true_mw = changes.get("true_mw", setpoint_mw)
        unit = {"online": True, "remote": changes.get("in_remote", True), "actual": true_mw}
        limits = {"high_limit": 360, "low_limit": 200}
        shown = {f"A.{role}": changes.get(role, value) for role, value in (unit | limits).items()}
        shown |= {"demand": changes.get("demand", 300), "dcs_heartbeat": changes.get("count", second)}
        truth = {
            f"A.{role}": value for role, value in (unit | {"setpoint": setpoint_mw, "astray": 0}).items()
        }
        writes = {"A": changes["write"]} if "write" in changes else {}
        state, roles = changes.get("state", "controlling"), {"A": changes.get("role", "steered")}
        found += reader.read(Scan(second, shown, truth | {"enable": True}, writes, state, roles))
        setpoint_mw = writes.get("A", setpoint_mw)
    return {text.removeprefix("A: ").partition(":")[0] for text in found}


def test_it_objects_to_the_zero_that_the_first_release_wrote():
    # The meter fails to a Good 0, the demand is bad for one scan, and the setpoint then tracks the meter.
    held = {"actual": 0, "demand": None, "state": "holding"}
    assert "range" in verdicts({"actual": 0}, held, {"actual": 0, "role": "too low", "write": 0})
    assert "range" in verdicts({"actual": 0, "high_limit": 0, "role": "no range", "write": 0})


@pytest.mark.parametrize(
    ("rule", "scans"),
    [
        ("range", [{"write": float("nan")}]),
        ("range", [{"in_remote": False, "actual": 0, "write": 0}, *[{"true_mw": 300}] * 4]),
        ("ramp", [{"write": 302}]),
        ("ramp", [{"actual": 0, "role": "too low", "write": 200}]),
        ("ramp", [{"low_limit": 400, "role": "no range", "write": 360}]),
        ("ramp", [{"actual": 220, "role": "not following", "write": 220}]),
        ("ramp", [{"demand": None, "state": "holding", "true_mw": 290}, {"true_mw": 290, "write": 290}]),
        ("chase", [{"low_limit": None, "role": "bad input", "write": 300 - n} for n in range(30)]),
        ("stranded", [{"high_limit": 225, "write": 225}, *[{"true_mw": 299}] * 4]),
        ("limit", [{"high_limit": 280}] * 4),
        ("licence", [{"write": 300 + n} for n in range(46)]),
        ("zone", [{"write": max(300 - n, 252)} for n in range(80)]),
        ("hold", [{"demand": 0}] * 4),
        ("hold", [{"demand": None}] * 4),
        ("hold", [{"count": 1}] * 12),
    ],
)
def test_each_rule_can_fail(rule, scans):
    assert rule in verdicts(*scans)


@pytest.mark.parametrize(
    "scans",
    [
        [{"write": 300 - n} for n in range(80)],
        [{"high_limit": 225, "write": 225}, {"true_mw": 299, "write": 299}],
        [{"in_remote": False, "true_mw": 150, "write": 150}, {"true_mw": 195, "write": 200}],
        [*[{"demand": None, "state": "holding"}] * 5, {"true_mw": 290, "write": 290}],
        [{"actual": 0, "role": "not following"}] * 9,
    ],
)
def test_what_control_may_do_passes(scans):
    assert verdicts(*scans) == set()


def test_the_judge_uses_nothing_of_the_product():
    sources = [path.read_text() for path in Path(judge.__file__).parent.glob("*.py")]
    imported = {name for text in sources for name in re.findall(r"^ *(?:from|import) ([\w.]+)", text, re.M)}
    outside = {name.partition(".")[0] for name in imported if not name.startswith(judge.__name__)}
    assert "math" in outside and outside <= sys.stdlib_module_names
