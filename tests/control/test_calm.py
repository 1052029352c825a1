"""Base points and regulation, on slow boilers."""

import numpy as np
import pytest
from pytest import approx

from loadshare.control import Grid
from tests.control.boilers import SLOW, Boilers
from tests.plant import OPTIMA

# Either unit is best fully loaded, and which one changes at a demand of 1,020 MW.
TIED = {
    "U1": {"heat_rate": [9800, -1.2]},
    "U2": {"heat_rate": [10_510, -2.4], "max_mw": 460},
    "U3": {"max_mw": 220},
    "U4": {"max_mw": 220},
}


def regulated(site, hours):
    return site.happen(regulation_mw=14.4).run(3600 * hours)


def test_regulation_is_shared_and_met_with_little_more_travel_than_the_demand_has():
    site = Boilers()
    trail = regulated(site, 0.5)
    allocations = [decision.allocation for decision in site.decisions[2:] if decision.allocation]
    travel, asked = (
        np.abs(np.diff(trail, axis=0)).sum(axis=0),
        np.abs(np.diff([a.demand_mw for a in allocations])).sum(),
    )
    assert travel.sum() < 1.25 * asked
    assert travel.max() < 0.6 * asked
    assert all(a.work and a.solution.lower_bound for a in allocations if a.trigger == "demand")
    last = allocations[-1]
    assert sum(last.regulation_mw) == approx(last.demand_mw - last.sustained_mw, abs=0.01)
    assert np.add(last.base_mw, last.regulation_mw) == approx(last.setpoints_mw)


@pytest.mark.parametrize("event", [{"demand_mw": 1100}, {"unit": "U2", "online": False}])
def test_after_a_step_or_a_trip_every_unit_with_room_is_at_full_ramp(event):
    trail = Boilers(OPTIMA[1000]).happen(**event).run(200)
    assert trail[-1, [0, 2, 3]] - np.take(OPTIMA[1000], [0, 2, 3]) == approx(18)


def test_a_steady_demand_ends_at_its_optimum_and_then_makes_no_record():
    site = Boilers(OPTIMA[1000], replay=False).happen(demand_mw=1150)
    assert site.run(3600)[-1] == approx(OPTIMA[1150], abs=0.01)
    assert site.decisions[-1].allocation is None


def test_without_calm_the_setpoints_go_for_the_optimum_of_the_present_demand():
    site = Boilers(OPTIMA[900], control={"min_saving_pct": 0}).happen(demand_mw=905)
    assert site.run(60)[-1] == approx((245, 220, 220, 220))
    assert (site.allocation.sustained_mw, site.allocation.regulation_mw) == (905, ())


@pytest.mark.parametrize(("zone", "noise"), [([280, 300], 1), ([270, 285], 0), ([293, 330], 0)])
def test_regulation_does_not_take_a_unit_to_and_fro_across_a_zone(zone, noise):
    site = Boilers((270, 240, 220, 220), step_s=12, replay=False, U1={"zones": [zone]}).happen(demand_mw=950)
    loads = regulated(site.happen(tag="U1.high_limit", noise=noise), 2)[:, 0]
    inside = (zone[0] < loads) & (loads < zone[1])
    assert np.count_nonzero(np.diff(inside.astype(int)) > 0) <= 1
    assert inside.mean() < 0.07


@pytest.mark.parametrize("mode", ["closed-loop", "advisory"])
def test_near_a_tie_the_target_does_not_swap(mode):
    swaps = []
    for min_saving_pct in (0, 0.02):
        control = {"mode": mode, "min_saving_pct": min_saving_pct}
        site = Boilers(
            (360, 220, 220, 220), step_s=12, replay=False, plant={"nox_limit": 9}, control=control, **TIED
        )
        regulated(site, 1)
        targets = [decision.allocation.targets_mw[0] for decision in site.decisions if decision.allocation]
        swaps.append(np.count_nonzero(np.abs(np.diff(targets)) > 50))
    assert swaps[0] > 3
    assert swaps[1] <= 1


def test_a_swap_waits_until_the_saving_passed_up_has_paid_for_it():
    site = Boilers((350, 220, 220, 220), step_s=20, replay=False, plant={"nox_limit": 9}, **TIED)
    site.happen(demand_mw=1060)
    passed_up = 0
    while (allocation := site.loop.step("tick").allocation).targets_mw[0] >= 350:
        passed_up += allocation.solution.passed_up * 20 / 3600
        assert site.plant.now < 36_000
    moved_mw, least = 2 * 140, 0.02 / 100 * allocation.solution.objective
    assert passed_up == approx(25 * least * moved_mw / 1260, rel=0.1)


