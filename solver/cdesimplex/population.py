"""cDESImplex itself: subpopulations that evolve by competitive DE and are sharpened by the simplex method."""

from collections.abc import Sequence

import numpy as np

from . import operators, simplex
from .budget import Budget
from .landscape import Landscape
from .operators import Floats
from .options import Parameters
from .simplex import Scored


class Population:
    """The members, and the champion: the best allocation that has been among them, and where it came from."""

    def __init__(
        self, landscape: Landscape, parameters: Parameters, rng: np.random.Generator, budget: Budget
    ) -> None:
        self._landscape = landscape
        self._parameters = parameters
        self._rng = rng
        self._budget = budget
        self._range = landscape.high - landscape.low
        self._size = parameters.subpopulation_size
        count = parameters.subpopulations * self._size
        self._starts = np.arange(0, count, self._size)[:, None]
        self.members = self._score(landscape.low + rng.random((count, len(self._range))) * self._range)
        self.success: Floats = np.zeros(count)
        self._admitted = 0
        self.champion: list[float] = []
        self.found_by = ""
        self.cost = self.violation = np.inf

    @property
    def exhausted(self) -> bool:
        parameters, budget = self._parameters, self._budget
        return (
            budget.generations >= parameters.max_generations
            or budget.evaluations + len(self.success) > parameters.max_evaluations
        )

    def admit(self, loads: Sequence[float], source: str) -> None:
        """A feasible allocation from elsewhere challenges a member, each time of the next subpopulation."""
        self._budget.evaluations += 1
        new = self._landscape.score_feasible([loads])
        group, seat = self._admitted % len(self._starts), self._admitted // len(self._starts) % self._size
        row = slice(group * self._size + seat, group * self._size + seat + 1)
        self._admitted += 1
        if new.beats(self.members.take(row))[0]:
            self.members.put(row, new)
        self._crown(new, 0, source)

    def evolve(self) -> None:
        """One generation and, when it is due, a pass of the simplex method."""
        members = self.members
        bred = operators.compete(self.success, operators.nearest_neighbours(members.loads, self._size))
        trials = self._score(self._trials(members.loads[bred]))
        won = ~members.beats(trials)  # a tie goes to the trial, as in equation 5
        self.members = Scored(
            np.where(won[:, None], trials.loads, members.loads),
            np.where(won, trials.cost, members.cost),
            np.where(won, trials.violation, members.violation),
        )
        self.success = operators.updated_success(self.success, bred, won)
        self._budget.generations += 1
        self._crown_best("evolution")
        if self._budget.generations % self._parameters.simplex_every == 0:
            self._simplex_pass()
            self._crown_best("simplex")

    def _trials(self, chosen: Floats) -> Floats:
        loads, parameters = self.members.loads, self._parameters
        count, units = loads.shape
        draws = self._rng.random((4, count, units))
        picks = self._rng.random((5, count))
        first, second = operators.distinct_pairs(picks[:4].reshape(2, 2, count), self._size)
        archive = loads[self._ranked()[:, 0]]
        steps = np.empty((3, count, units))
        steps[0] = operators.nearest_memory(chosen, archive) - chosen
        steps[1:] = loads[first] - loads[second]
        factors = operators.scale_factor(steps, self._range, draws[:3])
        mutants = operators.hybrid(
            operators.toward_best(chosen, steps[0], steps[1], factors[0], factors[1]),
            operators.around_current(chosen, steps[2], factors[2]),
            parameters.mutation_weight,
        )
        forced = (picks[4] * units).astype(np.intp)
        return operators.crossover(loads, mutants, parameters.crossover_rate, draws[3], forced)

    def _simplex_pass(self) -> None:
        """Each subpopulation's best D + 1 members form a simplex; with too few, all of them span a subspace."""
        parameters, budget = self._parameters, self._budget
        rows = self._ranked()[:, : len(self._range) + 1]
        used = np.zeros(len(rows))
        dearest_step = rows.shape[1] + 1
        while len(live := np.flatnonzero(used + dearest_step <= parameters.simplex_evaluations)):
            if (
                budget.evaluations + dearest_step * len(live) > parameters.max_evaluations
                or not budget.allows()
            ):
                break
            moved, spent = simplex.step(
                self.members.take(rows[live]), self._score, parameters.expansion, parameters.compression
            )
            self.members.put(rows[live], moved)
            used[live] += spent

    def _score(self, trials: Floats) -> Scored:
        self._budget.evaluations += len(trials)
        return self._landscape.score(trials)

    def _ranked(self) -> operators.Indexes:
        """The rows of each subpopulation, best first."""
        cost, violation = self.members.cost, self.members.violation
        return self._starts + operators.ranking(
            cost.reshape(-1, self._size), violation.reshape(-1, self._size)
        )

    def _crown_best(self, source: str) -> None:
        self._crown(
            self.members, int(operators.ranking(self.members.cost, self.members.violation)[0]), source
        )

    def _crown(self, scored: Scored, row: int, source: str) -> None:
        """The selection rule again, except that a gain within rounding leaves the champion in place."""
        cost, violation = float(scored.cost[row]), float(scored.violation[row])
        if (violation, cost + 1e-13 * abs(cost)) < (self.violation, self.cost):
            self.champion, self.found_by = scored.loads[row].tolist(), source
            self.cost, self.violation = cost, violation
