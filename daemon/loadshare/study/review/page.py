"""The review as one self-contained HTML page."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from loadshare.learning.periods import Floats
from loadshare.report import words
from loadshare.report.charts import WIDTH, Ticks, round_marks, time_ticks
from loadshare.report.page import write_page
from loadshare.report.timeline import Timeline
from loadshare.study.review import summary
from loadshare.study.review.result import Review
from loadshare.text import printable

_HEIGHT, _SMALL_WIDTH = 190, 400
_MOST_POINTS = 700
Line = tuple[Floats, Floats]


class Plot(NamedTuple):
    width: int
    height: int
    paths: dict[str, str]  # by CSS class
    across: Ticks
    up: Ticks


def write_review(path: Path, review: Review, warnings: Sequence[str], facts: Sequence[str]) -> None:
    names = [unit.name for unit in review.settings.units]
    saved, saved_unit = _saved(review)
    write_page(
        path,
        "review.html",
        review=review,
        figures=review.learnt.figures,
        warnings=[printable(warning) for warning in warnings],
        summary=summary,
        facts=[printable(fact) for fact in facts],
        saved=saved,
        saved_unit=saved_unit,
        curves={name: plot for index, name in enumerate(names) if (plot := _curve(review, index))},
    )


def _saved(review: Review) -> tuple[Plot | None, str]:
    walk, verdict, _, _ = review.learnt
    if verdict is None:
        return None, ""
    time_s, margin = review.hours.clock.wall(review.hours.start_s), verdict.margin
    claimed, judged = walk.claimed.cumsum(), verdict.saved.cumsum()
    divisor, unit = words.heat_prefix(float(np.abs(judged).max()) + margin, review.settings.heat_unit)
    if review.hours.priced:
        divisor, unit = 1.0, "fuel cost"
    timeline = Timeline()
    timeline.start_s, timeline.end_s = float(time_s[0]), float(time_s[-1])
    lines = {
        "limit": (time_s[[0, -1]], np.zeros(2)),
        "demand": (time_s, claimed / divisor),
        "output": (time_s, judged / divisor),
        "interval": (time_s[[-1, -1]], (judged[-1] + np.array([-margin, margin])) / divisor),
    }
    return _plot(lines, WIDTH, (timeline.start_s, timeline.end_s))._replace(across=time_ticks(timeline)), unit


def _curve(review: Review, index: int) -> Plot | None:
    periods, learnt = review.learning.periods[index], review.learning.curves[index]
    if not len(periods):
        return None
    baseline = learnt.baseline
    loads_mw = np.linspace(baseline.loads_mw[0], baseline.loads_mw[-1], 60)
    terms = baseline.terms(loads_mw) / loads_mw[:, None]
    lines = {
        "dots": (periods.load_mw, periods.heat / periods.load_mw),
        "demand": (loads_mw, terms[:, 0]),
        "output": (loads_mw, terms[:, 0] + terms @ learnt.correction),
    }
    marks = round_marks(float(loads_mw[0]), float(loads_mw[-1]), 7)
    return _plot(lines, _SMALL_WIDTH, (marks[0], marks[-1]), marks)


def _plot(
    lines: Mapping[str, Line], width: int, span: tuple[float, float], marks: Sequence[float] = ()
) -> Plot:
    values = np.concatenate([up for _, up in lines.values()])
    levels = round_marks(float(values.min()), float(values.max()), 6)

    def placed(across: Floats, up: Floats) -> list[tuple[float, float]]:
        x, y = np.interp(across, span, (0, width)), np.interp(up, (levels[0], levels[-1]), (_HEIGHT, 0))
        return list(zip(x.round(1).tolist(), y.round(1).tolist(), strict=True))

    paths = {}
    for style, (across, up) in lines.items():
        some = np.unique(np.linspace(0, len(up) - 1, _MOST_POINTS).round().astype(int))
        points = [f"{x:g},{y:g}" for x, y in placed(across[some], up[some])]
        paths[style] = (
            "".join(f"M{point}h0" for point in points) if style == "dots" else "M" + " ".join(points)
        )
    digits = max(0, -math.floor(math.log10(levels[1] - levels[0]) + 1e-6))
    at_marks, at_levels = (placed(np.array(values), np.array(values)) for values in (marks, levels))
    return Plot(
        width,
        _HEIGHT,
        paths,
        [(x, f"{mark:g}") for (x, _), mark in zip(at_marks, marks, strict=True)],
        [(y, f"{level:,.{digits}f}") for (_, y), level in zip(at_levels, levels, strict=True)],
    )
