"""Units, plants and options: what they compute, and what they refuse."""

import dataclasses
import math
import pickle
import random

import numpy as np
import pytest

from cdesimplex import ModelError, Options, Plant, Unit, Valve
from tests.solver.plants import random_unit


def unit(name="U1", min_mw=100, max_mw=300, **keys):
    return Unit(name, min_mw, max_mw, **{"heat_rate": [10.0], **keys})


def problems_of(build, *arguments, **keys):
    with pytest.raises(ModelError) as raised:
        build(*arguments, **keys)
    return raised.value.problems


def test_the_three_kinds_of_curve_agree():
    units = [
        unit(heat_rate=[9.0]),
        unit(heat_rate=None, heat_input=[0, 9]),
        unit(heat_rate=None, heat_points=[[100, 900], [300, 2700]]),
    ]
    assert [each.heat(150) for each in units] == [1350, 1350, 1350]


def test_points_are_joined_by_lines_that_run_on_past_the_ends():
    bent = unit(heat_rate=None, heat_points=[[100, 1000], [200, 1800], [300, 3000]])
    assert [bent.heat(mw) for mw in (50, 150, 200, 250, 310)] == [600, 1400, 1800, 2400, 3120]


def test_the_valve_ripple_starts_at_min_mw_and_is_priced_with_the_heat():
    rippled = unit(valve=Valve(50, math.pi / 40), fuel_price=2)
    assert [rippled.heat(mw) for mw in (100, 120, 140, 160)] == pytest.approx([1000, 1250, 1400, 1650])
    assert rippled.cost(120) == pytest.approx(2500)


def test_a_unit_is_a_frozen_value():
    first, second = (
        unit(zones=[[120, 130]], nox=np.array([1, 2])),
        unit(zones=((120.0, 130.0),), nox=(1.0, 2.0)),
    )
    assert first == second == pickle.loads(pickle.dumps(first))
    assert len({Plant([first]), Plant((second,))}) == 1
    assert dataclasses.replace(first, heat_rate=[5]).heat(100) == 500
    with pytest.raises(dataclasses.FrozenInstanceError):
        first.min_mw = 0


@pytest.mark.parametrize(
    ("keys", "call", "expected"),
    [
        ({}, {}, [(100, 300)]),
        ({}, {"low_mw": 50, "high_mw": 250}, [(100, 250)]),
        ({}, {"high_mw": 99}, []),
        ({"nox_limit": 0.1}, {}, [(100, 300)]),
        ({"zones": [[200, 220], [120, 150], [140, 160]]}, {}, [(100, 120), (160, 200), (220, 300)]),
        ({"zones": [[100, 150], [150, 300]]}, {}, [(100, 100), (150, 150), (300, 300)]),
        ({"zones": [[50, 100], [290, 400]]}, {}, [(100, 290)]),
        ({"zones": [[120, 150]]}, {"zones": False}, [(100, 300)]),
        ({"zones": [[120, 150]]}, {"low_mw": 125, "high_mw": 145}, []),
        ({"nox": [0, 0.004], "nox_limit": 1}, {}, [(100, 250)]),
        ({"nox": [0, 0.004], "nox_limit": 1}, {"nox_offset": 0.2}, [(100, 200)]),
        ({"nox": [2, -0.005], "nox_limit": 1}, {}, [(200, 300)]),
        ({"nox": [-2.75, 0.04, -1e-4], "nox_limit": 1}, {}, [(100, 150), (250, 300)]),
        ({"nox": [6, -0.04, 1e-4], "nox_limit": 1}, {}, [(200, 200)]),
        ({"nox": [6, -0.04, 1e-4], "nox_limit": 1, "zones": [[190, 230]]}, {}, [(190, 190)]),
        ({"nox": [2, 0.004], "nox_limit": 1}, {"low_mw": 130}, [(130, 130)]),
    ],
)
def test_allowed_loads(keys, call, expected):
    assert list(unit(**keys).allowed_mw(**call)) == [pytest.approx(limits) for limits in expected]


