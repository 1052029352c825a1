"""A learnt curve is the configured one plus a correction of four terms.

The first scales the whole curve. The others add to the incremental heat, as shares of its mean: the same
amount at every load, a tilt from minimum to full load, and a bow. So valve points and corners stay.
"""

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyvander

from cdesimplex import Unit
from loadshare.learning.periods import Floats, Mask, Periods, running_range_mw, steady
from loadshare.settings.curves import reshaped

TERMS = 4
IMPLAUSIBLE = 0.35  # a reading this share off the configured curve is no matter of wear
# How far the heat and the incremental heat may move at any load, as shares: in all, and in one day.
FARTHEST = (0.15, 0.30)
FASTEST = (0.01, 0.02)
# In x, from -1 at min_mw to 1 at max_mw. Their slopes are the Legendre polynomials, and their means are 0.
_SHAPES = np.array([[0, 1, 0, 0], [-1 / 6, 0, 1 / 2, 0], [0, -1 / 2, 0, 1 / 2]])
_X = np.linspace(-1, 1, 9)
_SLOPES = np.column_stack([np.ones_like(_X), np.ones_like(_X), _X, 1.5 * _X**2 - 0.5])


class Baseline:
    """A unit's configured curve, and what corrections do to it."""

    def __init__(self, unit: Unit) -> None:
        self.unit = unit
        self._grid_mw = np.linspace(min(unit.min_mw, running_range_mw(unit)[0]), 1.02 * unit.max_mw, 1000)
        self._grid_heat = np.array([unit.heat(mw) for mw in self._grid_mw.tolist()])
        self._middle_mw = (unit.min_mw + unit.max_mw) / 2
        self._half_mw = max((unit.max_mw - unit.min_mw) / 2, 0.01 * unit.max_mw)
        full = unit.heat(unit.max_mw)
        self._least_heat = 0.05 * full  # shares of a heat near zero would mean nothing
        self._swing = max((full - unit.heat(unit.min_mw)) / 2, 0.3 * full * self._half_mw / unit.max_mw)
        self.loads_mw = np.linspace(max(unit.min_mw, 0.1 * unit.max_mw), unit.max_mw, len(_X))
        self._shares = self.shares(self.loads_mw)
        running_mw = np.linspace(self.loads_mw[0], unit.max_mw, 200)
        shapes = np.column_stack([np.ones(200), self.terms(running_mw)[:, 1:]])
        self._tilt, self._bow = np.linalg.lstsq(shapes, self.heat(running_mw))[0][2:].tolist()

    def heat(self, load_mw: Floats) -> Floats:
        return np.asarray(np.interp(load_mw, self._grid_mw, self._grid_heat).clip(self._least_heat))

    def terms(self, load_mw: Floats) -> Floats:
        """The heat that each term adds at each load."""
        powers = polyvander((load_mw - self._middle_mw) / self._half_mw, 3)
        return np.column_stack([self.heat(load_mw), self._swing * powers @ _SHAPES.T])

    def shares(self, load_mw: Floats) -> Floats:
        terms = self.terms(load_mw)
        return terms / terms[:, :1]

    def usable(self, periods: Periods) -> Mask:
        """Which periods are steady, within the unit's range, and plausible."""
        plausible = np.abs(periods.heat / self.heat(periods.load_mw) - 1) <= IMPLAUSIBLE
        return np.asarray(steady(self.unit, periods) & plausible)

    def reach(self, correction: Floats, bounds: tuple[float, float]) -> float:
        """How much of the bounds a correction takes up."""
        heat, slope = (float(np.abs(effect @ correction).max()) for effect in (self._shares, _SLOPES))
        return max(heat / bounds[0], slope / bounds[1])

    def rising(self, correction: Floats, within: float) -> Floats:
        """The nearest correction under which the incremental heat falls no faster than as configured.

        Where it falls, the optimum goes to a corner, and a bow that only mimics a kink sends it there for
        nothing. A fall is believed as far as removing it would move the heat by more than `within`.
        """
        scale = 1 + correction[0]
        tilt, bow = scale * self._tilt + correction[2], scale * self._bow + correction[3]
        allowed = scale * max(0.0, 3 * abs(self._bow) - self._tilt)
        excess = 3 * abs(bow) - tilt - allowed  # the steepest fall, which is at one end
        if excess <= 1e-9:
            return correction
        less_bow = min(abs(bow), 0.3 * excess)
        change = np.array([0, 0, excess - 3 * less_bow, -np.sign(bow) * less_bow])
        return np.asarray(correction + change * min(1.0, within / np.abs(self._shares @ change).max()))

    def bounded(self, correction: Floats, bounds: tuple[float, float] = FARTHEST) -> Floats:
        return correction / max(1.0, self.reach(correction, bounds))

    def moved(self, correction: Floats, toward: Floats) -> Floats:
        """One day's step."""
        return correction + self.bounded(self.bounded(toward) - correction, FASTEST)

    def restated(self, old: "Baseline", correction: Floats) -> Floats:
        """A correction that was made to this curve when it had another range."""
        shape = old.terms(self.loads_mw)[:, 1:] @ correction[1:] / self.heat(self.loads_mw)
        return self.bounded(np.asarray(np.linalg.lstsq(self._shares, correction[0] + shape)[0], dtype=float))

    def corrected(self, correction: Floats) -> Unit:
        if not correction.any():
            return self.unit
        ends = (self._middle_mw - self._half_mw, self._middle_mw + self._half_mw)
        added = Polynomial(self._swing * correction[1:] @ _SHAPES, domain=ends)
        return reshaped(self.unit, 1 + float(correction[0]), added, self.loads_mw[::2])
