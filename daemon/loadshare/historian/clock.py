"""Steady seconds, in which every hour lasts an hour, and the wall times that people read and write."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from typing import NamedTuple, Self, overload
from zoneinfo import ZoneInfo

import numpy as np

from loadshare.errors import InputError
from loadshare.historian.grid import Floats

HOUR_S = 3600
DAY_S = 86_400
_YEAR_S = 365 * DAY_S
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Change(NamedTuple):
    """At a steady moment, the wall clock goes from one offset to another."""

    at_s: float
    before_s: float
    after_s: float

    @property
    def back(self) -> bool:
        return self.after_s < self.before_s

    @property
    def walls_s(self) -> tuple[float, float]:
        """From where to where the wall times are skipped, or run twice."""
        return self.at_s + min(self.before_s, self.after_s), self.at_s + max(self.before_s, self.after_s)


@dataclass(frozen=True)
class Clock:
    """`Clock()` is UTC. Steady seconds count from 1970, and are Unix time if the clock is `known`."""

    name: str = "UTC"
    zone: tzinfo = UTC
    known: bool = True  # or else the zone only lends its changes
    base_s: float = 0.0  # steady seconds less Unix time
    _by_year: dict[int, list[int]] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def of(cls, zone: tzinfo) -> Self:
        return cls(str(zone) if isinstance(zone, ZoneInfo | timezone) else "the host", zone)

    @overload
    def wall(self, seconds: float) -> float: ...
    @overload
    def wall(self, seconds: Floats) -> Floats: ...
    def wall(self, seconds: float | Floats) -> float | Floats:
        """What the wall clock shows, as seconds since it showed 1970."""
        changes, offsets_s = self._offsets(np.asarray(seconds))
        found: Floats = seconds + offsets_s[np.searchsorted([c.at_s for c in changes], seconds, "right")]
        return found

    def steady(self, wall_s: Floats) -> Floats:
        """Of a repeated hour, the first pass. A time that is skipped moves on by as much as the clock."""
        changes, offsets_s = self._offsets(wall_s)
        which = np.searchsorted([c.walls_s[1] for c in changes], wall_s, "right") if changes else 0
        return wall_s - offsets_s[which]

    def moment(self, seconds: float) -> datetime:
        """The wall time, with its offset if that is known."""
        offset = timedelta(seconds=self._offset(seconds))
        moment = _EPOCH + timedelta(seconds=seconds) + offset
        return moment.replace(tzinfo=timezone(offset) if self.known else None)

    def parse(self, text: str) -> float:
        """The steady seconds of an ISO 8601 date or time: on this clock, unless it has an offset."""
        try:
            moment = datetime.fromisoformat(text.strip())
        except ValueError:
            moment = None
        if moment is None or not 1900 < moment.year < 3000:
            raise InputError(f'"{text}" is not a time; write it like 2024-01-31 or "2024-01-31 14:05"')
        if moment.tzinfo is None:
            return float(self.steady(np.array([moment.replace(tzinfo=UTC).timestamp()]))[0])
        if not self.known:
            raise InputError(
                f'"{text}" has an offset, but the times of the history have none; '
                "leave it out, or set [plant] timezone"
            )
        return moment.timestamp()

    def changes(self, first_s: float, last_s: float) -> list[Change]:
        """Those after one moment, up to another."""
        years = range(int((first_s - self.base_s) // _YEAR_S), int((last_s - self.base_s) // _YEAR_S) + 1)
        self._by_year.update(
            {year: _changes_in(self.zone, year) for year in years if year not in self._by_year}
        )
        moments_s = (unix_s + self.base_s for year in years for unix_s in self._by_year[year])
        return [
            Change(at_s, self._offset(at_s - 1), self._offset(at_s))
            for at_s in moments_s
            if first_s < at_s <= last_s
        ]

    def around(self, seconds: Floats) -> list[Change]:
        """The changes that may bear on these times, whether they are steady or on the wall."""
        return self.changes(*_span(seconds))

    def _offset(self, seconds: float) -> float:
        return _utc_offset(self.zone, seconds - self.base_s) - self.base_s

    def _offsets(self, seconds: Floats) -> tuple[list[Change], Floats]:
        first_s, last_s = _span(seconds)
        changes = self.changes(first_s, last_s)
        return changes, np.array([self._offset(first_s), *(change.after_s for change in changes)])


def _span(seconds: Floats) -> tuple[float, float]:
    first_s = float(np.fmin.reduce(seconds, axis=None, initial=math.inf))
    last_s = float(np.fmax.reduce(seconds, axis=None, initial=-math.inf))
    return (first_s - 2 * DAY_S, last_s + 2 * DAY_S) if first_s <= last_s else (0.0, 0.0)


def _utc_offset(zone: tzinfo, unix_s: float) -> float:
    return (datetime.fromtimestamp(unix_s, zone).utcoffset() or timedelta()).total_seconds()


def _changes_in(zone: tzinfo, year: int) -> list[int]:
    """zoneinfo does not list a zone's changes, so they are searched for. `year` counts from 1970."""

    def search(start_s: int, end_s: int) -> int:
        before_s = _utc_offset(zone, start_s)
        return start_s + bisect_left(
            range(start_s, end_s), True, key=lambda at_s: _utc_offset(zone, at_s) != before_s
        )

    edges_s = range(year * _YEAR_S - 1, (year + 1) * _YEAR_S, 5 * DAY_S)
    return [search(a, b) for a, b in pairwise(edges_s) if _utc_offset(zone, a) != _utc_offset(zone, b)]