@pytest.mark.parametrize("mw_per_min", [3, 5, 11, 20, 50])
@pytest.mark.parametrize("step_s", [1, 4, 10])
def test_an_integer_node_keeps_its_whole_ramp(mw_per_min, step_s):
    every = {"ramp_up_mw_per_min": mw_per_min, "ramp_down_mw_per_min": mw_per_min}
    grids = dict.fromkeys(("U1", "U2", "U3", "U4"), Grid("Int16"))
    site = Boilers((220,) * 4, step_s=step_s, every=every, grids=grids, replay=False).happen(demand_mw=1440)
    assert site.run(120)[-1] - 220 == approx(2 * mw_per_min, abs=1)


def test_integer_nodes_do_not_dither_under_regulation():
    grids = dict.fromkeys(("U1", "U2", "U3", "U4"), Grid("Int16"))
    whole, fine = (
        regulated(Boilers((360, 239, 220, 281), grids=g, replay=False), 0.5) for g in (grids, None)
    )
    assert np.abs(np.diff(whole, axis=0)).sum() < 1.5 * np.abs(np.diff(fine, axis=0)).sum()


def test_regulation_keeps_the_nox_average_and_is_still_met():
    site = Boilers((355.9, 288.3, 228.6, 277.2), plant={"nox_average_limit": 0.92})
    trail = regulated(site, 0.4)
    nox = np.array(
        [[unit.model.nox_at(mw) for unit, mw in zip(site.settings.units, row, strict=True)] for row in trail]
    )
    assert ((trail * nox).sum(axis=1) / trail.sum(axis=1)).max() <= 0.92 + 1e-8
    assert np.abs([d.allocation.imbalance_mw for d in site.decisions if d.allocation]).mean() < 2


@pytest.mark.parametrize("every", [SLOW, {}])
@pytest.mark.parametrize(
    ("biases", "expected"),
    [
        ({"U3": 20}, (360, 231.67, 240, 268.33)),
        ({"U1": -30}, (330, 250.72, 220, 299.28)),
        ({"U1": 50}, OPTIMA[1100]),
    ],
)
def test_the_others_make_up_for_a_bias_and_it_can_be_taken_off(every, biases, expected):
    site = Boilers(every=every, roles=["bias"])
    for name, mw in biases.items():
        site.happen(unit=name, bias_mw=mw)
    trail = site.run(400)
    assert trail[-1] == approx(expected, abs=0.5)
    assert trail.sum(axis=1) == approx(1100)
    for name in biases:
        site.happen(unit=name, bias_mw=0)
    assert site.run(400)[-1] == approx(OPTIMA[1100], abs=0.01)


def test_a_biased_unit_still_counts_toward_the_reserve():
    site = Boilers(every={}, roles=["bias"], plant={"reserve_up_mw": 300}).happen(unit="U3", bias_mw=20)
    assert site.run(8)[-1] == approx((360, 231.67, 240, 268.33), abs=0.5)


@pytest.mark.parametrize(
    ("unit", "bias", "zoned", "zone", "demand"),
    [("U2", 20, 1, [245, 275], 1100), ("U3", 10, 0, [280, 300], 970)],
)
def test_a_bias_takes_no_unit_to_and_fro_across_a_zone(unit, bias, zoned, zone, demand):
    site = Boilers(every={}, roles=["bias"], **{f"U{zoned + 1}": {"zones": [zone]}})
    site.happen(demand_mw=demand + 6).run(4)
    site.happen(unit=unit, bias_mw=bias)
    above = [site.happen(demand_mw=demand + off).run(4)[-1, zoned] >= zone[1] for off in (6, -6, 6, -6)]
    assert len(set(above)) == 1


def test_a_demand_that_is_met_again_is_not_alarmed_while_the_sustained_demand_catches_up():
    site = Boilers((360,) * 4).happen(demand_mw=1500)
    site.run(12)
    assert site.alarms == [("unmet_demand", "")]
    site.happen(demand_mw=1438).run(20)
    assert site.allocation.sustained_mw > 1440
    assert (sum(site.setpoints), site.alarms) == (approx(1438), [])


def test_the_demand_comes_before_a_bias():
    site = Boilers(OPTIMA[900], every={}, roles=["bias"]).happen(unit="U3", bias_mw=80)
    assert site.run(8)[-1] == approx((220, 220, 240, 220), abs=1.3)
    assert sum(site.setpoints) == approx(900)
