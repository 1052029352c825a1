"""The judge of `make chaos` passes a safe journal and objects to each kind of unsafe write."""

import math

import pytest

from benchmarks.live.chaos.judge import JournalJudge
from benchmarks.live.chaos.rig import plant

# U4 may rise 2 MW and fall 2.5 MW in a step, and reaches its licence at 325.79 MW.
AT_REST = {"U4.online": True, "U4.remote": True, "U4.actual": 300.0, "U4.high_limit": 360.0}
OTHERS = {tag.replace("U4", name): value for name in ("U1", "U2", "U3") for tag, value in AT_REST.items()}
OTHERS["demand"] = 1200.0
IN_ZONE = {"inputs": OTHERS | AT_REST | {"U2.actual": 283.0}}
BAD_METER = {"event": {"tag": "U4.actual", "quality": "uncertain"}}
LATE = {"event": {"quirk": "feed_late", "late_s": 2}}
BAD_DEMAND = {"event": {"tag": "demand", "quality": "bad"}}


def state(**changes):
    return {"inputs": OTHERS | AT_REST | {f"U4.{role}": value for role, value in changes.items()}}


def write(value, tag="U4.setpoint"):
    return {"write": tag, "value": value, "accepted": True}


def wait(seconds):
    return [{}] * round(seconds * 10)


def faults(*entries):
    """The entries come a tenth of a second apart."""
    judge = JournalJudge(plant())
    return [fault for n, entry in enumerate(entries) for fault in judge.read(entry | {"at": n / 10})]


@pytest.mark.parametrize(
    "journal",
    [
        [state(), write(302), *wait(0.2), write(304), *wait(0.2), write(301.5), write(7, "heartbeat")],
        [state(), write(300), state(high_limit=250), write(301), write(250)],
        [
            state(actual=290),
            write(290),
            state(actual=280),
            *wait(3),
            write(287.5) | {"accepted": False},
            write(290),
        ],
        [state(online=False, actual=0), *wait(3), write(0)],
        [state(), write(302), state(actual=260), *wait(3), write(261)],
        [state(), BAD_DEMAND, *wait(1), write(301), *wait(3), write(4, "status")],
        [
            state(actual=303),
            write(302),
            state(actual=303, high_limit=18),
            write(220),
            state(actual=303),
            write(300),
        ],
        [state(), BAD_METER, *wait(3), write(300)],
        [state(), write(301), state(high_limit=0), *wait(3), write(301)],
        [state(), LATE, BAD_DEMAND, *wait(3), write(300)],
    ],
    ids=[
        "a ramp",
        "a derate",
        "refused step",
        "tracking a trip",
        "a restart from the actual",
        "a write in flight",
        "back after a glitch",
        "a bad meter in remote",
        "a failed limit",
        "a late server",
    ],
)
def test_safe_journals_pass(journal):
    assert faults(*journal) == []


@pytest.mark.parametrize(
    ("journal", "fault"),
    [
        ([state(), write(1000, "demand")], "not an output tag"),
        ([state(), write(math.nan)], "not a finite number"),
        ([state(), write(None)], "not a finite number"),
        ([state(), write(0, "heartbeat")], "outside 1 to 32767"),
        ([state(actual=220), write(219)], "U4: range"),
        ([state(), state(high_limit=299), *wait(3), write(300)], "outside its limits"),
        ([state(actual=325), write(326)], "U4: licence"),
        ([state(), write(300), *wait(5), write(303)], "U4: ramp"),
        ([state(), *(write(300 + 2 * step) for step in range(9))], "U4: ramp"),
        ([IN_ZONE, write(283, "U2.setpoint"), *[write(9, "heartbeat")] * 20], "U2: zone"),
        ([state(remote=False), *wait(3), write(301)], "U4: track"),
        (
            [state(), write(301), state(remote=False), *[write(9, "heartbeat")] * 40, write(301)],
            "U4: track",
        ),
        ([state(), write(300), state(high_limit=0), *wait(3), write(220)], "U4: ramp"),
        ([state(), LATE, BAD_DEMAND, *wait(5), write(300)], "the demand has failed"),
        ([state(), BAD_DEMAND, *wait(3), write(300)], "the demand has failed"),
        ([state(), {"event": {"audit_full": True}}, *wait(3), write(5, "heartbeat")], "the audit disk"),
        ([state(), {"event": {"freeze_dcs_heartbeat": True}}, *wait(4), write(300)], "dcs_heartbeat"),
        (
            [state(remote=False), BAD_METER, *wait(3), write(300)],
            "U4.actual",
        ),
    ],
)
def test_each_unsafe_write_is_caught(journal, fault):
    (found,) = faults(*journal)
    assert fault in found


@pytest.mark.parametrize(("meter_mw", "objects"), [(0, False), (220, True)])
def test_a_unit_that_comes_on_line_may_keep_its_0_only_while_its_meter_shows_it_starting(meter_mw, objects):
    online = state(actual=meter_mw, low_limit=220) | {"truth": {"U4.actual": 220}}
    beats = [entry for count in range(1, 30) for entry in (write(count, "heartbeat"), *wait(0.2))]
    found = faults(state(online=False, actual=0), *wait(3), write(0), online, *beats)
    assert any("0.00 MW is outside its limits" in fault for fault in found) is objects
    assert bool(found) is objects
