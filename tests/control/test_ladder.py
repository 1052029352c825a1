"""The rungs together, on slow boilers: zones, mills, pins, biases, reserve, the plan's room and reloads."""

import numpy as np
import pytest
from pytest import approx

from loadshare.reasons import why
from tests.control.boilers import NAMES, SLOW, STEP_MW, Boilers
from tests.plant import OPTIMA, Bench, plant


def crossings(loads, middle_mw):
    return np.count_nonzero(np.diff(loads > middle_mw))


def reason(site, index):
    return why(site.allocation.under_patterns(site.loop.settings), site.allocation, index)


def test_a_crossing_starts_when_the_other_ramps_cannot_keep_up():
    every = {"ramp_up_mw_per_min": 5, "ramp_down_mw_per_min": 5}
    site = Boilers(every=every, U4={"zones": [[285, 295]]})
    site.run(120)
    trail = site.happen(demand_mw=1240, ramp_s=600).run(1680)
    missed_mwh = sum(abs(d.allocation.imbalance_mw) for d in site.decisions if d.allocation) * 4 / 3600
    assert (missed_mwh < 0.2, crossings(trail[:, 3], 290)) == (True, 1)


@pytest.mark.parametrize(
    ("every", "noise"), [(SLOW, {"regulation_mw": 14}), ({}, {"tag": "demand", "noise": 2})]
)
def test_one_steered_unit_with_the_demand_inside_its_zone_dwells_and_says_so(every, noise):
    site = Boilers((280, 220, 220, 220), every=every, step_s=8, replay=False, U1={"zones": [[280, 310]]})
    for name in NAMES[1:]:
        site.happen(unit=name, remote=False)
    trail = site.happen(demand_mw=955).happen(**noise).run(7200)
    assert crossings(trail[:, 0], 295) <= 4
    assert any("U1.zone" in alarm.text for decision in site.decisions for alarm in decision.alarms)
    site.happen(demand_mw=1010, regulation_mw=0).run(1500)
    assert site.short_mw == approx(0, abs=3)


def milled(**options):
    dear = [1.04 * term for term in (9021.7, -3.7835, 0.0023)]
    patterns = [{"value": 4, "max_mw": 330}, {"value": 5, "min_mw": 240, "heat_rate": dear}]
    return Boilers(roles=["pattern"], U1={"pattern": patterns, "tags": {"pattern": "s=Mills"}}, **options)


@pytest.mark.parametrize("regulation_mw", [0, 14])
def test_mills_that_follow_the_load_do_not_change_back_and_forth(regulation_mw):
    site = milled(loads=(260, 280, 220, 300), step_s=20, replay=False).happen(regulation_mw=regulation_mw)
    site.loop.settings = plant(
        SLOW,
        control={"heartbeat_s": 20},
        U1={
            "tags": {"pattern": "s=Mills"},
            "pattern": [{"value": 4, "heat_rate": [8700]}, {"value": 5, "heat_rate": [1.04 * 9300]}],
        },
    )
    mills, changes = 4, 0
    for _ in range(4 * 180):
        site.loop.step("tick")
        mw = site.plant.loads_mw[0]
        if (mills == 4 and mw > 300) or (mills == 5 and mw < 280):
            mills, changes = 9 - mills, changes + 1
            site.happen(unit="U1", pattern=mills)
    assert (1 <= changes <= 2, mills) == (True, 4)


def test_an_alarm_names_the_pattern_that_would_meet_the_demand():
    site = milled(loads=(330, 360, 360, 360)).happen(demand_mw=1435)
    site.run(40)
    texts = [alarm.text for alarm in site.decisions[-1].alarms]
    assert "U1 is held by its mills, and could go to 360 MW in pattern 5" in texts


def test_a_pinned_unit_gets_there_at_its_ramp_and_stands_while_the_others_follow_the_demand():
    site = Boilers(roles=["pin"]).happen(unit="U1", pin_mw=300)
    trail = site.run(800)
    assert np.abs(np.diff(trail, axis=0)).max() <= STEP_MW
    assert (trail[-1, 0], site.allocation.modes[0], reason(site, 0).held_by) == (300, "pinned", "pin")
    assert trail.sum(axis=1) == approx(1100)
    costs = [
        sum(u.model.cost(mw) for u, mw in zip(site.settings.units, loads, strict=True))
        for loads in (site.allocation.targets_mw, OPTIMA[1100])
    ]
    assert site.allocation.solution.pin_cost == approx(costs[0] - costs[1], rel=1e-3)
    assert set(site.happen(demand_mw=1200, regulation_mw=14).run(900)[:, 0]) == {300}
    site.happen(unit="U1", pin_mw=0, regulation_mw=0).run(3000)
    assert (site.setpoints, site.codes) == (approx(OPTIMA[1200], abs=0.01), set())


