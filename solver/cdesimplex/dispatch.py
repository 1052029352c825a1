"""`solve`: settle what total can be had, run the method, and account for the answer."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from math import fsum, inf
from time import perf_counter

import numpy as np

from . import average, explain, methods
from .budget import Budget
from .errors import shown
from .lineup import Running, held_mw, line_up, problem_for
from .methods import Outcome, Start
from .model import Plant
from .options import Options
from .problem import MET_MW, Problem
from .result import Result, Status, Work
from .totals import nearest_allocation
from .validation import MAX_VALUE, Checker

_DEFAULTS = Options()
# Kept back from the budget for the step that is under way, the last polish and the result.
_RESERVE_S, _RESERVE_S_PER_UNIT = 5e-4, 3e-5


def solve(
    plant: Plant,
    demand_mw: float,
    options: Options | None = None,
    *,
    offline: Iterable[str] = (),
    fixed_mw: Mapping[str, float] | None = None,
    limits_mw: Mapping[str, tuple[float, float]] | None = None,
    nox_offsets: Mapping[str, float] | None = None,
    start_mw: Mapping[str, float] | None = None,
    work: Work | None = None,
) -> Result:
    """The split of the demand that costs least within every limit. Mappings are by unit name.

    offline: units at 0 MW, with no heat and no NOx.
    fixed_mw: units running at exactly this load, even outside their limits.
    limits_mw: live (low, high) limits, which can only narrow the nameplate.
    nox_offsets: added to units' NOx curves.
    start_mw: an allocation to start from, such as the last one.
    work: a recorded `Result.work`, to repeat that solve exactly instead of watching the clock.
    """
    started = perf_counter()
    options = options or _DEFAULTS
    stopped = dict.fromkeys([offline] if isinstance(offline, str) else offline)
    fixed_mw, limits_mw, nox_offsets = fixed_mw or {}, limits_mw or {}, nox_offsets or {}
    check = Checker("solve")
    demand_mw = check.number("demand_mw", demand_mw, -MAX_VALUE) or 0.0
    start = {
        name: check.number(f"start_mw of {name}", mw, -inf) or 0.0 for name, mw in (start_mw or {}).items()
    }
    _check_names(
        check,
        plant,
        offline=stopped,
        fixed_mw=fixed_mw,
        limits_mw=limits_mw,
        nox_offsets=nox_offsets,
        start_mw=start,
    )
    running = line_up(plant, check, stopped, fixed_mw, limits_mw, nox_offsets)
    reserve_s = _RESERVE_S + _RESERVE_S_PER_UNIT * len(running)
    budget = Budget(started + options.budget_ms / 1000.0 - reserve_s, work)

    over_licence = [entry.unit.name for entry in running if entry.over_licence]
    problem = problem_for(running, demand_mw, plant.nox_average_limit)
    loads = nearest_allocation([variable.ranges for variable in problem.variables], problem.total_mw)
    chosen = running
    if not problem.keeps_average(loads) and not problem.keeps_average(
        average.least_excess(problem.variables)
    ):
        over_licence.append("nox_average_limit")
        chosen = _cleanest(running, problem)
        problem = problem_for(chosen, demand_mw, None)
        loads = nearest_allocation([variable.ranges for variable in problem.variables], problem.total_mw)
    problem, loads, average_stops_it = _feasible_start(problem, loads, budget)

    movable = [entry.unit.name for entry in chosen if entry.movable]
    if _leaves_a_choice(problem, loads):
        warm = [start.get(name, mw) for name, mw in zip(movable, loads, strict=True)] if start else None
        with np.errstate(all="ignore"):
            outcome = _run(problem, Start(loads, warm), options, budget, average_stops_it)
    else:
        outcome = Outcome(loads, "limits", inf if options.method == "certified" else None)

    allocation_mw = {unit.name: 0.0 for unit in plant.units}
    allocation_mw.update({entry.unit.name: entry.ranges[0][0] for entry in chosen})
    allocation_mw.update(zip(movable, outcome.loads, strict=True))
    objective = fsum([entry.unit.cost(allocation_mw[entry.unit.name]) for entry in running])
    bound = None if outcome.bound is None else min(outcome.bound, objective)
    gap = None if bound is None else min((objective - bound) / (abs(objective) or 1.0), MAX_VALUE)
    unmet_mw = demand_mw - held_mw(chosen) - problem.total_mw
    status: Status = "optimal" if gap is not None and gap <= options.tolerance else "feasible"
    marginal = None
    if abs(unmet_mw) > MET_MW:
        status = "infeasible"
    elif options.method != "published":
        marginal = explain.marginal_cost(problem, outcome.loads)
    binding = explain.binding_limits(running, allocation_mw, unmet_mw)
    if average_stops_it or chosen is not running or explain.on_average_limit(problem, outcome.loads):
        binding.append("nox_average_limit")
    return Result(
        demand_mw=demand_mw,
        status=status,
        allocation_mw=allocation_mw,
        imbalance_mw=demand_mw - fsum(allocation_mw.values()),
        objective=objective,
        lower_bound=bound,
        gap=gap,
        binding=tuple(binding),
        marginal_heat_rate=marginal,
        found_by=outcome.found_by,
        solve_ms=1000.0 * (perf_counter() - started),
        work=budget.work,
        over_licence=tuple(over_licence),
    )


def _check_names(check: Checker, plant: Plant, **arguments: Collection[str]) -> None:
    names = {unit.name for unit in plant.units}
    for key, given in arguments.items():
        for name in given:
            if name not in names:
                check.refuse(f"{key} names {shown(name)}, which is not a unit of the plant; check the name")


def _cleanest(running: list[Running], problem: Problem) -> list[Running]:
    """The line-up held to its lowest NOx average."""
    if not problem.variables:
        return list(running)
    narrowed = iter(average.cleanest_ranges(problem, held_mw(running)))
    return [replace(entry, ranges=next(narrowed)) if entry.movable else entry for entry in running]


def _feasible_start(
    problem: Problem, loads: list[float], budget: Budget
) -> tuple[Problem, list[float], bool]:
    """The problem at the nearest total that can be had, loads that solve it, and whether the average set it."""
    reachable = replace(problem, total_mw=fsum(loads))
    if problem.keeps_average(loads):
        return reachable, loads, False
    if clean := average.clean_allocation(reachable, loads, budget):
        return reachable, clean, False
    loads = average.nearest_clean_allocation(problem, problem.total_mw, budget)
    return replace(problem, total_mw=fsum(loads)), loads, True


def _leaves_a_choice(problem: Problem, loads: list[float]) -> bool:
    lowest = [variable.ranges[0][0] for variable in problem.variables]
    highest = [variable.ranges[-1][1] for variable in problem.variables]
    return len(loads) > 1 and loads not in (lowest, highest)


def _run(problem: Problem, start: Start, options: Options, budget: Budget, at_the_edge: bool) -> Outcome:
    if options.method == "published":
        return methods.published(problem, start, options, budget)
    if options.method == "search":
        return methods.search(problem, start, options, budget)
    # At the last total that keeps the average there is next to no choice left, and the price of NOx is
    # unbounded, so the bound may never close. It gets about the effort that finding that total took.
    return methods.certified(problem, start, options, budget, 10 + 2 * budget.nodes if at_the_edge else inf)
