"""How far a fitted unit has moved from its curves in the configuration."""

from dataclasses import dataclass

import numpy as np

from cdesimplex import Unit
from loadshare.errors import InputError
from loadshare.settings import Settings
from loadshare.study.fit.run import Fit


@dataclass(frozen=True)
class DriftPoint:
    load_mw: float
    configured: float
    fitted: float
    heat_rate_pct: float
    nox_change: float | None


@dataclass(frozen=True)
class Drift:
    heat_pct: float  # over the loads that the unit ran at
    points: list[DriftPoint]


def configured_unit(settings: Settings, name: str | None) -> Unit:
    units = [unit.model for unit in settings.units]
    if name is None and len(units) == 1:
        return units[0]
    for spell in (str, str.casefold):
        matches = [unit for unit in units if spell(unit.name) == spell(name or "")]
        if len(matches) == 1:
            return matches[0]
    problem = "--config needs --unit" if name is None else f'the configuration has no unit "{name}"'
    raise InputError(f"{problem}; its units are {', '.join(unit.name for unit in units) or 'none'}")


def measure_drift(fit: Fit, unit: Unit) -> Drift:
    """Compared only where both curves hold: inside the data's range and the unit's limits."""
    first_mw, last_mw = fit.heat_rate.range_mw
    low, high = max(first_mw, unit.min_mw), min(last_mw, unit.max_mw)
    if low > high:
        raise InputError(
            f"the data covers {first_mw:.1f} to {last_mw:.1f} MW, but unit {unit.name} runs from "
            f"{unit.min_mw:g} to {unit.max_mw:g} MW; check --unit and --load"
        )
    rate = fit.heat_rate.curve.polynomial
    points = []
    for mw in np.linspace(low, high, 5).tolist():
        configured, fitted = unit.heat(mw) / mw, float(rate(mw))
        if configured <= 0:
            raise InputError(
                f"unit {unit.name} burns no heat at {mw:g} MW as configured; fit without --config"
            )
        nox = float(fit.nox.curve.polynomial(mw)) - unit.nox_at(mw) if fit.nox and unit.nox else None
        points.append(DriftPoint(mw, configured, fitted, 100 * (fitted / configured - 1), nox))
    loads = np.quantile(fit.load_mw[fit.heat_rate.used], np.linspace(0.0025, 0.9975, 200)).clip(low, high)
    heat_pct = 100 * (float(rate(loads) @ loads) / sum(map(unit.heat, loads.tolist())) - 1)
    return Drift(heat_pct, points)
