"""Every solver on every case, side by side."""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from cdesimplex import Options, solve

from . import peers
from .cases import Case
from .peers import Run
from .report import duration, progress, table

EVALUATIONS = 150_000


def ours(method: str, case: Case, seed: int, cap_s: float) -> Run:
    most = EVALUATIONS if method == "search" else None
    options = Options(method=method, seed=seed, budget_ms=1000 * cap_s, max_evaluations=most)
    result = solve(case.plant, case.demand_mw, options)
    # `published` keeps the paper's tolerance on the demand. When it fails, our fallback answers in its place.
    failed = method == "published" and result.found_by == "repair"
    seconds = result.solve_ms / 1000
    return Run(
        math.inf if failed else result.objective, seconds, result.status == "optimal", seconds > 0.95 * cap_s
    )


SOLVERS: dict[str, Callable[[Case, int, float], Run]] = {
    "`certified`": partial(ours, "certified"),
    "`search`": partial(ours, "search"),
    "`published`": partial(ours, "published"),
    "SciPy SLSQP": peers.slsqp,
    "SciPy DE": peers.scipy_de,
    "pygmo DE": partial(peers.pygmo_run, "de"),
    "pygmo saDE": partial(peers.pygmo_run, "sade"),
    "pygmo PSO": partial(peers.pygmo_run, "pso"),
    "SCIP": peers.scip,
}
EVOLUTIONARY_PEERS = ("SciPy DE", "pygmo DE", "pygmo saDE", "pygmo PSO")


@dataclass
class Contest:
    """The runs of each solver on one group of cases, and how far above the optimum each ended."""

    name: str
    cap_s: float
    runs: dict[str, list[Run]]
    excesses: dict[str, list[float]]

    def median_s(self, solver: str) -> float:
        return statistics.median(run.seconds for run in self.runs[solver])


def contest(name: str, cases: list[Case], seeds: int, cap_s: float) -> Contest:
    """The solvers take turns on each case, so that a busy moment on the machine slows them all alike."""
    progress(name)
    outcome = Contest(name, cap_s, {solver: [] for solver in SOLVERS}, {solver: [] for solver in SOLVERS})
    for case in cases:
        optimum = case.optimum or solve(case.plant, case.demand_mw, Options(tolerance=1e-9)).objective
        for seed in range(seeds):
            for solver, run_it in SOLVERS.items():
                if solver == "SCIP" and seed:
                    continue
                run = run_it(case, seed, cap_s)
                if run.seconds < 0.01:  # too quick to time once, straight after another solver's code
                    run = sorted((run_it(case, seed, cap_s) for _ in range(3)), key=lambda r: r.seconds)[1]
                outcome.runs[solver].append(run)
                outcome.excesses[solver].append(max(run.objective / optimum - 1.0, 0.0))
    return outcome


def _percent(excess: float) -> str:
    if excess == math.inf:
        return "infeasible"
    return "0" if excess <= 1e-6 else f"{100 * excess:.2g}%" if excess < 0.1 else f"{excess:.0%}"


def detailed_table(contest: Contest) -> str:
    rows = []
    for solver, runs in contest.runs.items():
        excesses = contest.excesses[solver]
        rows.append(
            [
                solver,
                f"{sum(excess <= 1e-6 for excess in excesses)} of {len(runs)}",
                str(sum(run.proven for run in runs)),
                _percent(statistics.median(excesses)),
                _percent(max(excesses)),
                duration(contest.median_s(solver)),
                str(sum(run.capped for run in runs)),
            ]
        )
    header = ["Solver", "Optimal", "Proven", "Median excess", "Worst excess", "Median time"]
    return table([*header, f"Stopped at {duration(contest.cap_s)}"], rows)


def summary_table(contests: list[Contest]) -> str:
    rows = []
    for solver in SOLVERS:
        cells = []
        for each in contests:
            proven = all(run.proven for run in each.runs[solver])
            quality = "**proven**" if proven else _percent(statistics.median(each.excesses[solver]))
            cells.append(f"{quality}<br>{duration(each.median_s(solver))}")
        rows.append([solver, *cells])
    runs, cap = len(contests[0].runs["`search`"]), duration(contests[0].cap_s)
    note = f"Each cell is the median excess and time of {runs} seeds (SCIP: one run), capped at {cap}."
    return table(["Solver", *(each.name for each in contests)], rows) + "\n\n" + note
