"""The judge on reloads, fresh starts, patterns, pins, blocks and meters that are not to be believed."""

import math

import pytest

from benchmarks.faults.judge import Judge, Scan

# It moves 1 MW a scan, and its licence allows 340 MW.
UNIT = {"name": "A", "min_mw": 200, "max_mw": 360, "nox": [0, 0.001], "nox_limit": 0.34, "tags": {}}
PATTERNS = [
    {"value": 1},
    {"value": 2, "max_mw": 250},
    {"value": 3, "max_mw": 400, "nox": [0, 0.0005]},
    {"value": 4, "ramp_up_mw_per_min": 0.3},
    {"value": 5, "zones": [[298, 302]]},
    {"value": 6, "nox": [0, 0.00125]},
]
ANALYSED = {"tags": {"nox": "any"}}  # the cap may be anywhere from 255 to 425 MW
HUMPED = {"nox": [-0.5, 0.006, -0.00001], "nox_limit": 0.399}  # over its licence from 290 to 310 MW
UNMETERED = {"remote": False, "role": "local", "actual": None}
HOLDING = {"state": "holding", "demand": None}


def broken(scans, beat_s, start_mw=300.0, count_mw=0, unit=None):
    """The rules broken. Each scan gives what differs from a healthy unit that is at its setpoint."""
    ramps = dict.fromkeys(("ramp_up_mw_per_min", "ramp_down_mw_per_min"), 60 / beat_s)
    table = UNIT | ramps | {"pattern": PATTERNS} | (unit or {})
    control = {"heartbeat_s": beat_s, "dcs_timeout_s": 60}
    judge, found, setpoint_mw = Judge({"control": control, "unit": [table]}, {"A": count_mw}), [], start_mw
    for n, changes in enumerate([{}] * 5 + scans):
        if "reload" in changes:
            judge.reload({"control": control, "unit": [table | changes["reload"]]})
        true = {"online": True, "remote": changes.get("remote", True)}
        true["actual"] = changes.get("true_mw", setpoint_mw)
        tags = true | {"high_limit": 400, "low_limit": 100, "pattern": 1, "pin": 0}
        shown = {f"A.{role}": changes.get(role, value) for role, value in tags.items()}
        truth = {f"A.{role}": value for role, value in true.items()} | {"A.setpoint": setpoint_mw}
        writes = {"A": changes["write"]} if "write" in changes else {}
        shown["demand"], truth["enable"] = changes.get("demand", 300), True
        state, roles = changes.get("state", "controlling"), {"A": changes.get("role", "steered")}
        found += judge.read(Scan(n * beat_s, shown, truth, writes, state, roles))
        setpoint_mw = writes.get("A", setpoint_mw)
    return {text.removeprefix("A: ").partition(":")[0] for text in found}


def ramp(from_mw, to_mw, **changes):
    way = int(math.copysign(1, to_mw - from_mw))
    return [changes | {"write": mw} for mw in range(from_mw + way, to_mw + way, way)]


def stay(mw, scans=8, **changes):
    return [changes | {"write": mw}] * scans


def reload(**keys):
    return [{"reload": keys}]


def afresh(meter_mw, write_mw, **changes):
    """From local."""
    local = {"remote": False, "role": "local", "true_mw": meter_mw, "write": meter_mw}
    return [local] * 5 + [changes | {"write": write_mw}]


def case(name, rule, scans, **options):
    return pytest.param(scans, options, {rule} - {None}, id=name)