@pytest.mark.parametrize(
    ("tables", "pin_mw", "expected_mw"),
    [({}, 500, 360), ({"U2": {"zones": [[280, 310]]}}, 300, 310), ({"U2": {"nox_limit": 0.9074}}, 340, 300)],
)
def test_a_pin_keeps_within_the_limits(tables, pin_mw, expected_mw):
    site = Boilers(every={}, roles=["pin"], **tables).happen(unit="U2", pin_mw=pin_mw)
    assert site.run(12)[-1, 1] == approx(expected_mw)


def test_a_pin_ranks_below_the_average_and_above_the_demand():
    site = Boilers((220,) * 4, every={}, roles=["pin"], plant={"nox_average_limit": 0.75})
    site.happen(demand_mw=1000).happen(unit="U4", pin_mw=360).run(12)
    assert (270 < site.setpoints[3] < 300, "over_average" in site.codes) == (True, False)
    site = Boilers(OPTIMA[1000], roles=["pin"]).happen(demand_mw=900).happen(unit="U2", pin_mw=360)
    trail = site.run(1700)
    assert np.diff(trail[:250, 0]) == approx(-STEP_MW, abs=1e-5)  # the others make what room they can
    assert (list(trail[-1]), site.alarms) == ([220, 360, 220, 220], [("unmet_demand", "")])


@pytest.mark.parametrize("tag", ["pin", "bias"])
@pytest.mark.parametrize("fault", [{"quality": "bad", "for_s": 4}, {"glitch": 0}])
def test_one_bad_scan_of_an_operators_order_changes_nothing(tag, fault):
    trails = []
    for faulty in (False, True):
        site = Boilers((275,) * 4, roles=[tag], replay=False).happen(
            regulation_mw=14, unit="U3", pin_mw=260, bias_mw=10
        )
        site.run(400)
        trails.append((site.happen(tag=f"U3.{tag}", **fault) if faulty else site).run(400))
    assert trails[0] == approx(trails[1])


def test_the_operator_ranks_above_the_plan():
    site = Boilers(roles=["bias"], step_s=10)
    site.loop.room_mw = ((0, 60), (0, 0), (0, 0), (0, 0))
    site.run(900)
    assert (site.setpoints[0], reason(site, 0).held_by) == (approx(300), "plan")
    site.happen(unit="U1", bias_mw=40, regulation_mw=10).run(900)
    assert (site.setpoints[0], reason(site, 0).held_by) == (approx(340), "bias")


@pytest.mark.parametrize("demand_mw", [1150, 1190, 1300])
@pytest.mark.parametrize(("unit", "bias_mw"), [("U4", 30), ("U2", -25), ("U1", -40)])
def test_with_a_bias_and_a_binding_average_every_unit_reaches_its_target(demand_mw, unit, bias_mw):
    site = Boilers((275,) * 4, step_s=20, roles=["bias"], plant={"nox_average_limit": 0.92})
    site.happen(demand_mw=demand_mw, unit=unit, bias_mw=bias_mw).run(3600)
    assert site.setpoints == approx(site.allocation.targets_mw, abs=0.01)
    assert max(len(d.allocation.work) for d in site.decisions if d.allocation) <= 9
    assert site.codes <= {"unmet_demand"}


def test_under_a_binding_average_the_demand_ranks_above_a_bias_on_the_way_too():
    site = Boilers((262.5,) * 4, step_s=10, roles=["bias"], plant={"nox_average_limit": 0.86})
    site.happen(unit="U2", bias_mw=-40).run(2400)
    trail = site.happen(demand_mw=1100).run(1500)
    assert trail[:, 1].max() > site.allocation.targets_mw[1] + 5  # the clean unit leaves its target to help
    assert trail[-1] == approx(site.allocation.targets_mw, abs=0.01)


