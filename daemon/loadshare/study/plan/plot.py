"""A plan as a picture: the demand above, and each unit's load below."""

from pathlib import Path

import numpy as np

from loadshare.study.picture import save
from loadshare.study.plan.run import Planned

_MOST_IN_LEGEND = 20


def draw(planned: Planned, path: Path) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
    from matplotlib.figure import Figure

    periods = planned.plan.periods
    # A repeated hour would draw the lines backwards, so its second pass takes no room.
    walls_s = np.maximum.accumulate(planned.clock.wall(np.array(planned.edges_s)))
    edges = (1000 * walls_s).astype("datetime64[ms]")
    figure = Figure(figsize=(10, 7), dpi=120, layout="constrained")
    figure.suptitle(planned.settings.name, parse_math=False, fontweight="bold")
    whole, units = figure.subplots(2, 1, sharex=True, height_ratios=(1, 2))

    def held(values: list[float]) -> np.ndarray[tuple[int], np.dtype[np.float64]]:
        return np.array([*values, values[-1]])

    demand, missed = held([p.demand_mw for p in periods]), held([p.imbalance_mw for p in periods])
    whole.step(edges, demand, where="post", color="#222222", lw=1.2, label="demand")
    if planned.plan.status == "infeasible":
        whole.fill_between(edges, demand, demand - missed, step="post", color="#b45309", lw=0, label="missed")
    whole.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    names = list(periods[0].allocation_mw)
    lines = [
        units.step(
            edges,
            held([p.allocation_mw[name] for p in periods]),
            where="post",
            lw=1.4,
            ls=("-", "--")[at // 10 % 2],
        )[0]
        for at, name in enumerate(names)
    ]
    if len(names) <= _MOST_IN_LEGEND:
        for text in units.legend(lines, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False).texts:
            text.set_parse_math(False)
    for axes, label in ((whole, "Plant, MW"), (units, "Units, MW")):
        axes.set_ylabel(label)
        axes.grid(color="#e6e8ea")
        axes.spines[["top", "right"]].set_visible(False)
    units.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))  # type: ignore[no-untyped-call]  # matplotlib.dates has no types
    save(figure, path)
