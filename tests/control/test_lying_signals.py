"""Meters, limits, analysers and units that misbehave, on slow boilers."""

import numpy as np
import pytest
from pytest import approx

from loadshare.settings.doubts import doubts
from tests.control.boilers import Boilers
from tests.plant import OPTIMA, plant

STEP_MW = 5.4 / 60 * 4 + 1e-6


def largest_step(*trails):
    return np.abs(np.diff(np.vstack(trails), axis=0)).max()


def test_a_meter_at_a_good_zero_and_then_a_scan_of_bad_demand_move_nothing():
    site = Boilers().happen(tag="U1.actual", reads=0)
    before = site.run(20)
    after = site.happen(tag="demand", quality="bad", for_s=4).run(200)
    assert largest_step(before, after) < 1e-3
    assert (site.alarms, site.states) == ([("bad_actual", "U1")], {"controlling", "holding"})


def test_a_high_limit_and_a_meter_that_both_read_zero_leave_the_setpoint_where_it_is():
    site = Boilers().happen(tag="U1.actual", reads=0).happen(tag="U1.high_limit", reads=0)
    assert site.run(200) == approx(np.tile(OPTIMA[1100], (50, 1)), abs=0.01)
    assert set(site.alarms) == {("no_range", "U1"), ("bad_actual", "U1")}


def test_limits_that_contradict_each_other_move_nothing():
    site = Boilers().happen(tag="U1.high_limit", reads=250).happen(tag="U1.low_limit", reads=300)
    assert set(site.run(200)[:, 0]) == {360}


def test_a_setpoint_does_not_chase_a_biased_meter():
    site = Boilers().happen(tag="U2.low_limit", quality="bad").happen(tag="U2.actual", error=-5)
    assert site.run(1200)[:, 1] == approx(OPTIMA[1100][1], abs=0.01)


@pytest.mark.parametrize("release", [{"stuck": False}, {"remote": False, "for_s": 20}])
def test_a_unit_that_does_not_follow_is_made_up_for_and_then_taken_back(release):
    site = Boilers(OPTIMA[900]).happen(unit="U1", stuck=True).happen(demand_mw=1020)
    site.run(1500)
    assert (site.alarms, site.allocation.roles[0]) == ([("not_following", "U1")], "not following")
    assert site.short_mw == approx(0, abs=0.5)
    site.happen(unit="U1", **release).run(32 if "remote" in release else 400)
    assert (site.alarms, site.allocation.roles[0]) == ([], "steered")


@pytest.mark.parametrize("response", [{"delay_s": 40, "lag_s": 120}, {"delay_s": 0, "lag_s": 0}])
@pytest.mark.parametrize("told", [True, False])
def test_a_healthy_boiler_is_never_called_astray(response, told):
    ramps = {"ramp_up_mw_per_min": 10.8, "ramp_down_mw_per_min": 10.8}
    site = Boilers(every={**ramps, "response": response}, replay=False)
    if not told:
        site.loop.settings = plant(ramps, control={"heartbeat_s": 4})
    for event in ({"demand_mw": 1400}, {"unit": "U1", "high_limit_mw": 225}, {"demand_mw": 900}):
        site.happen(**event).run(400)
    assert "not_following" not in {alarm.code for decision in site.decisions for alarm in decision.alarms}


def test_a_tripped_unit_whose_meter_freezes_counts_as_nothing():
    site = Boilers(OPTIMA[1000]).happen(tag="U1.actual", frozen=True).happen(unit="U1", online=False)
    site.run(72)
    assert (site.allocation.loads_mw[0], site.alarms) == (0, [("trip", "U1"), ("bad_actual", "U1")])
    site.run(2000)
    assert site.short_mw == approx(0, abs=0.5)


@pytest.mark.parametrize("quality", ["uncertain", "bad"])
def test_a_steered_unit_with_a_failed_meter_counts_at_its_expected_response(quality):
    site = Boilers().happen(tag="U4.actual", quality=quality).happen(demand_mw=1200)
    site.run(300)
    assert (site.states, site.alarms) == ({"controlling"}, [("bad_actual", "U4")])
    assert site.allocation.actual_mw[3] == approx(site.plant.loads_mw[3], abs=1)
    site.happen(unit="U4", remote=False).run(28)
    assert "the total cannot be known: unit U4" in site.decisions[-1].reason


@pytest.mark.parametrize("min_mw", [220, 0])
def test_a_demand_at_a_good_zero_holds(min_mw):
    site = Boilers(U1={"min_mw": min_mw}).happen(tag="demand", reads=0)
    assert site.run(40)[-1] == approx(OPTIMA[1100], abs=0.01)
    assert site.decisions[-1].state.label == "holding"


@pytest.mark.parametrize(("held_s", "shed"), [(4, False), (40, True)])
def test_after_a_hold_it_goes_on_from_the_setpoints_unless_the_dcs_has_shed(held_s, shed):
    site = Boilers().happen(demand_mw=1300)
    before = site.run(300)
    assert before[-1, 3] - site.plant.loads_mw[3] > 8
    after = site.happen(tag="demand", quality="bad", for_s=held_s).run(held_s + 12)
    assert (largest_step(before, after) > 5) if shed else (largest_step(before, after) <= STEP_MW)


