"""Move suppression, and the baseline."""

import pytest
from pytest import approx

from loadshare.control import equal_loading
from loadshare.settings import from_document
from tests.plant import Bench, plant


def concave_pair(min_saving_pct):
    """Either unit is best fully loaded, and which one changes at a demand of 300 MW."""
    units = [
        {"name": "A", "min_mw": 100, "max_mw": 200, "heat_input": [0, 10, -0.001]},
        {"name": "B", "min_mw": 100, "max_mw": 300, "heat_input": [0, 10.3, -0.002]},
    ]
    control = {"mode": "closed-loop", "min_saving_pct": min_saving_pct}
    return Bench(from_document({"unit": units, "control": control}), demand=295, actual=150)


def test_calm_follows_the_demand_rather_than_swap_load_for_a_trifle():
    bench = concave_pair(0.02)
    assert bench.setpoints() == approx((195, 100))
    assert bench.set(demand=301).setpoints() == approx((200, 101))
    solution = bench.allocation.solution
    heat = [10 * a - 0.001 * a**2 + 10.3 * b - 0.002 * b**2 for a, b in ((200, 101), (100, 201))]
    assert solution.passed_up == approx(heat[0] - heat[1])
    assert (solution.found_by, solution.status, solution.binding) == ("calm", "feasible", ("A.max_mw",))
    assert solution.gap == approx(solution.passed_up / heat[0], rel=0.02)
    assert bench.setpoints(force="tick") == approx((200, 101))
    assert bench.set(demand=320).setpoints() == approx((100, 220))


def test_calm_can_be_turned_off():
    bench = concave_pair(0)
    bench.cycle()
    assert bench.set(demand=301).setpoints() == approx((100, 201))


def test_the_saving_is_against_equal_loading_at_the_same_total():
    bench = Bench(plant())
    bench.cycle()
    assert bench.allocation.baseline_heat == approx(
        sum(unit.model.heat(275) for unit in bench.settings.units)
    )
    assert bench.allocation.saving_pct == approx(2.67, abs=0.005)


@pytest.mark.parametrize(
    ("ranges", "ours", "keeps_average", "expected"),
    [
        ([((0, 100),), ((100, 400),)], [100, 200], lambda _: True, [50, 250]),
        ([((0, 40), (70, 100)), ((0, 100),)], [100, 0], lambda _: True, [40, 60]),
        ([((0, 100),), ((0, 100),)], [100, 0], lambda loads: loads[0] >= 75, [75, 25]),
    ],
)
def test_equal_loading_keeps_the_same_limits_as_we_do(ranges, ours, keeps_average, expected):
    assert equal_loading(ranges, ours, keeps_average) == approx(expected, abs=0.02)
