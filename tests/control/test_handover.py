"""Where a setpoint starts again from, after standby and after a hold."""

import numpy as np
import pytest

from loadshare.settings import TagKey
from loadshare.simulation import ClosedLoop
from tests.control.boilers import STEP_MW, Boilers
from tests.plant import OPTIMA


def without_meters(boilers):
    roles = ("online", "remote", "setpoint", "heartbeat", "enable")
    boilers.loop = ClosedLoop(boilers.plant, roles=roles)
    return boilers


@pytest.mark.parametrize(("lead_mw", "taken"), [(8, True), (-0.7, True), (40, False)])
def test_a_setpoint_handed_over_with_enable_is_taken_if_the_boiler_could_be_obeying_it(lead_mw, taken):
    boilers = Boilers(roles=["enable"])
    boilers.happen(enable=False).run(20)
    load_mw = boilers.setpoints[3]
    boilers.plant.write(TagKey("U4", "setpoint"), load_mw + lead_mw)
    boilers.happen(enable=True).run(4)
    assert boilers.setpoints[3] == pytest.approx(load_mw + lead_mw * taken, abs=STEP_MW)
    assert boilers.decisions[-1].state.label == "controlling"


def test_with_no_meter_a_scan_of_standby_leaves_the_setpoints_on_their_ramps():
    boilers = without_meters(Boilers())
    before = boilers.happen(demand_mw=1300).run(120)
    after = boilers.happen(tag="enable", glitch=0).run(20)
    assert "standby" in boilers.states
    assert np.abs(np.diff([*before, *after], axis=0)).max() <= STEP_MW


def test_units_with_no_meter_come_back_from_a_shed_that_a_bad_flag_caused():
    boilers = without_meters(Boilers())
    boilers.run(8)
    boilers.happen(tag="U2.remote", quality="bad", for_s=60).run(40)
    assert boilers.plant.shed
    boilers.run(40)
    assert boilers.allocation.roles == ("steered",) * 4
    assert boilers.decisions[-1].state.label == "controlling"


def test_a_unit_with_no_meter_that_stays_in_local_keeps_the_plant_held():
    boilers = without_meters(Boilers())
    boilers.run(8)
    boilers.happen(unit="U2", remote=False).happen(tag="U2.remote", quality="bad", for_s=20).run(200)
    assert {decision.state.label for decision in boilers.decisions[-30:]} == {"holding"}


def test_a_unit_that_is_not_steered_also_goes_back_when_a_dip_of_its_limit_is_over():
    boilers = Boilers().happen(tag="U1.low_limit", quality="bad")
    boilers.run(8)
    assert boilers.happen(tag="U1.high_limit", glitch=225).run(12)[:, 0] == pytest.approx([225, 360, 360])


def test_a_unit_that_can_run_at_no_load_does_not_start_again_from_a_false_zero():
    boilers = Boilers(U1={"min_mw": 0}).happen(tag="demand", quality="bad", for_s=4)
    boilers.run(4)
    assert boilers.happen(tag="U1.actual", reads=0).run(40)[:, 0].min() > 355
    assert ("bad_actual", "U1") in boilers.alarms


def test_limits_that_contradict_each_other_are_no_place_to_go_back_to():
    boilers = Boilers().happen(unit="U4", high_limit_mw=230, for_s=8)
    before_mw = boilers.run(16)[-1, 3]
    assert boilers.happen(tag="U4.low_limit", reads=400).run(8)[:, 3] == pytest.approx([before_mw] * 2)


def test_a_glitch_of_enable_hands_no_setpoint_to_a_frozen_meter():
    boilers = Boilers(roles=["enable"]).happen(demand_mw=1300).happen(tag="U2.actual", frozen=True)
    before = boilers.run(120)
    after = boilers.happen(tag="enable", glitch=0).run(20)
    assert "standby" in boilers.states
    assert np.abs(np.diff([*before, *after], axis=0)).max() <= STEP_MW
    boilers.happen(enable=False).run(8)
    assert boilers.setpoints[3] == pytest.approx(
        boilers.plant.loads_mw[3], abs=1
    )  # one that lasts is tracked


def test_a_unit_that_runs_back_just_before_a_brief_hold_keeps_its_setpoint():
    boilers = Boilers()
    boilers.happen(unit="U1", runback_mw=330).run(12)
    boilers.happen(tag="demand", quality="bad", for_s=4).happen(tag="U1.actual", quality="bad", for_s=4)
    assert boilers.run(16)[:, 0].min() > 355
    assert "holding" in boilers.states


def test_a_low_limit_that_noise_has_put_over_the_high_one_does_not_contradict_it():
    boilers = Boilers().happen(tag="U1.low_limit", reads=221).happen(tag="U1.high_limit", reads=220.5)
    assert boilers.run(8)[-1, 0] == pytest.approx(220.5)


def test_a_unit_is_not_taken_up_again_from_a_glitch_of_its_meter():
    boilers = Boilers().happen(unit="U3", remote=False).happen(tag="U3.high_limit", reads=0, for_s=40)
    boilers.run(20)
    boilers.happen(unit="U3", remote=True).run(20)
    assert boilers.happen(tag="U3.actual", glitch=340).run(20)[:, 2].max() < 225
    assert boilers.allocation.modes[2] == "steered"


def test_standby_after_a_mistyped_minimum_does_not_lift_the_setpoint_into_the_range():
    boilers, mistyped = Boilers(roles=["enable"]), Boilers(U3={"min_mw": 262}, loads=OPTIMA[1300]).settings
    boilers.reload(mistyped)
    before_mw = boilers.run(80)[-1, 2]
    boilers.happen(enable=False).run(20)
    assert boilers.happen(enable=True).run(8)[:, 2].max() <= before_mw
    assert ("too_low", "U3") in boilers.alarms


def test_a_setpoint_handed_back_after_a_moment_of_standby_is_taken_too():
    boilers = Boilers(roles=["enable"])
    boilers.run(20)
    boilers.happen(enable=False).run(4)
    handed_mw = boilers.setpoints[3] + 8
    boilers.plant.write(TagKey("U4", "setpoint"), handed_mw)
    assert boilers.happen(enable=True).run(4)[0, 3] == pytest.approx(handed_mw, abs=STEP_MW)
