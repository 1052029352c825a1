"""The three methods. Each starts from a feasible allocation, so each can be stopped at any time."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from .budget import Budget
from .landscape import Penalised, Repaired
from .options import Options, parameters_for
from .polish import polish
from .population import Population
from .problem import Problem
from .tree import Tree

# A generation takes about as long as five nodes, so the search gets a tenth of a long proof's time.
_NODES_PER_GENERATION = 48

Seed = tuple[list[float], str]  # a feasible allocation, and the stage that it came from


class Outcome(NamedTuple):
    loads: list[float]
    found_by: str
    bound: float | None = None


def published(problem: Problem, seeds: Sequence[Seed], options: Options, budget: Budget) -> Outcome:
    """The paper to the letter. It takes no seeds, but one is the answer if it ends outside the constraints."""
    parameters = parameters_for(options)
    rng = np.random.default_rng(options.seed)
    population = Population(Penalised(problem, parameters, rng), parameters, rng, budget)
    _evolve_until_stalled(population, options, budget)
    if population.violation > 0.0:
        return Outcome(*seeds[-1])
    return Outcome(_settled(problem, population.champion), population.found_by)


def search(problem: Problem, seeds: Sequence[Seed], options: Options, budget: Budget) -> Outcome:
    population = _repaired_population(problem, options, budget)
    for seed in seeds:
        population.admit(*seed)
    _evolve_until_stalled(population, options, budget)
    return _finish(problem, population, options, budget)


def certified(
    problem: Problem, seeds: Sequence[Seed], options: Options, budget: Budget, most_nodes: float = inf
) -> Outcome:
    """The proof and the search take turns, and each hands the other its best allocation."""
    population = _repaired_population(problem, options, budget)
    # A little inside the tolerance, so that rounding in the reported gap cannot undo the proof.
    tree = Tree(problem, seeds[0][0], budget, relative=0.9 * options.tolerance)
    polished = None
    for loads, source in seeds:
        population.admit(loads, source)
        tree.offer(loads)

    def branch() -> None:
        nonlocal polished
        source = "branching" if tree.splits else "relaxation"
        if tree.step():
            population.admit(tree.loads, source)
            polished = tree.loads

    def evolve() -> None:
        before = population.cost
        population.evolve()
        if population.cost < before:
            tree.offer(population.champion)

    branch()
    evolve()
    nodes = 1
    while not tree.finished and nodes < most_nodes and budget.allows():
        branch()
        nodes += 1
        if nodes % _NODES_PER_GENERATION == 0 and not population.exhausted and budget.allows():
            evolve()
    if population.champion == polished:
        return Outcome(population.champion, population.found_by, tree.bound)
    return _finish(problem, population, options, budget)._replace(bound=tree.bound)


def _repaired_population(problem: Problem, options: Options, budget: Budget) -> Population:
    rng = np.random.default_rng(options.seed)
    return Population(Repaired(problem, rng), parameters_for(options), rng, budget)


def _evolve_until_stalled(population: Population, options: Options, budget: Budget) -> None:
    patience = parameters_for(options).stall_generations
    mark, marked_at = (inf, inf), 0
    while True:
        population.evolve()
        gain = 0.01 * options.tolerance * abs(population.cost)
        if (population.violation, population.cost + gain) < mark:
            mark, marked_at = (population.violation, population.cost), budget.generations
        if population.exhausted or budget.generations - marked_at >= patience or not budget.allows():
            return


def _finish(problem: Problem, population: Population, options: Options, budget: Budget) -> Outcome:
    """Polishes the champion. The polish takes the credit only for a gain beyond the tolerance."""
    loads = polish(problem, population.champion, budget)
    if loads is not None:
        cost = problem.cost(population.champion)
        gain = cost - problem.cost(loads)
        if gain >= -1e-12 * abs(cost):
            return Outcome(loads, "polish" if gain > options.tolerance * abs(cost) else population.found_by)
    return Outcome(_settled(problem, population.champion), population.found_by)


def _settled(problem: Problem, loads: Sequence[float]) -> list[float]:
    return [variable.settle(mw) for variable, mw in zip(problem.variables, loads, strict=True)]
