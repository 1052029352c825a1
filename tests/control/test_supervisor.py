"""Each stage is broken on purpose; and healthy plants, which the supervisor must never let go of."""

import ast
from pathlib import Path

import pytest

from loadshare.control import Memory, State, cycle, decide, handover, lineup, supervisor
from loadshare.control.modes import Mode
from loadshare.control.signals import deviation, pattern
from loadshare.control.step import ramp
from loadshare.control.target import solves
from tests.control.boilers import NAMES, SLOW, Boilers
from tests.plant import OPTIMA, RAMPS, Bench, plant

PATTERNS = {"tags": {"pattern": "s=Mills"}, "pattern": [{"value": 4}, {"value": 3, "max_mw": 290}]}


def first_hold(site, seconds):
    for _ in range(round(seconds / site.settings.control.heartbeat_s)):
        if (decision := site.loop.step()).state is State.HOLDING:
            return decision.reason
    return None


def wrapped(change):
    return lambda real: lambda *args, **keys: change(real(*args, **keys))


def misled(found):
    """As if the demand were 900 MW, and consistently so."""
    loads = tuple(OPTIMA[900])
    return found._replace(target=found.target._replace(demand_mw=900, sustained_mw=900, loads_mw=loads))


def blind_to_limits(read):
    settings, memory = read
    units = (unit._replace(signals=unit.signals._replace(high_limit=None)) for unit in memory.units)
    return settings, memory._replace(units=tuple(units))


RISE, RUNBACK = {"demand_mw": 1300}, {"unit": "U1", "runback_mw": 220, "tag": "U1.actual", "noise": 0.3}
BREAKS = {
    "signals: no live limit": (
        cycle,
        "read_signals",
        wrapped(blind_to_limits),
        {"unit": "U1", "high_limit_mw": 300},
        "failed its check: U1",
    ),
    "signals: no pattern": (
        pattern,
        "read",
        lambda _: lambda reading, held, _: held,
        {"unit": "U1", "pattern": 3},
        "not under the pattern",
    ),
    "signals: no deviation": (
        deviation,
        "filtered",
        wrapped(lambda found: (0, 0, found[2])),
        RUNBACK,
        "has room",
    ),
    "line-up: always steered": (
        lineup,
        "next_mode",
        lambda _: lambda *_: Mode.STEERED,
        {"unit": "U2", "remote": False, **RISE},
        "in local",
    ),
    "line-up: never steered": (lineup, "next_mode", lambda _: lambda *_: Mode.NO_RANGE, RISE, "has room"),
    "line-up: a false start": (
        handover,
        "start_mw",
        wrapped(lambda mw: mw - 30),
        RISE,
        "jumps to neither",
    ),
    "target: another demand": (cycle, "find_target", wrapped(misled), RISE, "the total misses the demand"),
    "target: gives up": (
        solves.Solves,
        "run",
        lambda real: lambda self, bands, *_: real(self, bands, (), 150),
        RISE,
        "the total misses the demand",
    ),
    "step: 18 times the ramp": (
        ramp,
        "_allowance_mw",
        wrapped(lambda mw: 18 * mw),
        RISE,
        "faster than its ramp",
    ),
    "step: a little over the ramp": (
        ramp,
        "_allowance_mw",
        wrapped(lambda mw: 1.05 * mw),
        RISE,
        "faster than its ramp",
    ),
    "step: a third of the ramp": (ramp, "_allowance_mw", wrapped(lambda mw: mw / 3), RISE, "hardly moves"),
    "step: none at all": (ramp, "_allowance_mw", wrapped(lambda mw: 0), RISE, "hardly moves"),
}


@pytest.mark.parametrize("name", BREAKS)
def test_a_stage_that_is_broken_on_purpose_is_caught(name, monkeypatch):
    owner, function, breaking, event, finding = BREAKS[name]
    sound, broken = (Boilers(roles=["pattern"], U1=PATTERNS).happen(**event) for _ in range(2))
    assert first_hold(sound, 600) is None
    monkeypatch.setattr(owner, function, breaking(getattr(owner, function)))
    assert finding in first_hold(broken, 600)


def test_with_no_ramps_a_step_that_leaves_the_target_is_caught_at_once(monkeypatch):
    site = Boilers(every={}).happen(**RISE)
    monkeypatch.setattr(cycle, "step", lambda *_: cycle.Step(OPTIMA[900], OPTIMA[900]))
    assert "setpoints leave the target" in first_hold(site, 4)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"targets_mw": (361, 239, 220, 280)}, "U1 is outside its limits"),
        ({"targets_mw": (320, 301, 220, 259)}, "U2 is outside its limits"),
        ({"targets_mw": (float("nan"), 280, 220, 280)}, "U1 is outside its limits"),
        ({"targets_mw": (320, 280, 245, 255)}, "U3 is in a forbidden zone"),
        ({"targets_mw": (300, 260, 220, 320)}, "U4 is over its NOx licence"),
        ({"targets_mw": (320, 260, 220, 250)}, "the total misses the demand"),
        ({"targets_mw": (360, 220, 220, 300)}, "the NOx average is over its limit"),
        ({"setpoints_mw": (290, 275, 275, 275)}, "U1 moves faster than its ramp"),
        ({"setpoints_mw": (275, 275, 275, 0)}, "U4 is outside its range"),
        ({"advice_mw": (360, 245, 220, 361)}, "U4 is outside its range"),
        ({"nox_offsets": (0, 0, 0, -0.5)}, "U4 has a NOx offset beyond its bound"),
        ({"imbalance_mw": float("nan")}, "not finite"),
    ],
)
def test_it_checks_every_value_that_leaves(changes, fault):
    limits = {"plant": {"nox_average_limit": 0.87}, "U3": {"zones": [[240, 250]]}, "U4": {"nox_limit": 1.01}}
    bench = Bench(plant(RAMPS, **limits)).set("U2", high_limit=300)
    decision, _ = decide(bench.settings, Memory(), bench.snapshot, 0)
    changed = decision._replace(allocation=decision.allocation._replace(**changes))
    sound, found = (
        supervisor.review(bench.settings, supervisor.History(), bench.snapshot, each, 0)[0]
        for each in (decision, changed)
    )
    assert (sound, fault in found) == (None, True)


