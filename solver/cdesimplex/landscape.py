"""The problem as arrays, so that a whole population is scored, and repaired, in a few operations."""

from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from . import operators
from .curve import Curve
from .operators import Floats
from .options import Parameters
from .polynomial import Polynomial
from .problem import Problem
from .simplex import Scored

_STRIDE_MW = 2.0**18  # above any load, so that every unit's thresholds fit on one sorted axis


class Polynomials:
    """One polynomial for each unit."""

    def __init__(self, polynomials: Sequence[Polynomial]) -> None:
        terms = list(zip_longest(*polynomials, fillvalue=0.0)) or [(0.0,) * len(polynomials)]
        self._terms = np.array(terms[::-1])

    def __call__(self, loads: Floats) -> Floats:
        total = np.empty_like(loads)
        total[:] = self._terms[0]
        for term in self._terms[1:]:
            total *= loads
            total += term
        return total


class Lookup:
    """For each unit, the row of a table that applies at its load. Thresholds lie between the rows."""

    def __init__(
        self, thresholds: Sequence[Sequence[float]], rows: Sequence[Sequence[Sequence[float]]]
    ) -> None:
        self._shifts = np.arange(len(rows)) * _STRIDE_MW
        top = 0.75 * _STRIDE_MW
        self._axis = np.array(
            [
                at * _STRIDE_MW + min(max(mw, -1.0), top)
                for at, own in enumerate(thresholds)
                for mw in (*own, top)
            ]
        )
        self._columns = np.array([row for own in rows for row in own]).T.copy()

    def __call__(self, loads: Floats) -> Floats:
        return self._columns.take(self._axis.searchsorted(loads + self._shifts), axis=1)


class Costs:
    """Equation 9 for each row of loads."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        self._polynomials = Polynomials([curve.coefficients for curve in curves])
        self._lines = None
        if any(curve.lines for curve in curves):
            self._lines = Lookup([c.corners for c in curves], [c.lines or [(0.0, 0.0, 0.0)] for c in curves])
        self._rippled = np.array([at for at, curve in enumerate(curves) if curve.amplitude], dtype=np.intp)
        self._valves = np.array([(c.amplitude, c.frequency, c.origin) for c in curves if c.amplitude]).T

    def __call__(self, loads: Floats) -> Floats:
        costs = self._polynomials(loads)
        if self._lines:
            start, height, slope = self._lines(loads)
            costs += height + slope * (loads - start)
        total: Floats = costs.sum(axis=1)
        if len(self._rippled):
            amplitude, frequency, origin = self._valves
            total += np.abs(amplitude * np.sin(frequency * (origin - loads[:, self._rippled]))).sum(axis=1)
        return total


class Landscape:
    """What both ways of handling the constraints share. Subclasses say how a trial is made admissible."""

    def __init__(
        self, problem: Problem, limits: Sequence[tuple[float, float]], rng: np.random.Generator
    ) -> None:
        variables = problem.variables
        self.low: Floats = np.array([low for low, _ in limits])
        self.high: Floats = np.array([high for _, high in limits])
        self._problem = problem
        self._rng = rng
        self._costs = Costs([variable.cost for variable in variables])
        self._excesses = None
        if problem.allowance is not None:
            self._excesses = Polynomials([variable.excess.coefficients for variable in variables])
        self._ranges = None
        if any(len(variable.ranges) > 1 for variable in variables):
            allowed = [variable.ranges for variable in variables]
            middles = [[0.5 * (own[at - 1][1] + own[at][0]) for at in range(1, len(own))] for own in allowed]
            self._ranges = Lookup(middles, allowed)

    def score(self, trials: Floats) -> Scored:
        raise NotImplementedError

    def score_feasible(self, loads: Sequence[Sequence[float]]) -> Scored:
        """Allocations known to be feasible, untouched."""
        rows = np.array(loads)
        return Scored(rows, self._costs(rows), np.zeros(len(rows)))

    def _over_average(self, loads: Floats) -> Floats | float:
        if self._excesses is None:
            return 0.0
        over: Floats = np.maximum(self._excesses(loads).sum(axis=1) + self._problem.base_excess, 0.0)
        return over


class Penalised(Landscape):
    """The paper's way: search between the units' limits, and let selection deal with the constraints."""

    def __init__(self, problem: Problem, parameters: Parameters, rng: np.random.Generator) -> None:
        super().__init__(problem, [variable.limits for variable in problem.variables], rng)
        self._parameters = parameters
        self._over_licence = Polynomials([variable.over_licence for variable in problem.variables])

    def score(self, trials: Floats) -> Scored:
        loads = operators.reinitialise(trials, self.low, self.high, self._rng.random(trials.shape))
        balance = operators.balance_violation(
            loads, self._problem.total_mw, self._parameters.balance_tolerance_mw
        )
        over = np.maximum(self._over_licence(loads), 0.0)
        if self._ranges:  # the paper has no zones: the depth into one counts like NOx over the licence
            low, high = self._ranges(loads)
            over += np.maximum(np.maximum(low - loads, loads - high), 0.0)
        violation = operators.total_violation(
            balance + self._over_average(loads), over, self._parameters.feasibility_tolerance
        )
        return Scored(loads, self._costs(loads), violation)


class Repaired(Landscape):
    """Every trial is first moved onto the demand and into the allowed ranges."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, [(v.ranges[0][0], v.ranges[-1][1]) for v in problem.variables], rng)

    def score(self, trials: Floats) -> Scored:
        loads = self._balance(trials, self.low, self.high)
        if self._ranges:
            low, high = self._ranges(loads)
            loads = self._balance(loads, low, high)
        problem = self._problem
        balance = operators.balance_violation(loads, problem.total_mw, 0.5 * problem.slack_mw)
        return Scored(loads, self._costs(loads), balance + self._over_average(loads))

    def _balance(self, trials: Floats, low: Floats, high: Floats) -> Floats:
        """One unit, drawn at random, takes the imbalance; what it has no room for passes to the next.

        Sharing it out instead would pull every unit off the limit or valve point that it had found.
        """
        loads = np.minimum(np.maximum(trials, low), high)
        missing = (self._problem.total_mw - loads.sum(axis=1))[:, None]
        room = np.where(missing > 0.0, high - loads, loads - low)
        ahead = room.cumsum(axis=1)
        whole = ahead[:, -1:].copy()
        ahead -= room
        count, units = loads.shape
        first = (self._rng.random(count) * units).astype(np.intp)
        ahead -= ahead[np.arange(count), first][:, None]
        ahead += whole * (np.arange(units) < first[:, None])
        loads += np.copysign(np.maximum(np.abs(missing) - ahead, 0.0), missing)
        return np.minimum(np.maximum(loads, low), high)
