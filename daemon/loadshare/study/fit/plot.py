"""The readings and the fitted curves, as a picture."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cdesimplex import Unit
from loadshare.study.fit.curve import Floats, Mask
from loadshare.study.fit.run import Fit
from loadshare.study.fit.screening import Fitted
from loadshare.study.picture import save

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_POINTS = 5000


def draw(fit: Fit, name: str, unit: Unit | None, path: Path) -> None:
    from matplotlib.figure import Figure

    count = 3 if fit.nox else 2
    figure = Figure(figsize=(9, 1.5 + 3 * count), dpi=120, layout="constrained")
    panels = figure.subplots(count, 1, squeeze=False, sharex=True)[:, 0]
    figure.suptitle(name, parse_math=False, fontweight="bold")
    _panel(panels[0], fit.load_mw, fit.heat_rate, "Heat rate, per MWh")
    grid = np.linspace(*fit.heat_rate.range_mw, 200)
    panels[1].plot(grid, fit.incremental(grid), color="#17496e", lw=2, label="fit: all that dispatch uses")
    panels[1].set_ylabel("Incremental heat rate, per MWh")
    if fit.nox:
        _panel(panels[2], fit.load_mw, fit.nox, "NOx")
    if unit is not None:
        _configured(panels[0], unit, lambda mw: unit.heat(mw) / mw)
        _configured(panels[1], unit, lambda mw: (unit.heat(mw) - unit.heat(mw - 0.01)) / 0.01)
        if fit.nox and unit.nox:
            _configured(panels[2], unit, unit.nox_at)
    for axes in panels:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, fontsize=9)
        axes.grid(color="#e6e8ea")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    panels[-1].set_xlabel("Load, MW")
    save(figure, path)


def _panel(axes: "Axes", load_mw: Floats, fitted: Fitted, label: str) -> None:
    # The view is set by the rows used: one wild reading would flatten the curve.
    low, high = fitted.range_mw
    bottom, top = fitted.values[fitted.used].min(), fitted.values[fitted.used].max()
    pad_mw, pad = 0.12 * (high - low), max(0.35 * (top - bottom), 0.001 * top)
    axes.set(xlim=(low - pad_mw, high + pad_mw), ylim=(bottom - pad, top + pad), ylabel=label)
    in_view = (load_mw > low - pad_mw) & (load_mw < high + pad_mw)
    in_view &= (fitted.values > bottom - pad) & (fitted.values < top + pad)
    dropped = in_view & ~fitted.used

    def points(rows: Mask) -> tuple[Floats, Floats]:
        every = 1 + int(rows.sum()) // _MOST_POINTS
        return load_mw[rows][::every], fitted.values[rows][::every]

    axes.scatter(
        *points(fitted.used), s=9, color="#7d8790", alpha=0.5, lw=0, label=f"{fitted.rows_used:,} used"
    )
    legend = f"{fitted.rows_dropped:,} dropped ({dropped.sum():,} in view)"
    axes.scatter(*points(dropped), s=18, marker="x", color="#b45309", lw=0.9, label=legend)
    grid = np.linspace(low, high, 200)
    legend = f"fit, error {fitted.curve.rms_error:.2%} rms"
    axes.plot(grid, fitted.curve.polynomial(grid), color="#17496e", lw=2, label=legend)


def _configured(axes: "Axes", unit: Unit, curve: Callable[[float], float]) -> None:
    grid = np.linspace(max(unit.min_mw, unit.max_mw / 100) + 0.01, unit.max_mw, 200).tolist()
    axes.plot(grid, [curve(mw) for mw in grid], color="#222222", lw=1.2, ls="--", label="configured")
