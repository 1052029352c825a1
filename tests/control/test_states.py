import math

import pytest
from pytest import approx

from loadshare.control import Health, Reading, State, still_holds
from tests.plant import OPTIMA, RAMPS, Bench, bad, plant


def test_closed_loop_sets_the_optimum_and_then_rests():
    bench = Bench(plant())
    assert bench.setpoints() == approx(OPTIMA[1100], abs=0.01)
    assert (bench.decision.state, bench.allocation.solution.status) == (State.CONTROLLING, "optimal")
    assert bench.cycle().allocation is None
    assert bench.cycle(force="tick").allocation.trigger == "tick"


def test_advisory_mode_has_targets_and_no_setpoints():
    decision = Bench(plant(RAMPS, control={"mode": "advisory"})).set(enable=False).cycle()
    assert decision.state is State.ADVISING
    assert decision.allocation.setpoints_mw == (None,) * 4
    assert decision.allocation.targets_mw == approx(OPTIMA[1100], abs=0.01)


def test_standby_tracks_the_actuals_and_hands_over_without_a_bump():
    bench = Bench(plant(RAMPS)).set(enable=False)
    assert bench.setpoints() == (275,) * 4
    assert bench.decision.state is State.STANDBY
    assert bench.set("U1", actual=281.5).setpoints() == (281.5, 275, 275, 275)
    assert bench.set(enable=True).setpoints() == approx((281.5, 275, 275, 275), abs=1 + 1e-9)


def test_missing_inputs_mean_connecting():
    decision = Bench(plant()).set(waiting="no session").cycle()
    assert decision == (State.CONNECTING, "no session", (), None, None)


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        ({"demand": bad(1100)}, "demand has quality BadSensorFailure"),
        ({"demand": Reading(1100, "UncertainLastUsableValue")}, "UncertainLastUsableValue"),
        ({"demand": math.nan}, "demand is not a finite number"),
        ({"demand": math.inf}, "demand is not a finite number"),
        ({"demand": -1}, "demand is negative"),
        ({"demand": 2880.1}, "above twice the plant's capacity"),
        ({"enable": bad(True)}, "enable has quality"),
        ({"dcs_heartbeat": 7, "dcs_still_s": 5.1}, "dcs_heartbeat is frozen"),
        ({"dcs_heartbeat": bad(7)}, "dcs_heartbeat has quality"),
        ({"demand": 0}, "demand is under half the minimum load"),
        ({"health": Health(record_error="the disk is full")}, "cannot be stored: the disk is full"),
        ({"health": Health(heartbeat_error="BadNotWritable")}, "writes of the heartbeat keep failing"),
        ({"health": Health(setpoint_error="BadNotWritable")}, "writes of the setpoints keep failing"),
        ({"health": Health(rival=True)}, "another writer"),
        ({"health": Health(overtakes=10)}, "keeps changing"),
        ({"health": Health(crash="KeyError()")}, "the decision failed: KeyError()"),
    ],
)
def test_each_cause_holds_by_name_and_a_unit_that_has_moved_resumes_from_its_actual(inputs, cause):
    bench = Bench(plant(RAMPS))
    bench.trail(3)
    healthy = dict(bench.plant)
    decision = bench.set(**inputs).cycle()
    assert (decision.state, decision.allocation) == (State.HOLDING, None)
    assert cause in decision.reason
    bench.plant = healthy
    bench.set("U1", actual=250)
    assert bench.setpoints()[0] == approx(251)


@pytest.mark.parametrize(
    ("inputs", "role", "alarm"),
    [
        ({"remote": False}, "local", None),
        ({"online": False}, "offline", None),
        ({"remote": bad(True)}, "bad input", "bad_input"),
        ({"online": bad(False)}, "bad input", "bad_input"),
        ({"high_limit": math.nan}, "bad input", "bad_input"),
        ({"high_limit": 350, "low_limit": 355}, "no range", "no_range"),
        ({"refusing": True}, "refusing", "write_refused"),
    ],
)
def test_a_unit_that_we_do_not_steer_counts_at_its_actual_which_is_tracked_only_out_of_remote(
    inputs, role, alarm
):
    bench = Bench(plant()).set("U3", actual=301.5, **inputs)
    setpoints = bench.setpoints()
    assert (setpoints[2], sum(setpoints)) == approx((301.5, 1100))
    assert bench.allocation.roles == ("steered", "steered", role, "steered")
    assert bench.alarms == ([(alarm, "U3")] if alarm else [])
    assert bench.set("U3", actual=290).setpoints()[2] == (301.5 if alarm else 290)
    assert bench.allocation.loads_mw[2] == 290


@pytest.mark.parametrize(
    ("inputs", "setpoint"),
    [
        ({"high_limit": 219}, 220),
        ({"online": bad(), "actual": 373}, 360),
        ({"high_limit": 219, "remote": False}, 275),
    ],
)
def test_tracking_never_asks_a_unit_in_remote_for_more_than_its_limits(inputs, setpoint):
    assert Bench(plant()).set("U1", **inputs).setpoints()[0] == setpoint


