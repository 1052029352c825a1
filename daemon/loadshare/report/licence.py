"""The licence as the analysers measured it: the worst value, the time over, and averages by hour and day."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from loadshare.audit.measured import Summary, Window, is_over
from loadshare.report.timeline import Bucket, Timeline

HOUR_S, DAY_S = 3600, 86_400
_MOST_CELLS = 4000  # in a table of averages: a month of hours for four units and their average


def share_pct(value: float, limit: float | None) -> float:
    return 100 * value / limit if limit else 0.0


class Period(NamedTuple):
    start_s: float
    length_s: float  # inside the report's period
    summary: Summary

    @property
    def unread_s(self) -> float:
        return max(0.0, round(self.length_s - self.summary.read_s - self.summary.offline_s, 2))

    @property
    def over(self) -> bool:
        return is_over(self.summary.mean, self.summary.limit)

    @property
    def rank(self) -> tuple[float, float]:
        return share_pct(self.summary.mean, self.summary.limit), self.summary.mean


@dataclass
class Analyser:
    limit: float | None  # a reload or a pattern may change it: this is the one in force at the worst reading
    worst: float = 0.0  # 0 with no reading
    worst_at_s: float = 0.0
    total: Summary = field(default_factory=Summary)
    periods: dict[int, dict[int, Summary]] = field(default_factory=lambda: {HOUR_S: {}, DAY_S: {}})

    @property
    def worst_pct(self) -> float:
        return share_pct(self.worst, self.limit)

    @property
    def over(self) -> bool:
        return is_over(self.worst, self.limit)

    def add(self, found: Summary, span_s: float, start_s: float, end_s: float) -> None:
        """The part from `start_s` to `end_s` of a summary over `span_s`."""
        if (share_pct(found.highest, found.limit), found.highest) > (self.worst_pct, self.worst):
            self.limit, self.worst, self.worst_at_s = found.limit, found.highest, start_s
        if end_s <= start_s:
            return
        self.total.add(found, (end_s - start_s) / span_s)
        for width_s, periods in self.periods.items():
            for index in range(math.floor(start_s / width_s), math.ceil(end_s / width_s)):
                period = periods.setdefault(index, Summary())
                share = (min(end_s, (index + 1) * width_s) - max(start_s, index * width_s)) / span_s
                period.add(found, share)
                # An hour on two fuels has two limits. Its mean is judged by theirs, over the same time.
                limit = period.limit or found.limit
                if limit and found.limit and period.read_s:
                    limit += (found.limit - limit) * found.read_s * share / period.read_s
                period.limit = limit


class Licence:
    def __init__(self, timeline: Timeline) -> None:
        self._timeline = timeline
        self.analysers: dict[str, Analyser] = {}
        self.frozen_s = 0.0
        self.sampled_s = 0.0  # known only from the readings stored with decisions

    def expect(self, name: str, limit: float | None) -> Analyser:
        """An analyser that never gave a reading must still be listed."""
        if name not in self.analysers:
            self.analysers[name] = Analyser(limit)
        return self.analysers[name]

    def add(self, window: Window, since_s: float, until_s: float, *, sampled: bool = False) -> None:
        """A window that the period cuts counts in proportion, but with its highest value."""
        start_s, end_s = max(window.start_us / 1e6, since_s), min(window.end_us / 1e6, until_s)
        if end_s < start_s or start_s >= until_s or (end_s == start_s and window.span_us):
            return
        span_s, second = window.span_us / 1e6, Bucket()
        for name, found in window.summaries.items():
            self.expect(name, found.limit).add(found, span_s, start_s, end_s)
            second.known_s[name] = (found.read_s + found.offline_s) / span_s if span_s else 0.0
            second.measured_pct = max(second.measured_pct, share_pct(found.highest, found.limit) or -math.inf)
        self._timeline.add(start_s, end_s - start_s, second)
        self.frozen_s += (end_s - start_s) * window.frozen_us / (window.span_us or 1)
        self.sampled_s += (end_s - start_s) * sampled

    def worst(self) -> tuple[str, Analyser] | None:
        judged = [(name, found) for name, found in self.analysers.items() if found.worst and found.limit]
        return max(judged, key=lambda pair: pair[1].worst_pct, default=None)

    def whole(self, name: str) -> Period:
        start_s, end_s = self._timeline.start_s, self._timeline.end_s
        return Period(start_s, end_s - start_s, self.analysers[name].total)

    def highest(self, name: str, width_s: int) -> Period | None:
        periods = (self._period(name, width_s, index) for index in self.analysers[name].periods[width_s])
        return max((found for found in periods if found.summary.read_s), key=lambda p: p.rank, default=None)

    def table(self, width_s: int) -> tuple[list[list[Period]], bool]:
        """A row for each hour or day, and whether that is all. If they are too many, the highest are kept."""
        timeline, most = self._timeline, max(24, _MOST_CELLS // len(self.analysers))
        every = range(math.floor(timeline.start_s / width_s), math.ceil(timeline.end_s / width_s))
        if len(every) <= most:
            return [list(self._row(width_s, index)) for index in every], True
        known = {index for found in self.analysers.values() for index in found.periods[width_s]}
        ranked = sorted(known, key=lambda index: max(found.rank for found in self._row(width_s, index)))
        return [list(self._row(width_s, index)) for index in sorted(ranked[-most:])], False

    def _row(self, width_s: int, index: int) -> Iterator[Period]:
        return (self._period(name, width_s, index) for name in self.analysers)

    def _period(self, name: str, width_s: int, index: int) -> Period:
        start_s, timeline = index * width_s, self._timeline
        length_s = min(start_s + width_s, timeline.end_s) - max(start_s, timeline.start_s)
        return Period(start_s, length_s, self.analysers[name].periods[width_s].get(index, Summary()))