def test_allowed_loads_are_exactly_those_that_keep_the_licence():
    rng = random.Random(0)
    for _ in range(300):
        tested, offset = random_unit(rng, "U", False), rng.uniform(-0.1, 0.1)
        ranges = tested.allowed_mw(nox_offset=offset, zones=False)
        limit = tested.nox_limit or math.inf
        loads = np.linspace(tested.min_mw, tested.max_mw, 60).tolist()
        if tested.nox_at(ranges[0][0]) + offset > limit:
            assert tested.nox_at(ranges[0][0]) <= min(map(tested.nox_at, loads)) + 1e-9
            continue
        assert all(tested.nox_at(edge) + offset <= limit for limits in ranges for edge in limits)
        for mw in loads:
            assert any(low <= mw <= high for low, high in ranges) == (tested.nox_at(mw) + offset <= limit)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"min_mw": -1}, "min_mw -1 is below 0"),
        ({"max_mw": math.inf}, "max_mw inf is not a finite number"),
        ({"max_mw": 360_000}, "max_mw 360000 is above the limit"),
        ({"max_mw": "300"}, "max_mw '300' is not a finite number"),
        ({"max_mw": 10**5000}, "is not a finite number"),
        ({"heat_rate": None}, "no heat curve"),
        ({"heat_input": [1]}, "heat_rate and heat_input are given together"),
        ({"heat_rate": []}, "heat_rate [] has no coefficients"),
        ({"heat_rate": 9}, "heat_rate 9 has no coefficients"),
        ({"heat_rate": [1, math.nan]}, "heat_rate[1] nan is not a finite number"),
        ({"heat_rate": [1, 1e308]}, "overflows"),
        ({"heat_rate": [0] * 12}, "limit of order 10"),
        ({"nox": [True]}, "nox[0] True is not a finite number"),
        ({"nox_limit": 0}, "nox_limit 0 allows no NOx"),
        ({"fuel_price": -2}, "fuel_price -2 is below 0"),
        ({"heat_rate": None, "heat_points": [[100, 1]]}, "1 of the 2 points"),
        ({"heat_rate": None, "heat_points": [[300, 2], [100, 1]]}, "100 MW after 300 MW"),
        ({"heat_rate": None, "heat_points": [[100, 1], [250, 2]]}, "covers 100 to 250 MW"),
        ({"heat_rate": None, "heat_points": [[100, 1], [300]]}, "heat_points[1] [300] is not a pair"),
        ({"heat_rate": None, "heat_points": [[mw, mw] for mw in range(400)]}, "limit of 200"),
        ({"zones": [[150, 120]]}, "zones has [150, 120]"),
        ({"zones": [[50, 400]]}, "zones forbid every load"),
        ({"zones": [[mw, mw + 1] for mw in range(21)]}, "limit of 20"),
        ({"valve": Valve(math.nan, 0.1)}, "valve.amplitude nan"),
        ({"valve": Valve(10, 5)}, "319 ripples"),
        ({"valve": (10, 0.1)}, "is not a Valve"),
    ],
)
def test_a_bad_unit_is_refused_with_the_key_and_a_remedy(keys, words):
    (problem,) = problems_of(unit, **keys)
    assert problem.startswith("unit U1: ")
    assert words in problem
    assert "; " in problem


def test_every_problem_of_a_unit_comes_at_once():
    problems = problems_of(unit, "U2", 380, 360, nox=[math.inf], zones=[[5, 4]])
    assert problems[0] == "unit U2: min_mw 380 is above max_mw 360; lower min_mw or raise max_mw"
    assert len(problems) == 3
    assert str(pickle.loads(pickle.dumps(ModelError(problems)))) == "\n".join(problems)


def test_every_problem_of_a_plant_comes_at_once():
    twice, prices, nox = problems_of(
        Plant, [unit(fuel_price=2, nox=[1]), unit(nox=[1], fuel_price=1), unit("U2")], 0.9
    )
    assert "unit U1: name is used by 2 units" in twice
    assert "fuel_price is missing on U2" in prices
    assert "nox_average_limit needs a nox curve" in nox


def test_a_plant_past_the_size_limits_is_refused():
    assert "2001 units" in problems_of(Plant, [unit(f"U{at}") for at in range(2001)])[0]
    rippled = [unit(f"U{at}", valve=Valve(1, 1.5)) for at in range(250)]
    assert "past the limit of 20000" in problems_of(Plant, rippled)[0]


def test_every_problem_of_the_options_comes_at_once():
    keys = {"method": "fast", "tolerance": 0, "budget_ms": math.nan, "crossover_rate": 2, "seed": 1.5}
    assert [problem.split()[1] for problem in problems_of(Options, **keys)] == list(keys)
