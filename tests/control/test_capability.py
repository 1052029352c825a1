"""The range, ramps and marginal cost that the dispatcher is told."""

import itertools
import random

import numpy as np
import pytest
from pytest import approx

from tests.control.boilers import Boilers


def told(boilers, seconds=8):
    boilers.run(seconds)
    return boilers.decisions[-1].capability


def test_the_range_follows_limits_and_the_units_that_we_do_not_steer():
    boilers = Boilers(roles=["pin"], replay=False)  # U1 is at its maximum, and U3 at its minimum
    assert told(boilers)[:4] == approx((1440, 880, 3 * 5.4, 3 * 5.4))
    assert told(boilers.happen(unit="U2", high_limit_mw=300, low_limit_mw=230))[:2] == (1380, 890)
    assert told(boilers.happen(unit="U1", remote=False))[:4] == approx((1380, 1030, 3 * 5.4, 2 * 5.4))
    assert told(boilers.happen(unit="U4", pin_mw=280))[:2] == (1300, 1090)
    assert told(boilers.happen(unit="U3", online=False), 2000)[:3] == (940, 870, 0)
    assert told(boilers.happen(tag="demand", quality="bad")) is None


def test_a_unit_that_has_run_back_counts_at_what_it_delivers():
    able = told(Boilers(replay=False).happen(unit="U1", runback_mw=300), 900)
    assert (able.plant_high, able.plant_low) == (approx(1380, abs=1), approx(880, abs=0.01))


def test_a_units_licence_caps_it_and_the_marginal_cost_is_that_of_a_free_unit():
    boilers = Boilers(replay=False, plant={"nox_limit": 1.1})
    able = told(boilers, 1200)
    caps = [min(360, (1.1 - unit.model.nox[0]) / unit.model.nox[1]) for unit in boilers.settings.units]
    mw = boilers.allocation.targets_mw[1]
    assert able.plant_high == approx(sum(caps), abs=0.01)
    assert able.marginal_cost == approx(9432.6 - 2 * 9.7773 * mw + 3 * 0.0238 * mw**2, rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_under_a_limit_on_the_average_the_top_is_the_most_that_keeps_it(seed):
    limit = random.Random(seed).uniform(0.8, 1.1)
    boilers = Boilers(replay=False, plant={"nox_average_limit": limit})
    (a, b), *others = (unit.model.nox for unit in boilers.settings.units)
    # Three units on a grid, and the first as high as the rest of the licence lets it be.
    mws = np.array(list(itertools.product(np.linspace(220, 360, 57), repeat=3)))
    excess = sum(mw * (c + d * mw - limit) for mw, (c, d) in zip(mws.T, others, strict=True))
    first = (limit - a + np.sqrt(np.maximum((a - limit) ** 2 - 4 * b * excess, 0))) / (2 * b)
    totals = (mws.sum(axis=1) + np.minimum(first, 360))[first >= 220]
    assert told(boilers).plant_high == approx(totals.max(), abs=0.4)


@pytest.mark.parametrize(("demand_mw", "unit", "mw"), [(1500, 2, 360), (800, 0, 220)])
def test_with_no_unit_free_the_marginal_cost_is_the_dearest_or_the_next(demand_mw, unit, mw):
    boilers = Boilers(replay=False).happen(demand_mw=demand_mw)
    a, b, c = boilers.settings.units[unit].model.heat_rate
    assert told(boilers, 2400).marginal_cost == approx(a + 2 * b * mw + 3 * c * mw**2, rel=1e-4)
