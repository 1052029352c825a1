"""Units and meters that do not follow, for good, and the grid's frequency."""

import numpy as np
import pytest
from pytest import approx

from tests.control.boilers import NAMES, STEP_MW, Boilers
from tests.plant import OPTIMA


@pytest.mark.parametrize(
    ("fault", "first_mw", "then_mw"), [({"runback_mw": 349}, 1440, 950), ({"floor_mw": 231}, 880, 1300)]
)
def test_units_that_stop_short_of_a_limit_are_still_steered_the_other_way(fault, first_mw, then_mw):
    site = Boilers((290,) * 4, step_s=10).every_unit(**fault).happen(demand_mw=first_mw)
    site.run(1800)
    assert set(site.allocation.roles) == {"not following"}
    assert site.loop.cycle("tick").allocation.imbalance_mw == approx(site.short_mw, abs=1)
    site.happen(demand_mw=then_mw).run(2100)
    assert (site.states, abs(site.short_mw) < 15) == ({"controlling"}, True)


def test_a_stuck_unit_is_blocked_one_way_and_made_up_for():
    site = Boilers(OPTIMA[900]).happen(unit="U1", stuck=True).happen(demand_mw=1020)
    trail = site.run(1500)
    assert (site.alarms, site.allocation.modes[0]) == ([("not_following", "U1")], "raise blocked")
    assert (site.short_mw, site.allocation.imbalance_mw) == approx((0, 0), abs=0.5)
    assert np.diff(trail[:, 0]).min() >= 0  # never pulled toward the meter
    assert trail[-1, 0] < 290
    assert "U1.block" in site.allocation.solution.binding


def test_a_block_yields_where_the_others_have_no_room_since_the_meter_may_be_what_is_wrong():
    site = Boilers(step_s=10).happen(tag="U2.actual", gain=0.96)
    site.run(900)
    assert site.allocation.modes[1] == "raise blocked"
    site.happen(demand_mw=1430).run(2400)
    assert site.plant.loads_mw == approx((360,) * 4, abs=0.5)


def test_a_hidden_runback_is_made_up_for_and_a_meter_that_loses_a_phase_is_not():
    real, false = Boilers().happen(unit="U1", runback_mw=180), Boilers().happen(tag="U1.actual", gain=0.5)
    for site in (real, false):
        site.run(1800)
        assert (site.states, site.short_mw) == ({"controlling"}, approx(0, abs=1))
    assert (real.alarms, false.alarms) == ([("not_following", "U1")], [("bad_actual", "U1")])
    assert false.happen(tag="demand", quality="bad", for_s=40).run(80)[:, 0].min() > 359  # nor after a shed
    false.happen(tag="U1.actual", gain=1).run(20)
    assert false.alarms == []


def test_a_meter_that_used_to_flicker_and_stands_still_has_no_deviation():
    site = Boilers().happen(tag="U4.actual", noise=0.4)
    site.run(120)
    site.happen(tag="U4.actual", frozen=True).happen(demand_mw=1200).run(1500)
    assert (site.alarms, site.short_mw) == ([("bad_actual", "U4")], approx(0, abs=1))


@pytest.mark.parametrize(
    ("trim", "offset_mw", "short_mw"), [(False, -3, 12), (True, -3, 0), (True, -5.5, 22 - 14.4)]
)
def test_small_deviations_are_made_up_for_only_with_trim_and_up_to_a_bound(trim, offset_mw, short_mw):
    site = Boilers(OPTIMA[1300], step_s=10, control={"trim": trim}).every_unit(offset_mw=offset_mw)
    site.run(2400)
    assert (site.short_mw, site.alarms) == (approx(short_mw, abs=1), [])


def test_units_that_read_low_and_hunt_raise_no_alarm():
    site = Boilers(replay=False, step_s=8).every_unit(hunt_mw=5.4).happen(regulation_mw=14)
    for name in NAMES:
        site.happen(tag=f"{name}.actual", gain=0.99, noise=0.4)
    site.run(2 * 3600)
    assert site.codes == set()


@pytest.mark.parametrize("roles", [["frequency"], []])
@pytest.mark.parametrize("hz", [49.91, 49.85, 50.12])
def test_primary_response_is_left_alone_while_the_demand_is_followed(roles, hz):
    trails = []
    for event in ({"frequency_hz": hz}, {"frequency_hz": 50}):
        site = Boilers(OPTIMA[1150], roles=roles).happen(for_s=600, **event)
        trails.append([*site.run(120), *site.happen(demand_mw=1190, ramp_s=300).run(900)])
        assert (site.states, site.codes) == ({"controlling"}, set())
    assert np.abs(np.subtract(*trails)).max() < 0.01


def test_a_frequency_that_never_returns_is_an_alarm_and_hides_no_runback():
    site = Boilers(roles=["frequency"], step_s=10).happen(tag="frequency", reads=49.9)
    site.happen(unit="U1", runback_mw=220).run(2400)
    assert set(site.alarms) == {("frequency", ""), ("not_following", "U1")}
    assert (site.states, site.short_mw) == ({"controlling"}, approx(36, abs=1))
    site.happen(unit="U1", runback_mw=1e9).run(1200)
    assert (site.alarms, site.short_mw) == ([("frequency", "")], approx(0, abs=1))


def test_with_no_frequency_tag_a_response_that_begins_in_a_rise_is_left_alone_too():
    site = Boilers((240,) * 4).happen(demand_mw=1060)
    site.run(120)
    trail = site.happen(frequency_hz=49.87, for_s=600).run(600)
    assert (trail[-100:].sum(axis=1), site.codes) == (approx(1060), set())


def test_with_no_frequency_tag_a_shared_deviation_that_never_ends_is_made_up_for_in_the_end():
    site = Boilers(OPTIMA[1150], step_s=10).every_unit(governor_mw=-14)
    assert np.ptp(site.run(840), axis=0).max() < STEP_MW
    site.run(1500)
    assert site.short_mw == approx(0, abs=1)
