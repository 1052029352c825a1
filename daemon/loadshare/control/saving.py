"""A modelled saving: in heat, in money, and the part of the money that is only price."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

from cdesimplex import Unit


def heat_and_cost(loads: Iterable[tuple[Unit, float]]) -> tuple[float, float]:
    """Per hour, of these units at these loads. Without fuel prices the cost is the heat."""
    heats = [(unit.heat(mw), 1.0 if unit.fuel_price is None else unit.fuel_price) for unit, mw in loads]
    return sum((heat for heat, _ in heats), 0.0), sum((heat * price for heat, price in heats), 0.0)


class Saving(NamedTuple):
    heat: float
    cost: float
    baseline_heat: float
    baseline_cost: float

    @classmethod
    def between(cls, units: Sequence[Unit], loads_mw: Sequence[float], baseline_mw: Sequence[float]) -> Self:
        ours, baseline = (heat_and_cost(zip(units, mws, strict=True)) for mws in (loads_mw, baseline_mw))
        return cls(*ours, *baseline)

    @property
    def pct(self) -> float:
        """Of the objective."""
        return _pct(self.cost, self.baseline_cost)

    @property
    def heat_pct(self) -> float:
        return _pct(self.heat, self.baseline_heat)

    @property
    def price_pct(self) -> float:
        """What the heat saved does not explain, at the baseline's mean price: load moved to cheaper fuel."""
        return self.pct - self.heat_pct


def _pct(ours: float, baseline: float) -> float:
    # Rounded so that a plant with no choice shows 0, not the sign of a rounding error.
    return round(100 * (1 - ours / baseline), 10) + 0.0 if baseline > 0 else 0.0
