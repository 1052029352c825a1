"""Random plants, and an exhaustive search that shares no code with the solver."""

import math
import random
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.polynomial import Polynomial

from cdesimplex import Plant, Result, Unit, Valve


def _wavy(rng: random.Random, low: float, high: float, level: float, swing: float, order: int) -> list[float]:
    """A polynomial that wanders around a level between the limits."""
    terms = [level] + [rng.uniform(-swing, swing) / (1 + power) for power in range(order)]
    series = np.polynomial.Chebyshev(terms, domain=[min(low, 0.3 * high), high])
    return series.convert(kind=Polynomial).coef.tolist()


def random_unit(rng: random.Random, name: str, priced: bool) -> Unit:
    low = rng.choice([0.0, rng.uniform(10, 250), round(rng.uniform(10, 250))])
    high = low if low and rng.random() < 0.05 else low + round(rng.uniform(20, 300))
    rate, kind = rng.uniform(8, 11), rng.random()
    keys: dict[str, object] = {}
    if kind < 0.35:
        keys["heat_rate"] = _wavy(rng, low, high, rate, 0.8, rng.choice([0, 1, 2, 2, 3, 6]))
    elif kind < 0.65:
        keys["heat_input"] = [rng.uniform(0, 500), rate, rng.uniform(-0.004, 0.01), rng.uniform(-3e-6, 3e-6)]
    else:
        loads = np.linspace(low - rng.choice([0, 5]), high + rng.choice([1, 9]), rng.randint(2, 7))
        keys["heat_points"] = [(mw, 200 + mw * rate * rng.uniform(0.95, 1.05)) for mw in loads.tolist()]
    if rng.random() < 0.3:
        keys["valve"] = Valve(rng.choice([2, 30, 200]) * rng.random(), rng.uniform(0.03, 0.12))
    if high > low and rng.random() < 0.4:
        starts = [rng.uniform(low, high) for _ in range(rng.randint(1, 3))]
        keys["zones"] = [(start, start + rng.uniform(0.02, 0.6) * (high - low)) for start in starts]
    nox = _wavy(rng, low, high, rng.uniform(0.7, 1.1), 0.3, rng.choice([0, 1, 1, 2, 3, 7]))
    limit = rng.choice([None, None, 1.3, rng.uniform(0.8, 1.2)])
    price = rng.uniform(1.8, 2.2) if priced else None
    return Unit(name, low, high, nox=nox, nox_limit=limit, fuel_price=price, **keys)


def random_case(seed: int, most_units: int, least_units: int = 1) -> tuple[Plant, float]:
    """A plant of mixed curves, often with twins or an average limit, and a demand perhaps out of reach."""
    rng = random.Random(seed)
    priced = rng.random() < 0.2
    units: list[Unit] = []
    for number in range(rng.randint(least_units, most_units)):
        if units and rng.random() < 0.25:
            twin = replace(rng.choice(units), name=f"U{number}")
            if twin.heat_input and rng.random() < 0.5:
                bent = [term * rng.uniform(0.99, 1.01) for term in twin.heat_input]
                twin = replace(twin, heat_input=bent)
            units.append(twin)
        else:
            units.append(random_unit(rng, f"U{number}", priced))
    average = None
    if rng.random() < 0.45:
        middles = [unit.nox_at(0.5 * (unit.min_mw + unit.max_mw)) for unit in units]
        average = sum(middles) / len(middles) * rng.uniform(0.9, 1.04)
    ranges = [unit.allowed_mw() for unit in units]
    low, high = sum(own[0][0] for own in ranges), sum(own[-1][1] for own in ranges)
    return Plant(units, average), low + rng.uniform(-0.05, 1.05) * (high - low)


def cost_of(unit: Unit, mw: np.ndarray) -> np.ndarray:
    if unit.heat_points:
        heat = np.interp(mw, *zip(*unit.heat_points, strict=True))
    else:
        heat = mw * Polynomial(unit.heat_rate)(mw) if unit.heat_rate else Polynomial(unit.heat_input)(mw)
    if unit.valve:
        heat = heat + np.abs(unit.valve.amplitude * np.sin(unit.valve.frequency * (unit.min_mw - mw)))
    return heat * (unit.fuel_price or 1.0)