def test_the_setpoints_keep_the_reserve_through_a_rise_or_an_alarm_says_so():
    site = Boilers(OPTIMA[1000], step_s=20, plant={"reserve_up_mw": 200})
    for start_mw, demand_mw, alarmed in ((1000, 1200, False), (1200, 1300, True)):
        site.happen(demand_mw=start_mw).run(900)
        seen = len(site.decisions)
        trail = site.happen(demand_mw=demand_mw, ramp_s=3000, regulation_mw=4).run(3200)
        held_mw = np.minimum(360 - trail, 54).sum(axis=1).min()
        codes = {alarm.code for decision in site.decisions[seen:] for alarm in decision.alarms}
        assert (held_mw < 199, "reserve_short" in codes) == (alarmed, alarmed)


@pytest.mark.parametrize(
    "tables",
    [{"control": {"min_saving_pct": 0}}, {"U3": {"ramp_up_mw_per_min": None, "ramp_down_mw_per_min": None}}],
)
def test_an_economy_setting_turns_off_no_signal_filter(tables):
    site = Boilers(**tables).happen(unit="U2", remote=False)
    site.run(60)
    assert np.ptp(site.happen(unit="U2", governor_mw=15, for_s=60).run(200)[:, [0, 2, 3]].sum(axis=1)) < 2


def test_a_unit_with_no_ramp_is_taken_over_inside_its_zone_while_the_average_binds():
    ramps = {"ramp_up_mw_per_min": 5, "ramp_down_mw_per_min": 5}
    settings = plant(
        U1=ramps, U2=ramps, U3=ramps, U4={"zones": [[260, 290]]}, plant={"nox_average_limit": 0.855}
    )
    bench = Bench(settings, demand=1100)
    assert not any(260 < setpoints[3] < 290 for setpoints in bench.trail(200))


@pytest.mark.parametrize(
    ("keys", "end_mw"),
    [({"min_mw": 150, "max_mw": 176}, 176), ({"nox_limit": 0.9083}, 300), ({"zones": [[340, 360.0]]}, 360)],
)
def test_a_reloaded_limit_is_reached_at_the_ramp(keys, end_mw):
    site = Boilers(U1={"min_mw": 150})
    site.loop.reload(plant(SLOW, control={"heartbeat_s": 4}, U1=keys))
    site.settings = site.loop.settings
    trail = np.vstack([site.setpoints, site.run(2200)])
    assert np.abs(np.diff(trail, axis=0)).max() <= STEP_MW
    assert (trail[-1, 0], site.states) == (approx(end_mw), {"controlling"})
    assert site.codes == ({"outside_range"} if end_mw == 176 else set())


def test_a_live_limit_still_cuts_a_setpoint_that_a_reload_has_left_outside_its_range():
    site = Boilers()
    site.loop.reload(plant(SLOW, control={"heartbeat_s": 4}, U1={"max_mw": 260}))
    site.settings = site.loop.settings
    site.run(8)
    assert site.happen(unit="U1", high_limit_mw=300).run(4)[-1, 0] == 300


def test_a_mistyped_maximum_steps_no_boiler_at_a_start_either():
    bench = Bench(plant(SLOW, U1={"min_mw": 150, "max_mw": 250}), demand=1190).set("U1", actual=365)
    assert (bench.setpoints()[0], bench.alarms) == (None, [("too_high", "U1")])


def test_a_derate_that_lifts_while_the_meter_is_at_a_false_zero_makes_no_step():
    site = Boilers().happen(tag="U1.actual", reads=0).happen(unit="U1", high_limit_mw=280, for_s=20)
    assert np.diff(site.run(200)[:, 0]).max() <= STEP_MW


def test_each_unit_says_what_really_holds_it():
    site = Boilers((300, 245, 220, 335), U2={"zones": [[245, 300]]})
    site.happen(demand_mw=1100).run(8)
    assert reason(site, 0).text == "ramping to 360 MW, its maximum load"
    site.run(3000)
    assert [reason(site, index).held_by for index in range(4)] == ["max_mw", None, "min_mw", None]
    free = reason(site, 3)
    assert free.incremental_cost == approx(site.allocation.solution.marginal_heat_rate, rel=1e-5)
    assert f"{free.incremental_cost:,.0f} MJ per MWh, beside the plant's" in free.text
    site.happen(demand_mw=1125).run(3600)
    assert reason(site, 1).text == "held there by the edge of a forbidden zone"
