"""The problem as arrays, so that a whole population is scored, and repaired, in a few operations."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from . import operators
from .curve import Curve
from .dice import Dice, Turns, random_turns
from .operators import Floats
from .options import Parameters
from .polynomial import Polynomial
from .problem import Problem
from .ranges import Range
from .simplex import Scored

_STRIDE_MW = 2.0**18  # above any load, so that every unit's thresholds fit on one sorted axis


class Polynomials:
    """One polynomial for each unit."""

    def __init__(self, polynomials: Sequence[Polynomial]) -> None:
        terms = list(zip_longest(*polynomials, fillvalue=0.0))
        terms += [(0.0,) * len(polynomials)] * (2 - len(terms))
        self._constant, *self._middle, self._leading = np.array(terms)

    def __call__(self, loads: Floats) -> Floats:
        total: Floats = loads * self._leading
        for term in reversed(self._middle):
            total += term
            total *= loads
        total += self._constant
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
        self._rippled = [at for at, curve in enumerate(curves) if curve.amplitude]
        if self._rippled:
            self._valves = np.array([(c.amplitude, c.frequency, c.origin) for c in curves if c.amplitude]).T

    def __call__(self, loads: Floats) -> Floats:
        costs = self._polynomials(loads)
        if self._lines:
            start, height, slope = self._lines(loads)
            costs += height + slope * (loads - start)
        total: Floats = costs.sum(axis=1)
        if self._rippled:
            amplitude, frequency, origin = self._valves
            phases = frequency * (origin - loads.take(self._rippled, axis=1))
            total += np.abs(amplitude * np.sin(phases)).sum(axis=1)
        return total


class Landscape(ABC):
    """What both ways of handling the constraints share."""

    def __init__(self, problem: Problem, limits: Sequence[Range], dice: Dice) -> None:
        variables = problem.variables
        self.low: Floats = np.array([low for low, _ in limits])
        self.high: Floats = np.array([high for _, high in limits])
        self.problem = problem
        self._dice = dice
        self._costs = Costs([variable.cost for variable in variables])
        self._excesses = None
        if problem.allowance is not None:
            self._excesses = Polynomials([variable.excess.coefficients for variable in variables])
        self._ranges = None
        if any(len(variable.ranges) > 1 for variable in variables):
            allowed = [variable.ranges for variable in variables]
            middles = [[0.5 * (own[at - 1][1] + own[at][0]) for at in range(1, len(own))] for own in allowed]
            self._ranges = Lookup(middles, allowed)

    @abstractmethod
    def admissible(self, trials: Floats, turns: Turns | None = None) -> Floats:
        """The trials, brought back inside the limits."""

    @abstractmethod
    def _violation(self, loads: Floats) -> Floats: ...

    def first_members(self, drawn: Floats) -> Floats:
        return drawn

    def score(self, loads: Floats) -> Scored:
        return Scored(loads, self._costs(loads) + self.problem.base_cost, self._violation(loads))

    def _plant_violation(self, loads: Floats, epsilon: float) -> Floats:
        """Of the demand, and of the NOx average if there is one."""
        violation = operators.balance_violation(loads, self.problem.total_mw, epsilon)
        if self._excesses:
            violation += np.maximum(self._excesses(loads).sum(axis=1) + self.problem.base_excess, 0.0)
        return violation


class Penalised(Landscape):
    """The paper's way: search between the units' limits, and let selection deal with the constraints."""

    def __init__(self, problem: Problem, parameters: Parameters, dice: Dice) -> None:
        super().__init__(problem, [variable.limits for variable in problem.variables], dice)
        self._parameters = parameters
        self._over_licence = Polynomials([variable.over_licence for variable in problem.variables])

    def admissible(self, trials: Floats, turns: Turns | None = None) -> Floats:
        return operators.reinitialise(trials, self.low, self.high, self._dice.rng.random(trials.shape))

    def _violation(self, loads: Floats) -> Floats:
        over = self._over_licence(loads)
        if self._ranges:  # the paper has no zones: the depth into one counts like NOx over the licence
            low, high = self._ranges(loads)
            over = np.maximum(over, np.maximum(low - loads, loads - high))
        balance = self._plant_violation(loads, self._parameters.balance_tolerance_mw)
        return operators.total_violation(balance, over, self._parameters.feasibility_tolerance)


class Repaired(Landscape):
    """Every trial is first moved onto the demand and into the allowed ranges."""

    def __init__(self, problem: Problem, dice: Dice) -> None:
        super().__init__(problem, [(v.ranges[0][0], v.ranges[-1][1]) for v in problem.variables], dice)

    def first_members(self, drawn: Floats) -> Floats:
        # Missing the demand shows in a member's violation; standing in a zone would not.
        return self.admissible(drawn) if self._ranges else drawn

    def admissible(self, trials: Floats, turns: Turns | None = None) -> Floats:
        turns = turns or random_turns(self._dice.rng, *trials.shape)
        loads = self._balance(trials, self.low, self.high, turns)
        if self._ranges:
            low, high = self._ranges(loads)
            loads = self._balance(loads, low, high, turns)
        return loads

    def _violation(self, loads: Floats) -> Floats:
        return self._plant_violation(loads, 0.5 * self.problem.slack_mw)

    def _balance(self, trials: Floats, low: Floats, high: Floats, turns: Turns) -> Floats:
        """The unit whose turn is first takes the imbalance; what it has no room for passes to the next.

        Sharing it out instead would pull every unit off the limit or valve point that it had found.
        """
        loads = np.minimum(np.maximum(trials, low), high)
        missing = self.problem.total_mw - loads.sum(axis=1, keepdims=True)
        room = np.abs(np.where(missing > 0.0, high, low) - loads)
        taken_before = room.take(turns.into).cumsum(axis=1).take(turns.back) - room
        loads += np.copysign(np.maximum(np.abs(missing) - taken_before, 0.0), missing)
        return np.minimum(np.maximum(loads, low), high)
