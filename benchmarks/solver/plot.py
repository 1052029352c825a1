"""Excess over the optimum against time."""

import math
from pathlib import Path

from matplotlib.figure import Figure

from .cases import Case
from .comparison import EVOLUTIONARY_PEERS, SOLVERS, Contest
from .report import progress

FLOOR = 1e-7  # a log axis has no zero
CAPS_S = (0.0, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0)
OWN_COLOURS = {"`certified`": "#000000", "`search`": "#0072b2", "`published`": "#d55e00"}
PEER_STYLES = dict(zip(EVOLUTIONARY_PEERS, (":", "--", "-", "-."), strict=True))
PEER_MARKERS = {"SciPy SLSQP": "s", "SCIP": "D"}


def _trace(solver: str, case: Case, contest: Contest) -> list[tuple[float, float]]:
    """Our methods report nothing while they run, so each point is a separate solve with a smaller budget."""
    last = contest.runs[solver][0]
    if solver not in OWN_COLOURS:
        return last.trace or [(last.seconds, last.objective)]
    runs = [SOLVERS[solver](case, 0, cap_s) for cap_s in CAPS_S if cap_s < last.seconds]
    return sorted((run.seconds, run.objective) for run in (*runs, last))


def draw(panels: list[tuple[Case, Contest]], path: Path) -> None:
    progress("Plot")
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    all_axes = figure.subplots(1, len(panels), sharey=True)
    for axes, (case, contest) in zip(all_axes, panels, strict=True):
        for solver in SOLVERS:
            points = [(s, cost) for s, cost in _trace(solver, case, contest) if math.isfinite(cost)]
            if solver in OWN_COLOURS:
                style = {"color": OWN_COLOURS[solver], "marker": "o", "markersize": 4, "zorder": 3}
            elif solver in PEER_STYLES:
                style = {"color": "#888888", "linestyle": PEER_STYLES[solver], "linewidth": 1.2}
            else:
                style = {"color": "#009e73", "marker": PEER_MARKERS[solver], "linestyle": "none"}
            excesses = [max(cost / case.optimum - 1.0, FLOOR) for _, cost in points]
            axes.loglog([1000 * s for s, _ in points], excesses, label=solver.strip("`"), **style)
        axes.set(title=contest.name, xlabel="Time (ms)", ylim=(0.5 * FLOOR, 0.3))
        axes.grid(color="#e6e6e6")
        axes.spines[["top", "right"]].set_visible(False)
    all_axes[0].set_ylabel("Excess over the optimum (relative)")
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=110)
