"""The geometry of the plots: SVG paths and ticks, which the template only places."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby

from loadshare.report.timeline import Bucket, Timeline

WIDTH = 900  # of the plotting area, in SVG units
_MOST_TICKS = 9
_TICK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200)
_DAY_S = 86_400

Series = list[tuple[float, float, float]]  # start, end, value
Ticks = list[tuple[float, str]]
Lanes = dict[str, list[tuple[float, float]]]  # the x and width of each mark


@dataclass(frozen=True)
class Chart:
    height: int
    paths: list[tuple[str, str]]  # CSS class, SVG path
    ticks: Ticks


def series(timeline: Timeline, value: Callable[[Bucket], float]) -> Series:
    points = ((start, end, value(bucket)) for start, end, bucket in timeline if bucket.allocated_s > 0)
    return [point for point in points if math.isfinite(point[2])]


class Axes:
    def __init__(self, timeline: Timeline, height: int, low: float, high: float, width: int = WIDTH) -> None:
        self._timeline, self._width = timeline, width
        self.height, self._low, self._high = height, low, high

    def x(self, seconds: float) -> float:
        span_s = self._timeline.end_s - self._timeline.start_s
        return round(self._width * (seconds - self._timeline.start_s) / (span_s or 1), 1)

    def y(self, value: float) -> float:
        return round(self.height * (self._high - value) / ((self._high - self._low) or 1), 1)

    def line(self, points: Series) -> str:
        return "".join(f"M{' '.join(self._corners(run))}" for run in _runs(points))

    def band(self, lower: Series, upper: Series) -> str:
        return "".join(
            f"M{' '.join([*self._steps(top), *reversed(self._steps(bottom))])}Z"
            for bottom, top in zip(_runs(lower), _runs(upper), strict=True)
        )

    def _corners(self, run: Series) -> list[str]:
        middles = [((start + end) / 2, value) for start, end, value in run]
        return [f"{self.x(s):g},{self.y(v):g}" for s, v in [(run[0][0], run[0][2]), *middles, run[-1][1:]]]

    def _steps(self, run: Series) -> list[str]:
        return [f"{self.x(s):g},{self.y(value):g}" for start, end, value in run for s in (start, end)]


def _runs(points: Series) -> Iterator[Series]:
    """Stretches with no bucket missing: a line must not bridge time of which nothing is known."""
    run: Series = []
    for point in points:
        if run and point[0] > run[-1][1]:
            yield run
            run = []
        run.append(point)
    if run:
        yield run


def chart(
    timeline: Timeline,
    height: int,
    lines: Iterable[tuple[str, Series]] = (),
    bands: Iterable[tuple[str, Series, Series]] = (),
) -> Chart | None:
    lines, bands = list(lines), list(bands)
    drawn = [points for _, points in lines] + [lower + upper for _, lower, upper in bands]
    values = [value for points in drawn for _, _, value in points]
    if not values:
        return None
    marks = round_marks(min(values), max(values), 4 if height < 150 else 6)
    axes = Axes(timeline, height, marks[0], marks[-1])
    paths = [(style, axes.band(lower, upper)) for style, lower, upper in bands]
    paths += [(style, axes.line(points)) for style, points in lines]
    digits = max(0, -math.floor(math.log10(marks[1] - marks[0]) + 1e-6))
    return Chart(height, paths, [(axes.y(mark), f"{mark:,.{digits}f}") for mark in marks])


def round_marks(low: float, high: float, most: int) -> list[float]:
    if high - low <= 1e-6 * max(1, abs(high)):
        low, high = (0, 1) if abs(high) <= 1e-6 else (low - abs(low) / 20, high + abs(high) / 20)
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor * most >= high - low)
    return [index * step for index in range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)]


def time_ticks(timeline: Timeline, wall: Callable[[float], float] = float) -> Ticks:
    """`wall` gives what the reader's clock shows at a time."""
    start_s, end_s = wall(timeline.start_s), wall(timeline.end_s)
    least_s = (end_s - start_s) / _MOST_TICKS
    if least_s > 14 * _DAY_S:
        first, last = (datetime.fromtimestamp(s, UTC) for s in (start_s, end_s))
        needed = least_s / (30.5 * _DAY_S)
        step = next((months for months in (1, 2, 3, 6) if months >= needed), 12 * math.ceil(needed / 12))
        months = range(first.year * 12, last.year * 12 + 12, step)
        marks, style = [datetime(m // 12, m % 12 + 1, 1, tzinfo=UTC).timestamp() for m in months], "%b %Y"
    else:
        step = next(
            s for s in (*_TICK_STEPS_S, *(days * _DAY_S for days in (1, 2, 4, 7, 14))) if s >= least_s
        )
        marks = [index * step for index in range(int(start_s // step), int(end_s // step) + 1)]
        style = "%H:%M:%S" if step < 60 else "%H:%M"
    axes, offset_s = Axes(timeline, 0, 0, 0), start_s - timeline.start_s

    def x(mark_s: float) -> float:
        near_s = mark_s - offset_s  # but for a change of the clock since the start
        return axes.x(near_s + mark_s - wall(near_s))

    return [
        (x(mark), datetime.fromtimestamp(mark, UTC).strftime(_tick_style(style, mark)))
        for mark in marks
        if start_s <= mark <= end_s
    ]


def _tick_style(style: str, mark_s: float) -> str:
    return "%d %b" if mark_s % _DAY_S == 0 and "%H" in style else style


def state_lanes(timeline: Timeline, states: Iterable[str]) -> Lanes:
    """For each state, the stretches in which it occurred, however briefly."""
    lanes = {}
    for state in states:
        runs = _runs([(start, end, 0.0) for start, end, bucket in timeline if state in bucket.state_s])
        lanes[state] = _marks(timeline, ((run[0][0], run[-1][1]) for run in runs))
    return lanes


def unread_lanes(timeline: Timeline, names: Iterable[str]) -> Lanes:
    """For each analyser that ever lacked a reading, the stretches in which it did, however briefly."""
    lanes = {}
    for name in names:
        known = [(s, e, 0.0) for s, e, bucket in timeline if bucket.known_s.get(name, 0) > e - s - 0.005]
        edges = [edge for run in _runs(known) for edge in (run[0][0], run[-1][1])]
        between = zip([timeline.start_s, *edges[1::2]], [*edges[::2], timeline.end_s], strict=True)
        lanes[name or "average"] = _marks(timeline, ((start, end) for start, end in between if end > start))
    return {name: marks for name, marks in lanes.items() if marks}


def _marks(timeline: Timeline, stretches: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    x = Axes(timeline, 0, 0, 0).x
    return [(x(start), round(max(x(end) - x(start), 1.5), 1)) for start, end in stretches]


def sparkline(timeline: Timeline, name: str, range_mw: tuple[float, float], width: int, height: int) -> str:
    """A unit's load between its limits, thinned to a point every two units of width."""
    points = series(timeline, lambda bucket: bucket.loads.get(name, math.nan) / bucket.allocated_s)
    low, high = range_mw
    axes = Axes(timeline, height, low, high, width)
    thinned: Series = []
    for run in _runs(points):
        for _, grouped in groupby(run, lambda point: axes.x(point[0]) // 2):
            group = list(grouped)
            mean_mw = sum(point[2] for point in group) / len(group)
            if mean_mw > 0:  # an offline unit leaves a gap
                thinned.append((group[0][0], group[-1][1], min(max(mean_mw, low), high)))
    return axes.line(thinned)
