"""Mill patterns, and the off blocks of a trial, on slow boilers. Every decision is replayed."""

import random

import numpy as np
import pytest
from pytest import approx

from loadshare.audit import bodies
from loadshare.audit.replay import findings
from loadshare.audit.shorthand import in_full
from loadshare.control import State
from loadshare.simulation import DEMAND
from tests.control.boilers import SLOW, Boilers
from tests.plant import OPTIMA

STEP_MW = 5.4 / 60 * 4
PATTERNS = [
    {"value": 4},
    {"value": "ABC", "max_mw": 290, "ramp_up_mw_per_min": 1.5, "ramp_down_mw_per_min": 1.5},
    {"value": 5, "heat_rate": [12_000]},
    {"value": 6, "min_mw": 260, "max_mw": 380, "zones": [[300, 330]], "nox": [0.1, 0.003]},
]


def milled(**options):
    units = {f"U{n}": {"pattern": PATTERNS, "tags": {"pattern": f"s=Mills{n}"}} for n in range(1, 5)}
    return Boilers(roles=["pattern"], **units, **options)


def test_a_lost_mill_is_a_runback_and_its_return_a_ramp():
    rig = milled()
    trail = rig.happen(unit="U1", pattern="ABC").run(600)
    assert trail[0, 0] == 360
    assert set(trail[1:, 0]) == {290}
    assert (rig.allocation.patterns, rig.alarms) == (("ABC", "4", "4", "4"), [])
    assert sum(rig.setpoints) == approx(1100)
    trail = rig.happen(unit="U1", pattern=4).run(400)
    rig.loop.cycle("tick")  # by now the swap back has paid for itself
    trail = np.vstack([trail, rig.run(100)])
    assert np.abs(np.diff(trail, axis=0)).max() <= STEP_MW + 1e-6
    assert trail[-1, 0] > 291
    assert rig.states == {"controlling"}


def test_a_slower_ramp_holds_from_the_middle_of_a_move():
    rig = milled(loads=OPTIMA[900])
    rig.happen(demand_mw=1200).run(60)
    moves = np.diff(rig.happen(unit="U1", pattern="ABC").run(200)[:, 0])
    assert 0 < moves.max() <= 1.5 / 60 * 4 + 1e-6
    assert rig.states == {"controlling"}


def test_other_curves_give_another_split():
    rig = milled()
    rig.happen(unit="U1", pattern=5).run(8)
    assert rig.allocation.trigger == "pattern"
    rig.run(600)  # the swap waits until it has paid for itself
    assert rig.loop.step("tick").allocation.targets_mw[0] == approx(220)


def test_a_glitch_moves_nothing():
    rig = milled(step_s=1)
    rig.run(20)
    before, seen = rig.setpoints, len(rig.decisions)
    rig.happen(tag="U1.pattern", glitch=6).run(10)
    assert rig.setpoints == before
    assert not any(decision.allocation or decision.alarms for decision in rig.decisions[seen:])


def test_an_unknown_value_gives_the_units_own_and_bad_quality_keeps_the_last():
    rig = milled()
    rig.happen(unit="U1", pattern="ABC").run(20)
    rig.happen(tag="U1.pattern", quality="bad", reads=4).run(60)
    assert (rig.alarms, rig.setpoints[0]) == ([("pattern_unknown", "U1")], 290)
    rig.happen(tag="U1.pattern", quality="good", reads=9).run(60)
    (alarm,) = rig.decisions[-1].alarms
    assert alarm.text == "U1 runs on its own curves and limits: no configured pattern has the value 9"
    assert rig.allocation.patterns == (None, "4", "4", "4")
    assert rig.setpoints[0] > 290


def test_a_later_release_rechecks_a_decision_under_its_pattern():
    rig = milled()
    rig.happen(unit="U1", pattern=6).run(600)
    seen = (rig.loop.memory, rig.loop.snapshot(), rig.plant.now)
    allocation = rig.loop.step("tick").allocation
    assert allocation.setpoints_mw[0] > 360
    body = in_full(bodies.decision_entry(rig.settings, *seen, State.CONTROLLING, allocation).body)
    assert findings(rig.settings, body) == []


def test_an_off_block_goes_to_equal_loading_within_the_settling_time_and_back():
    rig = Boilers(step_s=20)
    for off, loads in ((True, [275] * 4), (False, OPTIMA[1100])):
        rig.loop.trial_off = off
        trail = rig.run(rig.settings.settling_s)
        assert trail[-1] == approx(loads, abs=0.01)
        assert trail.sum(axis=1) == approx(1100)
        assert np.abs(np.diff(trail, axis=0)).max() <= 0.4 * 5 * STEP_MW + 1e-6
        assert (rig.allocation.trial_off, rig.allocation.solution.found_by == "trial") == (off, off)


@pytest.mark.parametrize(
    ("tables", "kept"),
    [
        ({"U2": {"zones": [[260, 300]]}}, lambda mw: mw == approx([280, 260, 280, 280])),
        ({"U1": {"nox": [0, 0.005]}}, lambda mw: mw == approx([239.13, *[286.96] * 3], abs=0.01)),
        (
            {"plant": {"reserve_up_mw": 190}, "U2": {"ramp_up_mw_per_min": 20}, "U3": {"max_mw": 290}},
            lambda mw: min(360 - mw[0], 54) + 360 - mw[1] + 290 - mw[2] + min(360 - mw[3], 54) >= 190 - 1e-3,
        ),
    ],
)
def test_equal_loading_keeps_the_limits(tables, kept):
    rig = Boilers(**tables)
    rig.loop.trial_off = True
    rig.run(8)
    assert kept(list(rig.allocation.targets_mw))
    assert rig.states == {"controlling"}


def test_equal_loading_at_the_middle_of_a_zone_does_not_hunt():
    rig = Boilers([280] * 4, U2={"zones": [[270, 290]]}, step_s=10, replay=False)
    rig.loop.trial_off = True
    trail = rig.happen(regulation_mw=14).run(3000)
    assert (np.diff(trail[:, 1] > 280) != 0).sum() <= 1


@pytest.mark.parametrize("seed", range(4))
def test_any_order_of_patterns_blocks_and_demands_keeps_control(seed):
    chance = random.Random(seed)
    tables = [
        {},
        {"plant": {"nox_average_limit": 0.95}},
        {"every": SLOW | {"zones": [[240, 255]]}},
        {"every": {}},
    ]
    rig = milled(**tables[seed])
    for _ in range(25):
        rig.happen(unit="U1", pattern=chance.choice([4, "ABC", 5, 6, 7]))
        rig.plant.write(DEMAND, rig.plant.truth(DEMAND) * 0.8 + 0.2 * chance.uniform(700, 1600))
        rig.loop.trial_off ^= chance.random() < 0.3
        rig.run(chance.choice([4, 8, 20, 60]))
    assert {d.reason for d in rig.decisions} == {"following the demand"}


def test_a_reloaded_limit_is_ramped_to_though_the_mills_change_in_the_same_cycle():
    rig = milled()
    rig.happen(unit="U1", pattern=5).run(4)
    mistyped = milled(every={**SLOW, "max_mw": 300}, loads=OPTIMA[900]).settings
    rig.reload(mistyped)
    assert rig.run(12)[:, 0] == approx(360 - STEP_MW * np.arange(1, 4))
