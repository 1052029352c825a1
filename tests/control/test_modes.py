"""The table of modes, walked whole; and the alarms of a unit that leaves."""

from itertools import chain, combinations, product

import pytest

from loadshare.control import Reading
from loadshare.control.modes import TABLE, Event, Mode, next_mode
from tests.control.boilers import NAMES, Boilers
from tests.plant import OPTIMA, RAMPS, Bench, bad, plant

# What puts U2 into each mode, and for how many cycles.
CAUSES = {
    Mode.STEERED: ({}, 1),
    Mode.PINNED: ({"pin": 300}, 4),
    Mode.RAISE_BLOCKED: ({"drift": -30}, 200),
    Mode.LOWER_BLOCKED: ({"drift": 30}, 200),
    Mode.GOING_OFFLINE: ({"online": False}, 1),
    Mode.GOING_LOCAL: ({"remote": False}, 1),
    Mode.BAD_INPUT: ({"high_limit": bad()}, 1),
    Mode.REFUSING: ({"refusing": True}, 1),
    Mode.NO_RANGE: ({"high_limit": 250, "low_limit": 260}, 1),
    Mode.TOO_LOW: ({"handed_at": 100}, 1),
    Mode.TOO_HIGH: ({"handed_at": 450}, 1),
    Mode.OFFLINE: ({"online": False}, 3),
    Mode.LOCAL: ({"remote": False}, 3),
}
SOUND = {"online": True, "remote": True, "high_limit": None, "low_limit": None, "refusing": False, "pin": 0}


def test_every_row_counts_and_every_mode_is_steered_again_once_its_events_are_over():
    subsets = chain.from_iterable(combinations(Event, size) for size in range(len(Event) + 1))
    reached = {next_mode(mode, set(events)) for events in subsets for mode in Mode}
    assert reached == set(Mode) == set(CAUSES) == {to for _, _, to in TABLE}
    assert {next_mode(mode, set()) for mode in Mode} == {Mode.STEERED}


def provoke(bench, mode):
    inputs, cycles = CAUSES[mode]
    inputs = {**SOUND, **inputs}
    drift_mw = inputs.pop("drift", 0)
    if load_mw := inputs.pop("handed_at", None):
        bench.set("U2", **{**SOUND, "remote": False}).trail(6)
        bench.set("U2", actual=load_mw).cycle()
    for _ in range(cycles):
        if not load_mw:
            told_mw = min(max(bench.units["U2"].setpoint.value, 220), 360)
            inputs["actual"] = told_mw + drift_mw
        bench.set("U2", **inputs).cycle(force="tick")


@pytest.mark.parametrize("first", Mode)
def test_from_each_mode_by_way_of_any_other_a_unit_comes_back_to_being_steered(first):
    start = Bench(plant(RAMPS, control={"follow_s": 5}), demand=1150)
    start.trail(2)
    provoke(start, first)
    assert start.allocation.modes[1] == first
    for (second,) in product(Mode):
        bench = Bench(start.settings, demand=1150)
        bench.memory, bench.now, bench.units = start.memory, start.now, dict(start.units)
        if "drift" not in CAUSES[second][0]:
            provoke(bench, second)
        for _ in range(40):
            provoke(bench, Mode.STEERED)
        assert (bench.allocation.modes[1], bench.decision.state.label) == ("steered", "controlling"), second


def test_a_trip_is_an_alarm_for_an_hour_and_the_named_cause_of_a_shortfall():
    site = Boilers(OPTIMA[1000], step_s=20).happen(unit="U3", online=False)
    site.run(60)
    assert site.alarms == [("trip", "U3")]
    site.happen(demand_mw=1100).run(600)
    assert site.decisions[-1].alarms[1].text == "the demand cannot be met: U3 has tripped"
    site.happen(demand_mw=1000).run(3000)
    assert site.alarms == []


def test_a_trip_ends_when_the_unit_is_back():
    site = Boilers(OPTIMA[1000]).happen(unit="U3", online=False, for_s=60)
    site.run(80)
    assert (site.codes, site.alarms) == ({"trip"}, [])


@pytest.mark.parametrize(("stop_mw", "tripped"), [(20, False), (220, False), (300, True)])
def test_an_orderly_stop_is_no_trip(stop_mw, tripped):
    bench = Bench(plant(RAMPS), demand=1000).set("U1", remote=False, actual=340)
    for mw in [*range(340, stop_mw, -2), *[stop_mw] * 3]:
        bench.set("U1", actual=Reading(mw)).cycle(5)
    bench.set("U1", online=False, actual=0).trail(3)
    assert (("trip", "U1") in bench.alarms) is tripped


def test_with_every_unit_in_local_it_says_that_it_steers_nothing():
    site = Boilers(plant={"reserve_up_mw": 50})
    for name in NAMES:
        site.happen(unit=name, remote=False)
    site.happen(demand_mw=1200).run(40)
    assert site.decisions[-1].reason == "no unit is steered, so the demand is not followed"
    assert {alarm.text for alarm in site.decisions[-1].alarms} == {
        "no unit is steered",
        "the demand cannot be met: no unit is steered",
    }
