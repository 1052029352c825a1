"""Analysers that are noisy, or that disagree with the curve at one end of the range."""

import numpy as np
import pytest
from pytest import approx

from tests.control.boilers import Boilers

LICENCE = 1.3


def minutes_over(site, trail_s):
    over = 0
    for _ in range(round(trail_s / 10)):
        site.run(10)
        over += sum(unit.analyser(site.plant.now) > LICENCE * 1.005 for unit in site.plant.units.values())
    return over / 6


def test_a_unit_whose_scr_drops_out_goes_back_to_where_it_was_clean_and_tries_again_later():
    site = (
        Boilers((300, 240, 240, 240), roles=["nox"], step_s=10)
        .every_unit(scr_min_mw=235)
        .happen(demand_mw=1020)
    )
    assert 0 < minutes_over(site, 1800) < 25
    assert min(site.plant.loads_mw) > 235
    assert ("nox_barrier", "U3") in site.alarms
    site.happen(demand_mw=1400).run(1800)
    assert site.short_mw == approx(0, abs=1)
    assert minutes_over(site.happen(demand_mw=1020), 4 * 3600) < 45
    site.every_unit(scr_min_mw=0).run(6 * 3600)
    assert (min(site.plant.loads_mw), site.alarms) == (approx(220, abs=0.5), [])


@pytest.mark.parametrize("scr_min_mw", [235, 400])
def test_a_unit_that_is_found_dirty_at_its_minimum_tries_a_higher_load_once(scr_min_mw):
    site = Boilers(roles=["nox"], step_s=10, U3={"nox_limit": 0.95}).happen(unit="U3", scr_min_mw=scr_min_mw)
    assert site.run(900)[:, 2].max() < 221
    trail = site.happen(demand_mw=1300).run(1500 if scr_min_mw < 360 else 7200)[:, 2]
    assert trail.max() > 250
    assert trail[-1] > 250 if scr_min_mw < 360 else trail[-400:].max() < 235


def test_a_rise_of_the_whole_curve_during_a_descent_is_still_met_by_going_down():
    site = Boilers(roles=["nox"], step_s=10).happen(demand_mw=900)
    site.run(120)
    site.happen(unit="U1", nox_bias=0.3).happen(demand_mw=1060).run(2400)
    assert site.plant.units["U1"].analyser(site.plant.now) == approx(LICENCE, abs=0.01)


@pytest.mark.parametrize("step_s", [1, 4, 10])
def test_a_noisy_analyser_at_the_limit_is_quiet(step_s):
    site = Boilers(
        (340, 239, 220, 301), step_s=step_s, roles=["nox"], plant={"nox_limit": 1.0523}, replay=False
    )
    trail = site.happen(tag="U1.nox", noise=0.021).run(2400)
    assert np.abs(np.diff(trail, axis=0)).sum() < 50
    assert (site.codes, 330 < trail[-1, 0] < 340) == (set(), True)