def _allowed(unit: Unit, mw: np.ndarray) -> np.ndarray:
    return np.any([(low <= mw) & (mw <= high) for low, high in unit.allowed_mw()], axis=0)


def _grid(unit: Unit, steps: int) -> np.ndarray:
    """Even steps, plus every edge and kink, since that is where optima tend to be."""
    special = [edge for limits in unit.allowed_mw() for edge in limits]
    special += [mw for mw, _ in unit.heat_points or ()]
    if unit.valve:
        special += [unit.min_mw + count * math.pi / unit.valve.frequency for count in range(15)]
    loads = np.concatenate([np.linspace(unit.min_mw, unit.max_mw, steps), special])
    return loads[_allowed(unit, loads)]


def _keeps_average(plant: Plant, loads: list[np.ndarray]) -> np.ndarray | bool:
    if plant.nox_average_limit is None:
        return True
    pairs = zip(plant.units, loads, strict=True)
    return sum(mw * (Polynomial(unit.nox)(mw) - plant.nox_average_limit) for unit, mw in pairs) <= 0.0


def brute_force_cost(plant: Plant, total_mw: float, steps: int = 150) -> float:
    """The least cost with all units but one on a grid and that one making up the total; inf if none."""
    best = math.inf
    for slack, unit in enumerate(plant.units):
        loads = list(np.meshgrid(*[_grid(other, steps) for other in plant.units if other is not unit]))
        loads.insert(slack, np.atleast_1d(total_mw - sum(loads)))
        feasible = _allowed(unit, loads[slack]) & _keeps_average(plant, loads)
        costs = sum(cost_of(each, mw) for each, mw in zip(plant.units, loads, strict=True))
        best = min(best, np.where(feasible, costs, math.inf).min())
    return best


def brute_force_imbalance(plant: Plant, demand_mw: float) -> float:
    """The least distance from the demand: exact with no average limit, on a grid with one; inf if none."""
    if plant.nox_average_limit is None:
        return min(
            max(sum(low for low, _ in pick) - demand_mw, demand_mw - sum(high for _, high in pick), 0.0)
            for pick in product(*[unit.allowed_mw() for unit in plant.units])
        )
    loads = list(np.meshgrid(*[_grid(unit, 40) for unit in plant.units]))
    return np.where(_keeps_average(plant, loads), np.abs(sum(loads) - demand_mw), math.inf).min()


def average_nox(plant: Plant, result: Result) -> float:
    loads = result.allocation_mw
    mass = math.fsum(loads[unit.name] * unit.nox_at(loads[unit.name]) for unit in plant.units)
    return mass / (math.fsum(loads.values()) or 1.0)


def assert_keeps_limits(plant: Plant, result: Result) -> None:
    loads = result.allocation_mw
    for unit in plant.units:
        mw = loads[unit.name]
        assert unit.min_mw <= mw <= unit.max_mw
        assert not any(low < mw < high for low, high in unit.zones)
        if unit.nox_limit and unit.name not in result.over_licence:
            assert unit.nox_at(mw) <= unit.nox_limit
    if plant.nox_average_limit and "nox_average_limit" not in result.over_licence:
        assert average_nox(plant, result) <= plant.nox_average_limit + 1e-9
    assert (abs(result.demand_mw - math.fsum(loads.values())) <= 1e-6) == (result.status != "infeasible")
    expected = sum(float(cost_of(unit, np.array(loads[unit.name]))) for unit in plant.units)
    assert math.isclose(result.objective, expected, rel_tol=1e-10, abs_tol=1e-9)


def assert_agrees_with_brute_force(plant: Plant, result: Result) -> None:
    nearest = brute_force_imbalance(plant, result.demand_mw)
    if "nox_average_limit" in result.over_licence:
        assert nearest == math.inf
        return
    assert abs(result.imbalance_mw) <= nearest + 1e-4
    if result.status == "infeasible":
        assert brute_force_cost(plant, result.demand_mw) == math.inf
        assert result.binding
    best = brute_force_cost(plant, result.demand_mw - result.imbalance_mw)
    assert result.lower_bound <= best + 1e-9 * abs(best)  # the rounding of cost_of at high orders
    assert result.objective <= best + 1e-6 * abs(best) + 1e-9
