"""A fuel's price from a tag or a pattern, on slow boilers. Every decision is replayed."""

import math

import numpy as np
import pytest
from pytest import approx

from loadshare.control import Reading, in_force
from tests.control.boilers import NAMES, SLOW, STEP_MW, Boilers
from tests.plant import OPTIMA, Bench, bad, plant

GAS = {"fuel_price": 4.2}
FUELS = [{"value": "gas"}, {"value": "oil", "fuel_price": 14, "nox_limit": 0.9}]
DUAL = {name: {"pattern": FUELS, "tags": {"pattern": f"s={name}.Fuel"}} for name in NAMES}


def tagged(**options):
    options = {"step_s": 1, "roles": ["fuel_price"], **options}
    return Boilers(every=SLOW | GAS, **options)


def triggers(rig):
    return [decision.allocation.trigger for decision in rig.decisions if decision.allocation]


@pytest.mark.parametrize("price", [14, 60, 0.6])
def test_another_fuel_or_a_spike_gives_the_split_of_that_price(price):
    bench = Bench(plant(GAS)).set("U1", fuel_price=4.2)
    assert bench.setpoints() == approx(OPTIMA[1100], abs=0.01)
    bench.set("U1", fuel_price=price).trail(3)
    configured = Bench(plant(GAS, U1={"fuel_price": price}))
    assert bench.allocation.setpoints_mw == approx(configured.setpoints(), abs=0.01)
    assert (bench.allocation.trigger, bench.allocation.cost) == ("price", approx(configured.allocation.cost))
    assert in_force(bench.settings, bench.memory).prices == (price, 4.2, 4.2, 4.2)
    assert bench.alarms == []


@pytest.mark.parametrize("reading", [0, -4.2, math.nan, math.inf, 0.42, 88, 420, bad(14), Reading(None)])
def test_the_configured_price_holds_with_an_alarm_until_the_tag_is_sound_again(reading):
    bench = Bench(plant(GAS)).set("U1", fuel_price=14)
    assert bench.setpoints()[0] == 220
    assert bench.set("U1", fuel_price=reading).trail(3)[-1] == approx(OPTIMA[1100], abs=0.01)
    assert bench.alarms_now == [("bad_price", "U1")]
    assert "configured fuel price of 4.2" in bench.decision.alarms[0].text
    assert bench.set("U1", fuel_price=14).trail(3)[-1][0] == 220
    assert bench.alarms == []


def test_a_reading_means_nothing_on_a_plant_with_no_prices():
    bench = Bench(plant()).set("U1", fuel_price=14)
    assert (bench.setpoints(), bench.alarms) == (approx(OPTIMA[1100], abs=0.01), [])


@pytest.mark.parametrize("event", [{"noise": 0.04}, {"noise": 0.2}, {"glitch": 14}, {"glitch": 0}])
def test_jitter_or_a_glitch_moves_nothing_and_makes_no_record(event):
    rig = tagged()
    before, seen = rig.setpoints, triggers(rig)
    rig.happen(tag="U2.fuel_price", **event).run(600)
    assert (rig.setpoints, triggers(rig), rig.codes) == (before, seen, set())


def test_a_small_change_counts_exactly_once_it_has_lasted():
    rig = tagged().happen(unit="U2", fuel_price=4.242)
    rig.run(55)
    assert rig.allocation.prices[1] == 4.2
    rig.run(10)
    assert (rig.allocation.prices[1], triggers(rig).count("price")) == (4.242, 1)


def test_a_drifting_price_is_followed_in_few_steps():
    rig = tagged(step_s=4).happen(tag="U2.fuel_price", drift_per_h=0.84)
    rig.run(1800)
    assert rig.allocation.prices[1] == approx(4.62, rel=0.02)
    assert triggers(rig).count("price") < 15


def test_one_selector_switches_the_price_and_the_licence_and_the_unit_ramps_there():
    rig = tagged(step_s=4, roles=["pattern"], **DUAL)
    trail = rig.happen(unit="U1", pattern="oil").run(1000)
    assert np.abs(np.diff(trail, axis=0)).max() <= STEP_MW
    assert (rig.allocation.prices[0], trail[-1, 0] <= (0.9 + 0.1717) / 0.0036) == (14, True)
    assert rig.loop.cycle("tick").allocation.targets_mw[0] == approx(220)
    assert rig.states == {"controlling"}


def test_a_switch_of_fuel_while_the_load_moves_is_not_tied_to_that_load():
    rig = tagged(step_s=4, roles=["pattern"], loads=OPTIMA[900], **DUAL)
    rig.happen(unit="U1", pattern="oil").happen(demand_mw=1400).run(200)
    rig.happen(unit="U1", pattern="gas").run(12)
    assert rig.loop.memory.units[0].signals.mills is None


def test_the_tag_comes_before_the_pattern_and_is_judged_by_it():
    rig = tagged(roles=["pattern", "fuel_price"], **DUAL)
    rig.happen(unit="U1", pattern="oil", fuel_price=100).run(6)
    assert rig.allocation.prices[0] == 100
    rig.happen(tag="U1.fuel_price", quality="bad").run(6)
    assert rig.allocation.prices[0] == 14
    rig.happen(tag="U1.fuel_price", quality="good").happen(unit="U1", pattern="gas").run(8)
    assert (rig.allocation.prices[0], rig.alarms) == (4.2, [("bad_price", "U1")])


@pytest.mark.parametrize(("every", "prices"), [({}, ()), ({"fuel_price": 0.004}, (0.004,) * 4)])
def test_a_reload_that_leaves_the_tag_without_meaning_drops_its_price_at_once(every, prices):
    rig = tagged().happen(unit="U1", fuel_price=14)
    rig.run(4)
    rig.reload(plant(SLOW | every, control={"heartbeat_s": 1}))
    rig.run(1)
    assert rig.allocation.prices == prices


@pytest.mark.parametrize("mode", ["advisory", "closed-loop"])
def test_prices_patterns_a_pin_the_trial_and_the_nox_average_together(mode):
    tables = {"plant": {"nox_average_limit": 0.92}, "control": {"mode": mode}, **DUAL}
    rig = tagged(step_s=4, roles=["pattern", "fuel_price", "pin"], loads=[275] * 4, **tables)
    rig.happen(unit="U3", pin_mw=250).happen(unit="U2", fuel_price=3).run(120)
    rig.happen(unit="U1", pattern="oil", fuel_price=15).happen(demand_mw=1060, ramp_s=100).run(120)
    rig.loop.trial_off = True
    rig.happen(tag="U2.fuel_price", gain=1000).run(120)
    rig.reload(plant(SLOW | {"fuel_price": 5}, **tables | {"control": {"mode": mode, "heartbeat_s": 4}}))
    rig.run(120)
    assert (rig.allocation.prices, rig.allocation.targets_mw[2]) == ((15, 5, 4.2, 4.2), 250)
    assert (len(rig.states), rig.alarms) == (1, [("bad_price", "U2")])
