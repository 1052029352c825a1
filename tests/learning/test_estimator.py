"""The estimator on simulated plants, whose true curves it never sees."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.savings import plants
from cdesimplex import Unit, Valve
from loadshare.learning import Baseline, Learnt, Periods, observe, revise
from loadshare.learning.estimator import doubt_pct
from loadshare.learning.intervals import student_95

SAME = np.tile(plants.TYPICAL, (2, 1))
LOADS_MW = np.linspace(220, 360, 15)


def clean(seed, days, heat_rates, **options):
    world = plants.world(seed, days, heat_rates, **options)
    return replace(world, fouling=0 * world.fouling)


def days_of(world, configured=SAME, *, loads_mw=None, meter=lambda day, fuel: fuel):
    """The curves after each day. `meter` may spoil the first unit's readings."""
    curves = [Learnt(Baseline(unit)) for unit in plants.settings_for(configured).plant.units]
    read_mw, fuel = world.metered(world.operators_mw if loads_mw is None else loads_mw)
    fuel[:, 0] = meter(np.arange(len(fuel)) / 24, fuel[:, 0])
    every = [
        Periods.of(world.time_s / 3600, *columns)
        for columns in zip(read_mw.T, fuel.T, np.gradient(read_mw, axis=0).T, strict=True)
    ]
    found = []
    for start in range(0, len(fuel), 24):
        curves = revise([observe(c, p[start : start + 24]) for c, p in zip(curves, every, strict=True)])
        found.append(curves)
    return found


def heat(learnt):
    return np.array([learnt.baseline.corrected(learnt.correction).heat(mw) for mw in LOADS_MW])