def stuck(demand_mw=1300):
    site = (
        Boilers(roles=["enable"], step_s=10, replay=False).every_unit(stuck=True).happen(demand_mw=demand_mw)
    )
    assert "has let go" in first_hold(site, 420)
    assert site.plant.now > 300
    return site


@pytest.mark.parametrize("demand_mw", [1300, 950])
def test_when_every_unit_is_stuck_it_lets_go_and_tries_again_every_quarter_of_an_hour(demand_mw):
    site = stuck(demand_mw)
    site.run(880)
    assert (site.plant.shed, {d.state.label for d in site.decisions[2:]}) == (True, {"holding"})
    site.run(60)
    assert site.allocation.roles == ("steered",) * 4
    assert "has let go" in first_hold(site, 480)
    site.every_unit(stuck=False).run(2400)
    assert site.short_mw == pytest.approx(0, abs=1)


@pytest.mark.parametrize("event", [{"enable": False, "for_s": 10}, {"demand_mw": 1050}])
def test_the_hold_ends_when_enable_rises_or_the_demand_turns(event):
    site = stuck().happen(**event)
    site.run(30)
    assert site.decisions[-1].state is State.CONTROLLING


def test_noise_and_units_in_local_do_not_hide_that_the_rest_are_stuck():
    site = Boilers((300,) * 4, replay=False).every_unit(stuck=True)
    for name in NAMES:
        site.happen(tag=f"{name}.actual", noise=2, unit=name, remote=name < "U3")
    assert "has let go" in first_hold(site.happen(demand_mw=1080), 540)


def test_an_exception_does_not_end_the_hold():
    site = stuck()
    site.loop.memory = site.loop.memory.blanked(State.HOLDING)
    assert "has let go" in site.loop.step().reason


@pytest.mark.parametrize(
    ("tables", "events"),
    [
        ({}, [{"demand_mw": 1700}]),
        ({}, [{"demand_mw": 600}]),
        ({}, [{"unit": "U1", "online": False}, {"unit": "U4", "online": False}]),
        ({}, [{"demand_mw": 1400}, *({"unit": name, "high_limit_mw": 280} for name in NAMES)]),
        ({}, [{"demand_mw": 1400}, *({"unit": name, "pin_mw": 250} for name in NAMES[:3])]),
        ({}, [{"demand_mw": 1400}, *({"unit": name, "nox_bias": 0.3} for name in NAMES)]),
        ({}, [{"demand_mw": 1500}, *({"unit": name, "runback_mw": 349} for name in NAMES)]),
        ({}, [{"demand_mw": 1400}, {"unit": "U1", "runback_mw": 200}]),
        ({}, [{"frequency_hz": 49.7}]),
        ({"plant": {"nox_limit": 0.95}}, [{"demand_mw": 1440}]),
        ({"plant": {"nox_average_limit": 0.9}}, [{"demand_mw": 1440}]),
        ({"every": SLOW | {"ramp_up_mw_per_min": 0.5}}, [{"demand_mw": 1440}]),
        ({"every": {"response": {"delay_s": 200, "lag_s": 400}}}, [{"demand_mw": 1440}]),
        ({"every": SLOW | {"zones": [[285, 350]]}}, [{"demand_mw": 1440}]),
    ],
)
def test_a_demand_beyond_reach_or_faster_than_the_ramps_never_makes_it_let_go(tables, events):
    site = Boilers((275,) * 4, roles=["pin", "nox"], step_s=15, replay=False, **tables).happen(
        regulation_mw=14
    )
    for event in events:
        site.happen(**event)
    assert first_hold(site, 2400) is None


def test_nor_does_a_mill_that_quickens_a_ramp_during_a_rise():
    slow = {"tags": {"pattern": "s=Mills"}, "pattern": [{"value": 3, "ramp_up_mw_per_min": 1}, {"value": 4}]}
    site = Boilers((220,) * 4, roles=["pattern"], U1=slow, step_s=10).happen(demand_mw=1440)
    site.run(280)
    assert first_hold(site.happen(unit="U1", pattern=4), 900) is None


def test_it_uses_no_stage():
    own = {"supervisor", "decision", "snapshot", "thresholds"}
    for path in Path(supervisor.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith(
                ("loadshare.control", "cdesimplex")
            ):
                assert own & {*node.module.split("."), *(name.name for name in node.names)}, node.module
