"""The `measured` record: what the stack analysers read, summed up over a few seconds.

A licence is judged on the worst value, the time over and averages. All three add up exactly across windows,
which samples taken at the same rate would not.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from loadshare.audit.format import Entry
from loadshare.sampling import Sample, UnitSample

WINDOW_US = 10_000_000  # divides an hour, so no window lies in two
AVERAGE = ""  # the name of the plant's load-weighted average among the units' names
_ROUNDING = 1e-6  # a Float node cannot hold the limit exactly


def is_over(value: float, limit: float | None) -> bool:
    return limit is not None and value > limit * (1 + _ROUNDING)


class Level(NamedTuple):
    limit: float | None
    value: float | None  # None with no reading
    offline: bool = False


def levels(sample: Sample) -> dict[str, Level]:
    """One for each unit with an analyser, and for their average if all have one and it has a limit."""
    found = {
        each.unit.name: Level(each.unit.model.nox_limit, each.nox, each.inputs.offline)
        for each in sample.units
        if each.unit.tags.nox is not None or each.inputs.nox is not None
    }
    if len(found) == len(sample.units) and (limit := sample.settings.plant.nox_average_limit) is not None:
        running = [each for each in sample.units if not each.inputs.offline]
        found[AVERAGE] = Level(limit, _weighted(running), not running)
    return found


def _weighted(running: list[UnitSample]) -> float | None:
    """None unless every unit that makes power has a reading: the missing one may be the dirtiest."""
    total = total_mw = 0.0
    for each in running:
        mw, value = each.load_mw, each.nox
        if mw is None or (mw > 0 and value is None):
            return None
        if mw > 0 and value is not None:
            total, total_mw = total + mw * value, total_mw + mw
    average = total / total_mw if total_mw else math.nan
    return average if math.isfinite(average) else None


@dataclass
class Summary:
    """Of one analyser over some time. What is neither read nor offline had no reading."""

    limit: float | None = None
    read_s: float = 0.0
    offline_s: float = 0.0
    over_s: float = 0.0
    mean: float = 0.0  # over `read_s`
    highest: float = 0.0  # 0 with no reading

    def add(self, other: "Summary", share: float = 1.0) -> None:
        read_s = other.read_s * share
        self.read_s += read_s
        self.offline_s += other.offline_s * share
        self.over_s += other.over_s * share
        if read_s:
            self.mean += (other.mean - self.mean) * (read_s / self.read_s)
        self.highest = max(self.highest, other.highest)


@dataclass
class Window:
    start_us: int
    summaries: dict[str, Summary]
    span_us: int = 0
    frozen_us: int = 0

    @property
    def end_us(self) -> int:
        return self.start_us + self.span_us

    def extend(self, held: dict[str, Level], stalled: bool, length_us: int) -> None:
        self.span_us += length_us
        self.frozen_us += length_us * stalled
        length_s = length_us / 1e6
        for name, (limit, value, offline) in held.items():
            second = Summary(offline_s=offline)
            if value is not None:
                second = Summary(read_s=1, over_s=is_over(value, limit), mean=value, highest=value)
            self.summaries.setdefault(name, Summary(limit)).add(second, length_s)

    def entry(self, time_us: int) -> Entry:
        body: dict[str, Any] = {"start_us": self.start_us, "span_s": self.span_us / 1e6}
        if self.frozen_us:
            body["frozen_s"] = self.frozen_us / 1e6
        body["units"] = {
            name: {key: float(f"{value:.8g}") for key, value in vars(summary).items() if value}
            for name, summary in self.summaries.items()
        }
        if AVERAGE in body["units"]:
            body["average"] = body["units"].pop(AVERAGE)
        return Entry(time_us, "measured", body)


def decode_window(body: dict[str, Any]) -> Window:
    stored = body["units"] | ({AVERAGE: body["average"]} if "average" in body else {})
    summaries = {name: Summary(**fields) for name, fields in stored.items()}
    return Window(
        body["start_us"], summaries, round(body["span_s"] * 1e6), round(body.get("frozen_s", 0) * 1e6)
    )


class Windows:
    """Turns samples into windows. Each sample holds until the next."""

    def __init__(self) -> None:
        self._window: Window | None = None
        self._held: dict[str, Level] = {}
        self._stalled = False

    def take(self, sample: Sample) -> Iterator[Window]:
        """The windows that are finished."""
        time_us, new = sample.time_us, levels(sample)
        if not sample.length_s:
            yield from self.finish()
        while (window := self._window) is not None:
            edge_us = (window.start_us // WINDOW_US + 1) * WINDOW_US
            if length_us := min(time_us, edge_us) - window.end_us:
                window.extend(self._held, self._stalled, length_us)
            if time_us < edge_us:
                break
            yield from self.finish()
            self._window = Window(edge_us, {})
        if _limits(new) != _limits(self._held):  # a reload or a pattern: a window has one limit for each name
            yield from self.finish()
        self._window, self._held, self._stalled = self._window or Window(time_us, {}), new, sample.stalled

    def finish(self) -> Iterator[Window]:
        """End the window in hand at the last sample. One in which nothing was known is not worth a record."""
        window, self._window = self._window, None
        if window and any(summary.read_s or summary.offline_s for summary in window.summaries.values()):
            yield window


def _limits(found: dict[str, Level]) -> dict[str, float | None]:
    return {name: level.limit for name, level in found.items()}