def test_a_unit_far_below_its_minimum_is_not_lifted_to_it_in_one_step():
    bench = Bench(plant(RAMPS), demand=945).set("U1", actual=120)
    assert (bench.setpoints()[0], bench.alarms) == (None, [("too_low", "U1")])
    assert bench.set("U1", actual=300).setpoints()[0] is None  # one scan of a wrong meter does not lift it
    bench.set("U1", actual=120).cycle()
    assert bench.set("U1", actual=215).trail(3)[-1][0] == 220


def test_in_standby_the_deadband_quietens_noisy_actuals():
    bench = Bench(plant(control={"deadband_mw": 1})).set(enable=False)
    bench.cycle()
    assert bench.set("U1", actual=275.4).cycle().allocation is None
    assert bench.set("U1", actual=276.2).setpoints()[0] == 276.2


def test_offline_without_a_usable_actual_counts_as_nothing():
    setpoints = Bench(plant(), demand=1000).set("U2", online=False, actual=bad(275)).setpoints()
    assert (setpoints[1], sum(setpoints)) == approx((0, 1000))


@pytest.mark.parametrize("actual", [bad(275), 9999, math.nan, None])
@pytest.mark.parametrize("flags", [{"remote": False}, {"online": bad()}])
def test_it_holds_when_the_total_cannot_be_known(actual, flags):
    decision = Bench(plant()).set("U2", actual=actual, **flags).cycle()
    assert decision.state is State.HOLDING
    assert "unit U2" in decision.reason


def test_offline_units_that_make_more_than_the_demand_are_an_imbalance_not_a_fault():
    bench = Bench(plant(), demand=1000)
    for name in bench.units:
        bench.set(name, online=False)
    assert bench.setpoints() == (275,) * 4
    assert (bench.allocation.imbalance_mw, bench.alarms) == (
        -100,
        [("nothing_steered", ""), ("unmet_demand", "")],
    )


def test_only_the_demand_is_needed():
    bench = Bench(plant())
    for name in bench.units:
        bench.set(name, online=None, remote=None, actual=None)
    assert bench.setpoints() == approx(OPTIMA[1100], abs=0.01)


def test_an_actual_outside_the_limits_does_not_make_the_problem_infeasible():
    bench = Bench(plant(RAMPS)).set("U1", actual=365).set("U2", actual=210)
    assert bench.trail(100)[-1] == approx(OPTIMA[1100], abs=0.01)


@pytest.mark.parametrize(("demand", "each", "limit"), [(1500, 360, "U1.max_mw"), (120, 220, "U1.min_mw")])
def test_a_demand_out_of_reach_gets_the_nearest_total_and_names_the_limit(demand, each, limit):
    bench = Bench(plant(), demand=demand)
    assert bench.setpoints() == (each,) * 4
    assert bench.allocation.imbalance_mw == demand - 4 * each
    assert limit in bench.decision.alarms[0].text


def test_a_change_inside_the_deadband_waits_for_the_tick_and_changes_add_up():
    bench = Bench(plant(control={"deadband_mw": 5}))
    bench.cycle()
    assert bench.set(demand=1103).cycle().allocation is None
    assert sum(bench.set(demand=1106).setpoints()) == approx(1106)
    assert bench.set(demand=1107).cycle().allocation is None
    assert sum(bench.setpoints(force="tick")) == approx(1107)
    assert bench.set("U1", high_limit=359).setpoints()[0] == 359


@pytest.mark.parametrize(
    ("unit", "inputs", "holds"),
    [
        (None, {"demand": 1200}, True),
        ("U2", {"high_limit": 300}, True),
        ("U1", {"high_limit": 300}, False),
        ("U2", {"online": False}, False),
        ("U2", {"remote": False}, False),
        ("U2", {"actual": bad()}, True),
        (None, {"enable": False}, False),
        (None, {"demand": bad()}, False),
    ],
)
def test_a_result_is_not_written_once_its_lineup_has_gone(unit, inputs, holds):
    bench = Bench(plant())
    decision = bench.cycle()
    assert still_holds(bench.settings, decision, bench.memory, bench.set(unit, **inputs).snapshot) is holds


@pytest.mark.parametrize("enable", [True, False])
@pytest.mark.parametrize("inputs", [{}, {"high_limit": 0}, {"online": bad()}, {"refusing": True}])
def test_a_running_unit_in_remote_is_never_written_its_failed_meter(inputs, enable):
    bench = Bench(plant(RAMPS)).set(enable=enable)
    bench.trail(3)
    bench.set("U1", actual=0, **inputs).set(demand=bad()).cycle()
    allocation = bench.set(demand=1100).cycle().allocation
    assert (allocation is None) == ("online" in inputs)
    assert 274 <= bench.units["U1"].setpoint.value <= 280