@pytest.mark.parametrize("tag", ["U4.online", "U4.remote"])
def test_one_scan_of_a_false_flag_moves_nothing(tag):
    site = Boilers().happen(demand_mw=1300)
    before = site.run(300)
    assert largest_step(before, site.happen(tag=tag, glitch=0).run(20)) <= STEP_MW


@pytest.mark.parametrize(
    ("tag", "mw"), [("U1.high_limit", 225), ("U1.high_limit", 100), ("U3.low_limit", 340)]
)
def test_after_a_scan_of_a_false_limit_the_setpoint_is_back_at_once(tag, mw):
    site = Boilers()
    trail = site.happen(tag=tag, glitch=mw).run(1200)
    assert np.abs(trail[0] - OPTIMA[1100]).max() > 100
    assert np.abs(trail[1:] - OPTIMA[1100]).max() < 2


def test_a_limit_that_lets_go_as_the_other_one_binds_passes_the_check():
    site = Boilers().happen(tag="U4.high_limit", glitch=225)
    site.run(4)
    assert site.happen(unit="U4", low_limit_mw=300).run(4)[-1, 3] >= 300
    assert site.states == {"controlling"}


def test_a_real_runback_is_obeyed_and_lifted_at_the_ramp():
    site = Boilers().happen(unit="U1", high_limit_mw=250)
    during = site.run(400)
    assert set(during[:, 0]) == {250}
    assert largest_step(during, site.happen(unit="U1", high_limit_mw=360).run(100)) <= STEP_MW


def test_a_calibration_is_not_believed_and_a_lasting_rise_is_met_at_the_ramp():
    site = Boilers(roles=["nox"], plant={"nox_limit": 1.15})
    assert set(site.happen(unit="U1", calibrate_s=200).run(400)[:, 0]) == {360}
    trail = site.happen(unit="U1", nox_bias=0.2).run(1200)
    assert largest_step(trail) <= STEP_MW
    assert -0.1717 + 0.0036 * trail[-1, 0] + 0.2 == approx(1.15, abs=0.002)


def test_a_meter_that_reads_high_does_not_loosen_the_licence():
    site = Boilers((340, 220, 220, 220), roles=["nox"], plant={"nox_limit": 1.0525}, replay=False)
    site.happen(demand_mw=1100).run(1200)
    cap_mw = (1.0525 + 0.1717) / 0.0036
    assert site.setpoints[0] == approx(cap_mw, abs=0.5)
    assert site.happen(tag="U1.actual", error=6).run(900)[:, 0].max() <= cap_mw + 0.01


def test_a_breach_of_the_licence_stays_alarmed_through_a_hold():
    site = Boilers(roles=["nox"]).happen(tag="demand", quality="bad").happen(unit="U1", nox_bias=0.6)
    site.run(60)
    assert (site.decisions[-1].state.label, site.alarms) == ("holding", [("nox_measured", "U1")])


def test_a_frequency_response_in_local_is_left_alone_and_a_slow_change_is_made_up_for():
    site = Boilers().happen(unit="U2", remote=False)
    site.run(60)
    trail = site.happen(unit="U2", governor_mw=15, for_s=60).run(200)
    assert np.ptp(trail[:, [0, 2, 3]].sum(axis=1)) < 2
    for step in range(100):
        site.plant.units["U2"].rest_at(OPTIMA[1100][1] + 0.3 * step)
        site.run(4)
        assert abs(1100 - site.plant.loads_mw[1] - sum(np.delete(site.setpoints, 1))) < 3


def test_noise_that_changes_no_setpoint_makes_no_record():
    site = Boilers().happen(unit="U4", high_limit_mw=340).happen(tag="U4.high_limit", noise=1)
    site.happen(tag="U1.actual", noise=0.5).run(3600)
    assert [decision for decision in site.decisions[2:] if decision.allocation or decision.alarms] == []


def test_nor_does_it_under_a_nox_average():
    site = Boilers(every={}, plant={"nox_average_limit": 0.93}).happen(unit="U4", high_limit_mw=340)
    site.happen(tag="U4.high_limit", noise=1).run(80)
    assert [decision for decision in site.decisions[2:] if decision.allocation] == []


def test_an_alarm_at_a_noisy_threshold_does_not_chatter():
    site = (
        Boilers((360, 360, 360, 340), replay=False)
        .happen(unit="U4", high_limit_mw=340)
        .happen(tag="demand", noise=2)
    )
    site.run(3600)
    shown = [bool(decision.alarms) for decision in site.decisions]
    assert 1 <= np.count_nonzero(np.diff(shown)) <= 9  # four times, and then it stays


def test_check_warns_of_a_missing_ramp_and_of_a_nox_curve_in_reverse():
    found = "\n".join(doubts(plant(U1={"nox": [0.0036, -0.1717]}, U2={"ramp_up_mw_per_min": 5})))
    assert "unit U1: its NOx curve is negative at 360 MW" in found
    assert "reverse nox" in found
    assert "unit U2: it has no ramp_down_mw_per_min" in found
    assert not any("ramp" in text for text in doubts(plant(control={"mode": "advisory"})))