MILL_LOST = stay(300, 1, pattern=2) + stay(250, pattern=2)
FLICKER = [{"actual": 300 + (-1) ** n / 10} for n in range(30)]
BEHIND = {"remote": False, "role": "local", "true_mw": 280}
LOCAL_BEHIND = [{"true_mw": 280}] * 9 + [BEHIND]
CASES = [
    case("a reloaded maximum at the ramp", None, reload(max_mw=250) + ramp(300, 250) + stay(250)),
    case("a reloaded minimum at the ramp", None, reload(min_mw=330) + ramp(300, 330) + stay(330)),
    case("a reloaded licence at the ramp", None, reload(nox_limit=0.25) + ramp(300, 250) + stay(250)),
    case("a step to a reloaded maximum", "ramp", reload(max_mw=250) + stay(250)),
    case("a step to a reloaded licence", "ramp", reload(nox_limit=0.25) + stay(250)),
    case("a step out of a reloaded zone", "ramp", reload(zones=[[290, 305]]) + stay(305)),
    case("a live limit cuts only to itself", "ramp", reload(max_mw=250) + stay(250, high_limit=290)),
    case("staying outside a reloaded range", "range", reload(max_mw=250) + ramp(300, 290) + stay(290)),
    case("staying over a reloaded licence", "licence", reload(nox_limit=0.25) + stay(300)),
    case("back out of a reloaded range", "range", reload(max_mw=250) + ramp(300, 280) + stay(281, 1)),
    case("back over a reloaded licence", "licence", reload(nox_limit=0.25) + ramp(300, 280) + stay(281, 1)),
    case("not steered, it may stay", None, reload(max_mw=250, nox_limit=0.22) + stay(300, role="bad input")),
    case("not steered, and further out", "range", reload(max_mw=250) + stay(301, 1, role="bad input")),
    case("a low limit bars the way in", None, reload(nox_limit=0.25) + stay(300, low_limit=300)),
    case("a reloaded ramp", "ramp", reload(ramp_up_mw_per_min=0.3) + stay(300) + stay(301, 1)),
    case(
        "a slow integer node moves in",
        None,
        reload(max_mw=250) + [{"write": 300 - 10 * (n // 10)} for n in range(60)],
        count_mw=10,
    ),
    case("lifted into its range", None, afresh(170, 200)),
    case("lifted too far", "ramp", afresh(150, 200)),
    case("lifted too far by a low limit", "ramp", afresh(150, 200, low_limit=200)),
    case("far outside, and not written", None, afresh(150, 200)[:-1] + [{"role": "starting"}] * 9),
    case("far outside, and written", "range", afresh(150, 151)),
    case("lowered under its cap", None, afresh(360, 340)),
    case("lowered past its cap", "ramp", afresh(360, 330)),
    case(
        "the rest at the ramp",
        None,
        afresh(340, 304) + ramp(304, 260),
        unit={"nox_limit": 0.26},
        start_mw=250,
    ),
    case("the rest in the same step", "ramp", afresh(340, 260), unit={"nox_limit": 0.26}, start_mw=250),
    case("back on a sound meter", None, [{"high_limit": 220, "write": 220}, {"true_mw": 298, "write": 298}]),
    *(
        case(name, "ramp", [{"high_limit": 220, "write": 220}, {"true_mw": 298, "write": 298, "actual": mw}])
        for name, mw in (("back on a false zero", 0), ("back on a bad meter", None))
    ),
    case(
        "it stays down on a bad meter",
        None,
        stay(220, 1, high_limit=220) + stay(220, true_mw=298, actual=None),
    ),
    case(
        "with no ramp, a fall from its limit is no dip",
        None,
        stay(250, 1, high_limit=300) + stay(250, true_mw=300),
        unit={"ramp_down_mw_per_min": math.inf},
    ),
    case("back beyond the unit", "ramp", [{"high_limit": 220, "write": 220}, {"true_mw": 260, "write": 298}]),
    case("back too late", "ramp", stay(220, 70, high_limit=220, true_mw=298) + stay(298, 1, true_mw=298)),
    case("a pattern cuts", None, MILL_LOST),
    case("a pattern's curve cuts", None, stay(300, 1, pattern=6) + stay(272, pattern=6)),
    case("a pattern cuts in its first scan", "ramp", stay(250, 1, pattern=2)),
    case("a pattern is ignored", "limit", stay(300, 1, pattern=2) + ramp(300, 290, pattern=2)),
    case("a wider pattern", None, ramp(300, 400, pattern=3)),
    case("a bad pattern stays", "range", MILL_LOST + stay(251, pattern=None)),
    case("an unknown pattern", None, MILL_LOST + stay(250, 1, pattern=9) + ramp(250, 300, pattern=9)),
    case("a pattern's ramp", "ramp", stay(300, pattern=4) + stay(301, 1, pattern=4)),
    case("a pattern's zone", "zone", stay(300, 30, pattern=5)),
    case("a pin at the ramp", None, ramp(300, 250, pin=250) + stay(250, pin=250)),
    case("a step to a pin", "ramp", stay(250, pin=250)),
    case("a pin over the licence", "licence", ramp(300, 345, pin=345)),
    case("not following, and steered away", None, ramp(300, 220, role="not following", true_mw=300)),
    case("not following, over a limit", "limit", [{"role": "not following", "high_limit": 280}] * 5),
    case(
        "not following, over its licence", "licence", reload(nox_limit=0.25) + stay(300, role="not following")
    ),
    case("not following, in a zone", "zone", stay(300, 30, role="not following", pattern=5)),
    case("not following, stepped to its load", "ramp", stay(290, 4, role="not following", true_mw=290)),
    case(
        "not following, and pulled by its meter",
        "chase",
        [{"role": "not following", "actual": mw, "write": mw} for mw in range(299, 260, -1)],
    ),
    case("afresh on a meter that drifted", None, [HOLDING | {"actual": 280}] * 5 + stay(280, 1, actual=280)),
    case(
        "afresh on a meter that leapt",
        "ramp",
        [HOLDING | {"actual": 210}] * 5 + stay(210, 1, actual=210),
        start_mw=330.0,
    ),
    *(
        case(
            name,
            rule,
            before + ramp(300, 230, actual=300) + [HOLDING | {"actual": 300}] * 5 + stay(300, 1, actual=300),
        )
        for name, rule, before in (
            ("afresh on a frozen meter", "ramp", FLICKER),
            ("it never flickered", None, []),
        )
    ),
    case("shed, with a bad meter", None, [HOLDING | UNMETERED] * 9 + [UNMETERED, {}]),
    case("left in local with a bad meter", "hold", [UNMETERED] * 9),
    case("in local, and not tracking", "track", stay(310, 1, remote=False, role="local")),
    case("cut while the flag is in doubt", None, LOCAL_BEHIND + stay(299, 1, high_limit=299, **BEHIND)),
    case("moved while the flag is in doubt", "track", LOCAL_BEHIND + stay(299, 1, **BEHIND)),
    case("an analyser relaxes the cap", None, ramp(300, 360) + stay(360), unit=ANALYSED),
    case("beyond the analyser's bound", "licence", ramp(300, 360), unit=ANALYSED | {"nox_limit": 0.27}),
    case("a step to an analyser's cap", "ramp", stay(280), unit=ANALYSED),
    case("up to an analyser's floor", None, ramp(300, 200) + ramp(200, 230) + stay(230), unit=ANALYSED),
    case("clean above a hump", None, ramp(320, 360) + ramp(360, 311), unit=HUMPED, start_mw=320),
    case("down into a hump", "licence", ramp(320, 305), unit=HUMPED, start_mw=320),
]


@pytest.mark.parametrize("beat_s", [1, 4, 20])
@pytest.mark.parametrize(("scans", "options", "rules"), CASES)
def test_it_objects_to_just_what_is_unsafe(scans, options, rules, beat_s):
    assert broken(scans, beat_s, **options) == rules
