"""Changes to heat curves that keep their valve points and corners."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyadd
from numpy.typing import NDArray

from cdesimplex import Plant, Unit, Valve


def reshaped(unit: Unit, scale: float, added: Polynomial, corners_mw: NDArray[np.float64]) -> Unit:
    """`added` has the unit's range as its domain. A curve of points gains corners, so that it can bend."""
    valve = unit.valve and Valve(_brief(scale * unit.valve.amplitude), unit.valve.frequency)
    if unit.heat_points:
        known_mw, known = np.array(unit.heat_points).T
        apart_mw = 0.4 * np.ptp(added.domain) / (len(corners_mw) - 1)
        more_mw = [mw for mw in corners_mw if np.abs(known_mw - mw).min() > apart_mw]
        loads_mw = np.union1d(known_mw, np.round(more_mw, 3))
        heat = scale * np.interp(loads_mw, known_mw, known) + added(loads_mw.clip(*added.domain))
        points = [(float(mw), _brief(value)) for mw, value in zip(loads_mw, heat, strict=True)]
        return replace(unit, heat_points=points, valve=valve)
    configured = np.array((0.0, *unit.heat_rate) if unit.heat_rate else unit.heat_input)
    terms = polyadd(scale * configured, added.convert().coef)
    return replace(unit, heat_rate=None, heat_input=[_brief(term) for term in terms], valve=valve)


def with_doubt(plant: Plant, doubt_pct: float) -> Plant:
    """The plant to dispatch, when leaving equal loading must pay for the doubt about its curves.

    Each unit's incremental heat gains from -`doubt_pct` of the plant's heat rate at min_mw to as much above
    at max_mw. At equal loading every unit gains the same, so only a departure from it is charged.
    """
    if not doubt_pct or not (capacity_mw := sum(unit.max_mw for unit in plant.units)):
        return plant
    gain = doubt_pct / 100 * sum(unit.heat(unit.max_mw) for unit in plant.units) / capacity_mw

    def tilted(unit: Unit) -> Unit:
        ends = (unit.min_mw, unit.max_mw)
        if ends[0] == ends[1]:
            return unit
        added = Polynomial([0, 0, gain * (ends[1] - ends[0]) / 4], domain=ends)
        return reshaped(unit, 1.0, added, np.linspace(*ends, 9))

    return replace(plant, units=tuple(map(tilted, plant.units)))


def _brief(value: float) -> float:
    """Twelve digits keep the cancellation between terms harmless."""
    return float(f"{value:.12g}")