def test_units_that_differ_are_learnt_from_one_wrong_curve():
    world = clean(1, 30, plants.PAPER[:2])
    true = world.heat(np.column_stack([LOADS_MW] * 2), 0)
    for learnt, expected in zip(days_of(world)[-1], true.T, strict=True):
        assert heat(learnt) == pytest.approx(expected, rel=0.012)
        assert np.ptp(heat(learnt)) == pytest.approx(np.ptp(expected), rel=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_with_no_evidence_of_a_difference_sisters_stay_alike(seed):
    first, second = days_of(clean(seed, 20, SAME))[-1]
    assert heat(first) == pytest.approx(heat(second), rel=1e-6)


def test_a_configured_difference_that_is_not_real_is_taken_back():
    days = days_of(clean(4, 25, SAME), [plants.TYPICAL, plants.PAPER[1]])
    before, after = (np.abs(heat(first) - heat(second)).max() for first, second in (days[0], days[-1]))
    assert after < before / 5


def test_a_curve_moves_only_so_fast_and_so_far():
    days = days_of(clean(5, 25, SAME * [[1.25], [1]]))
    heats = np.array([heat(first) for first, _ in days])
    configured = days[0][0].baseline.heat(LOADS_MW)
    assert np.abs(np.diff(heats, axis=0) / configured).max() == pytest.approx(0.01, rel=0.02)
    assert (heats[-1] / configured).max() == pytest.approx(1.15, abs=0.001)


def test_a_parked_unit_teaches_its_level_and_keeps_its_shape():
    world = clean(6, 30, SAME * 1.05, noise=0.001)
    learnt = days_of(world, loads_mw=np.full((720, 2), 355.0))[-1][0]
    assert heat(learnt)[-1] / learnt.baseline.heat(LOADS_MW)[-1] == pytest.approx(1.05, abs=0.006)
    assert heat(learnt)[0] / learnt.baseline.heat(LOADS_MW)[0] == pytest.approx(1.05, abs=0.025)


def test_slow_fouling_is_followed_and_is_no_step():
    days = days_of(clean(7, 60, SAME), meter=lambda day, fuel: fuel * (1 + day / 1200))
    assert not any(first.step for first, _ in days)
    assert np.mean(heat(days[-1][0]) / heat(days[-1][1])) == pytest.approx(1.045, abs=0.012)


def stepped(factor, until_day):
    """Each day's curves, with the first unit's meter off by `factor` from late on day 10."""
    return days_of(
        clean(8, 30, SAME), meter=lambda d, fuel: fuel * np.where((d > 10.5) & (d < until_day), factor, 1)
    )


@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_a_step_that_never_ends_is_waited_out_for_a_day_and_then_moves_only_the_level(factor):
    days = stepped(factor, np.inf)
    assert [day for day, (first, _) in enumerate(days) if first.stands_still] == [10]
    assert (days[10][0].correction == days[9][0].correction).all()
    first, second = days[-1]
    assert first.step.hour - plants.START_S / 3600 == pytest.approx(10.5 * 24, abs=3)
    assert heat(first) / heat(second) == pytest.approx(np.full(15, factor), abs=0.015)


@pytest.mark.parametrize("until_day", [11.0, 11.5, 12.5])
def test_a_meter_that_comes_back_leaves_the_curve_where_it_was(until_day):
    days = stepped(1.25, until_day)
    assert days[10][0].stands_still
    assert (days[-1][0].step is None) == (until_day == 11.0)
    assert max(np.abs(heat(first) / heat(second) - 1).max() for first, second in days) < 0.03
    assert heat(days[-1][0]) == pytest.approx(heat(days[-1][1]), rel=0.005)


def test_a_meter_that_steps_every_other_day_for_ever_does_not_stop_the_learning():
    world = clean(9, 40, SAME * 1.05)
    days = days_of(world, meter=lambda day, fuel: fuel * np.where(day // 2 % 2, 1.06, 0.94))
    first, second = days[-1]
    assert 0 < np.mean([first.stands_still for first, _ in days]) < 0.5
    assert (len(first.periods), first.correction.any()) == (pytest.approx(40 * 24, rel=0.05), True)
    assert doubt_pct([first.evidence, second.evidence]) == 4


def test_the_doubt_follows_how_far_the_meters_wander():
    def doubt(noise):
        world = clean(10, 20, SAME, noise=noise)
        return doubt_pct(c.evidence for c in days_of(world)[-1])

    assert doubt(0.0) <= 0.5 < doubt(0.01) < doubt(0.025)


def test_a_kink_is_not_learnt_as_an_incremental_heat_that_falls():
    """Duct firing makes one. The nearest cubic would dip at low load, and send sisters to opposite ends."""
    world = clean(11, 40, np.tile([8500, 0, 0], (2, 1)))
    mw = world.operators_mw[:, 0]
    learnt = days_of(world, world.heat_rates, meter=lambda _, fuel: fuel + 2500 * np.maximum(mw - 320, 0))
    slopes = np.diff(heat(learnt[-1][0])) / 10
    assert slopes[-1] > 1.1 * slopes[0]
    assert np.diff(slopes).min() > -1e-3


def test_only_steady_plausible_periods_in_order_are_taken():
    unit = Unit("U", 100, 300, heat_rate=[10])
    rows = [[1, 200, 2000, 0], [2, 60, 600, 0], [3, 200, 2000, 80], [4, 200, 0, 0], [5, 200, np.nan, 0]]
    learnt = observe(Learnt(Baseline(unit)), Periods(np.array(rows, dtype=float)))
    assert observe(learnt, learnt.periods).periods.hour.tolist() == [1]


@pytest.mark.parametrize(
    "curve",
    [
        {"heat_rate": [9000, -3, 0.004]},
        {"heat_input": [2e5, 8000, 1], "valve": Valve(9000, 0.08), "fuel_price": 2},
        {"heat_points": [[100, 1e6], [300, 2.6e6]]},
    ],
)
def test_a_correction_means_the_same_on_every_form_of_curve(curve):
    baseline, correction = Baseline(Unit("U", 100, 300, **curve)), np.array([0.03, -0.04, 0.05, 0.01])
    loads_mw = np.linspace(100, 300, 41)
    expected = baseline.heat(loads_mw) + baseline.terms(loads_mw) @ correction
    assert [baseline.corrected(correction).heat(mw) for mw in loads_mw] == pytest.approx(expected, rel=2e-3)
    assert baseline.corrected(0 * correction) is baseline.unit


def test_student_matches_the_tables():
    assert [student_95(n) for n in (1, 2, 10, 1000)] == pytest.approx([12.706, 4.303, 2.228, 1.962], abs=1e-3)
