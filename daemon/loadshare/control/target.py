"""The target: the least-fuel split without ramps, unless staying calm costs next to nothing."""

from collections.abc import Sequence
from dataclasses import replace

from cdesimplex import Result, Work, solve
from loadshare.control.decision import Solution
from loadshare.control.lineup import OFFLINE, Place
from loadshare.control.ranges import NOISE_MW, Span, clamp, nearest_span
from loadshare.settings import Settings

# A move against the demand smaller than this is not a swap of load.
_SWAP_MW = 1e-3


class Solves:
    """The solves of one cycle. They share one budget, and their work is kept so that a replay repeats it."""

    def __init__(self, settings: Settings, lineup: list[Place], recorded: Sequence[Work]) -> None:
        self._settings = settings
        self._lineup = lineup
        self._recorded = iter(recorded)
        self.work: list[Work] = []
        self.spent_ms = 0.0

    def run(self, demand_mw: float, places: Sequence[Span | float]) -> tuple[list[float], Result]:
        """Give each unit a span to choose in, or the load at which it is fixed."""
        options = self._settings.solver
        if self.work:
            options = replace(
                options, budget_ms=max(options.budget_ms - self.spent_ms, options.budget_ms / 10)
            )
        limits, fixed, offline, start = {}, {}, {}, {}
        for found, where in zip(self._lineup, places, strict=True):
            name = found.unit.name
            if isinstance(where, tuple):
                if where != (found.unit.model.min_mw, found.unit.model.max_mw):
                    limits[name] = where
                if found.memory.target_mw is not None:
                    start[name] = found.memory.target_mw
            elif found.role == OFFLINE:
                offline[name] = where  # what it still makes counts, but its curves do not apply
            else:
                fixed[name] = where
        left_mw = demand_mw - sum(offline.values())
        result = solve(
            self._settings.plant,
            max(0.0, left_mw),
            options,
            offline=tuple(offline),
            fixed_mw=fixed,
            limits_mw=limits,
            nox_offsets={found.unit.name: found.nox_offset for found in self._lineup if found.nox_offset},
            start_mw=start or None,
            work=next(self._recorded, None),
        )
        if left_mw < -NOISE_MW:
            result = replace(result, status="infeasible")
        self.work.append(result.work)
        self.spent_ms += result.solve_ms
        return [offline.get(name, mw) for name, mw in result.allocation_mw.items()], result


def find_target(
    settings: Settings, lineup: list[Place], demand_mw: float, solves: Solves
) -> tuple[list[float], Solution]:
    places = [found.limits_mw if found.steered else found.present_mw or 0.0 for found in lineup]
    loads, best = solves.run(demand_mw, places)
    solution = Solution(
        best.status,
        best.objective,
        best.lower_bound,
        best.gap,
        best.binding,
        best.marginal_heat_rate,
        best.found_by,
        best.over_licence,
        passed_up=0,
    )
    one_way = _one_way_limits(lineup, loads) if settings.control.min_saving_pct else None
    if one_way is None:
        return loads, solution
    calm_loads, calm = solves.run(sum(loads), one_way)
    extra = calm.objective - best.objective
    if (
        abs(sum(calm_loads) - sum(loads)) > 10 * NOISE_MW
        or not set(calm.over_licence) <= set(best.over_licence) - {"nox_average_limit"}
        or extra >= abs(best.objective) * settings.control.min_saving_pct / 100
    ):
        return loads, solution
    return calm_loads, _calm_solution(settings, solution, best, calm)


def _one_way_limits(lineup: list[Place], optimum: list[float]) -> list[Span | float] | None:
    """Limits that let units move only the way the demand did; None if the optimum does so anyway."""
    today = []
    for found, best_mw in zip(lineup, optimum, strict=True):
        mw = found.present_mw if found.memory.target_mw is None else found.memory.target_mw
        if not found.steered or mw is None:
            today.append(best_mw)
            continue
        allowed = found.unit.model.allowed_mw(*found.limits_mw, nox_offset=found.nox_offset)
        today.append(clamp(mw, nearest_span(mw, allowed)))
    rising = sum(optimum) >= sum(today)
    if all((mw - best if rising else best - mw) < _SWAP_MW for mw, best in zip(today, optimum, strict=True)):
        return None
    return [
        ((mw, found.limits_mw[1]) if rising else (found.limits_mw[0], mw)) if found.steered else mw
        for found, mw in zip(lineup, today, strict=True)
    ]


def _calm_solution(settings: Settings, solution: Solution, best: Result, calm: Result) -> Solution:
    """Judge the calm split by the bound of the whole problem, not by that of its one-way part."""
    gap = None
    if best.lower_bound is not None:
        gap = max(0.0, calm.objective - best.lower_bound) / (abs(calm.objective) or 1.0)
    proven = gap is not None and gap <= settings.solver.tolerance
    unmoved = {
        name for name, mw in calm.allocation_mw.items() if abs(mw - best.allocation_mw[name]) < _SWAP_MW
    }
    # The one-way limits went in as live limits, so only the optimum can say that a real one binds.
    binding = [name for name in best.binding if name.rpartition(".")[0] in unmoved]
    binding += [name for name in calm.binding if not name.endswith((".high_limit", ".low_limit"))]
    return solution._replace(
        status=best.status if best.status == "infeasible" else "optimal" if proven else "feasible",
        objective=calm.objective,
        gap=gap,
        binding=tuple(dict.fromkeys(best.binding if best.status == "infeasible" else binding)),
        found_by="calm",
        passed_up=max(0.0, calm.objective - best.objective),
    )
