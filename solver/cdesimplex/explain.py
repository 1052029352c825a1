"""What holds an allocation where it is, and what one more megawatt would cost."""

from collections.abc import Iterable, Sequence

from .lineup import Running
from .polish import Descent
from .problem import MET_MW, Problem
from .ranges import range_near


def binding_limits(
    running: Iterable[Running], allocation_mw: dict[str, float], imbalance_mw: float
) -> list[str]:
    """The limits that units stand on; for an unmet demand, only those on the side that stops it."""
    names = []
    for entry in running:
        if not entry.steered:
            continue
        unit, mw = entry.unit, allocation_mw[entry.unit.name]
        low, high = range_near(entry.ranges, mw)
        if mw == low and imbalance_mw <= MET_MW:
            names.append(f"{unit.name}.{_cause(entry, mw, 0)}")
        if mw == high and imbalance_mw >= -MET_MW:
            names.append(f"{unit.name}.{_cause(entry, mw, 1)}")
    return list(dict.fromkeys(names))


def _cause(entry: Running, mw: float, side: int) -> str:
    """Why a range has its lower (0) or upper (1) end at this load."""
    unit = entry.unit
    if mw == (unit.min_mw, unit.max_mw)[side]:
        return ("min_mw", "max_mw")[side]
    if mw == entry.limits[side]:
        return ("low_limit", "high_limit")[side]
    return "zone" if any(mw == zone[1 - side] for zone in unit.zones) else "nox_limit"


def on_average_limit(problem: Problem, loads: Sequence[float]) -> bool:
    return problem.allowance is not None and problem.excess(loads) >= -1000.0 * problem.allowance


def marginal_cost(problem: Problem, loads: Sequence[float]) -> float | None:
    """The slope of the objective for a rise in demand or, when no unit can rise, for a fall."""
    descent = Descent(problem, loads)
    if on_average_limit(problem, loads):
        return descent.shadow_price()
    if descent.free:
        descent.step()
        return descent.price
    if rises := descent.exits(1):
        return min(rises)[0]
    falls = descent.exits(-1)
    return max(falls)[0] if falls else None
