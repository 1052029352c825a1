"""What the solver promises, measured."""

import json
import statistics
import subprocess
import sys
from collections import Counter
from typing import NamedTuple

from cdesimplex import Options, Result, solve

from . import peers
from .cases import PAPER_CURVES, Case, coal_cases, paper_cases, paper_plant, system_cases
from .comparison import EVALUATIONS, EVOLUTIONARY_PEERS, Contest
from .report import DOCS, duration, progress, table


class Target(NamedTuple):
    wanted: str
    measured: str
    met: bool


def _solved(case: Case, **options: object) -> Result:
    return solve(case.plant, case.demand_mw, Options(**options))


def _at_optimum(case: Case, result: Result) -> bool:
    return abs(result.objective / case.optimum - 1.0) <= 1e-6 and abs(result.imbalance_mw) <= 1e-6


def _all_of(wanted: str, outcomes: list[bool]) -> Target:
    return Target(wanted, f"{sum(outcomes):,} of {len(outcomes):,}", all(outcomes))


def proofs(seeds: int) -> list[Target]:
    progress("Proofs")
    known = [
        (case, _solved(case, seed=seed)) for case in paper_cases() + system_cases() for seed in range(seeds)
    ]
    plain = [case for case in paper_cases() if not case.plant.nox_average_limit]
    return [
        _all_of(
            f"`certified` reaches and proves every known optimum within 1e-6, {seeds} seeds",
            [result.status == "optimal" and _at_optimum(case, result) for case, result in known],
        ),
        _all_of(
            "`certified` proves every coal plant at five demands",
            [_solved(case).status == "optimal" for case in coal_cases()],
        ),
        _all_of(
            f"`search` is within 1e-6 on the paper's plant with no average limit, {seeds} seeds",
            [_at_optimum(c, _solved(c, method="search", seed=seed)) for c in plain for seed in range(seeds)],
        ),
    ]


def paper_speed(paper: Contest) -> list[Target]:
    own, slsqp = paper.median_s("`certified`"), paper.median_s("SciPy SLSQP")
    fastest = min(EVOLUTIONARY_PEERS, key=paper.median_s)
    ratio = paper.median_s(fastest) / own
    return [
        Target("Paper's plant: no slower than SLSQP", f"{own / slsqp:.2f} of its time", own <= slsqp),
        Target(
            "Paper's plant: at most 1/20 of the fastest evolutionary peer's time",
            f"1/{ratio:.0f} of {fastest}'s",
            ratio >= 20,
        ),
    ]


def live_speed() -> Target:
    """As a daemon calls it: new limits, NOx offsets and a warm start each time."""
    plant, start_mw, times = paper_plant(), None, []
    for step in range(2000):
        result = solve(
            plant,
            900 + 0.25 * step,
            limits_mw=dict.fromkeys(PAPER_CURVES, (220 + 1e-3 * step, 360 - 1e-3 * step)),
            nox_offsets=dict.fromkeys(PAPER_CURVES, 1e-5 * step),
            start_mw=start_mw,
        )
        start_mw = result.allocation_mw
        times.append(result.solve_ms)
    median_ms = statistics.median(times)
    wanted = "Paper's plant, with limits and NOx offsets new on every call: at most 0.8 ms"
    return Target(wanted, f"median {duration(median_ms / 1000)} over {len(times):,} calls", median_ms <= 0.8)


def large_systems(seeds: int) -> list[Target]:
    progress("40, 140 and 1,400 units")
    *_, forty, largest = system_cases()
    sade = [peers.pygmo_run("sade", forty, seed, 60, EVALUATIONS, stall=False) for seed in range(seeds)]
    sade_s = statistics.median(run.seconds for run in sade)
    own = [_solved(forty, seed=seed) for seed in range(5)]
    own_s = statistics.median(result.solve_ms for result in own) / 1000
    big = _solved(largest)
    command = [sys.executable, "-m", "benchmarks.solver.fleet"]
    fleet = json.loads(subprocess.run(command, cwd=DOCS.parent, capture_output=True, check=True).stdout)
    return [
        Target(
            f"40 units: proven in at most 1/10 of saDE's time for {EVALUATIONS:,} evaluations",
            f"1/{sade_s / own_s:.0f} of its {duration(sade_s)}",
            all(result.status == "optimal" for result in own) and own_s <= sade_s / 10,
        ),
        Target("140 units: proven inside the default budget", big.status, big.status == "optimal"),
        Target(
            "1,400 units, cold: within 0.01% of the bound, inside the budget, under 300 MB",
            f"gap {fleet['gap']:.0e} in {duration(fleet['solve_ms'] / 1000)}, peak {fleet['peak_mb']:.0f} MB",
            fleet["met"] and fleet["gap"] <= 1e-4 and fleet["solve_ms"] <= 1000 and fleet["peak_mb"] < 300,
        ),
    ]


def search_alone(seeds: int) -> list[Target]:
    progress("Search alone")
    targets = []
    for case in system_cases():
        if len(case.plant.units) in (13, 40):
            results = [
                _solved(case, method="search", seed=seed, max_evaluations=EVALUATIONS, budget_ms=60_000)
                for seed in range(seeds)
            ]
            excess = max(statistics.mean(result.objective for result in results) / case.optimum - 1.0, 0.0)
            used = statistics.mean(result.work.evaluations for result in results)
            targets.append(
                Target(
                    f"`search`, {case.name}, {seeds} seeds, up to {EVALUATIONS:,} evaluations: "
                    "mean within 0.1%",
                    f"{excess:.4%}, after {used:,.0f} on average",
                    excess <= 1e-3,
                )
            )
    return targets


def targets_table(targets: list[Target]) -> str:
    rows = [[target.wanted, target.measured, "yes" if target.met else "**no**"] for target in targets]
    return table(["Target", "Measured", "Met"], rows)


def stages_table() -> str:
    """Which stage of `certified` found the winner, and what the proof took."""
    groups = {"Paper's plant": paper_cases(), "Coal plants": coal_cases(), "Test systems": system_cases()}
    stages = ("limits", "repair", "relaxation", "branching", "evolution", "simplex", "polish")
    rows = []
    for name, cases in groups.items():
        results = [_solved(case) for case in cases]
        found = Counter(result.found_by for result in results)
        nodes = [result.work.nodes for result in results]
        counts = [f"{found[stage]:,}" for stage in stages]
        rows.append([name, *counts, f"{statistics.median(nodes):.0f}", str(max(nodes))])
    return table(["Cases", *(f"`{stage}`" for stage in stages), "Median nodes", "Most nodes"], rows)
