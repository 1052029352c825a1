"""Local times as steady seconds: through the plant's time zone, or through one that explains the rows."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np

from loadshare.historian.clock import HOUR_S, Change, Clock
from loadshare.historian.grid import Floats, Mask, Remarks
from loadshare.historian.signals import Signal, Timing
from loadshare.historian.spans import even_step_s, periods_s

FILES_CLOCK = Clock("the file's clock", known=False)
# One zone for each rule by which clocks are changed, or lately were.
_RULES = """Europe/London Europe/Berlin Europe/Helsinki America/New_York Australia/Sydney Pacific/Auckland
America/Santiago America/Mexico_City America/Havana America/Asuncion America/Sao_Paulo Africa/Cairo
Africa/Casablanca Asia/Jerusalem Asia/Beirut Asia/Amman Asia/Tehran"""
_NEAR_S = 4 * HOUR_S


@cache
def likely_clocks() -> list[Clock]:
    return [Clock(FILES_CLOCK.name, ZoneInfo(name), known=False) for name in _RULES.split()]


def inferred_clock(signals: Sequence[Signal]) -> Clock:
    """A clock that changes where some country's does, if the rows show that and nowhere deny it."""
    series: list[Floats] = []
    for signal in signals:
        if not series or not np.array_equal(signal.seconds, series[-1]):
            series.append(signal.seconds)
    clock = _explaining(series)
    if clock.zone is UTC and signals[0].timing.ending:
        return _explaining([wall_s - 1 for wall_s in series])
    return clock


def _explaining(series: Sequence[Floats]) -> Clock:
    if all(map(even_step_s, series)):
        return FILES_CLOCK
    walls = [np.sort(wall_s[np.isfinite(wall_s)]) for wall_s in series]
    ends_s = np.concatenate([wall_s[[0, -1]] for wall_s in walls if len(wall_s)])

    def support(clock: Clock) -> float:
        return sum(_support(change, wall_s) for change in clock.around(ends_s) for wall_s in walls)

    best = max([FILES_CLOCK, *likely_clocks()], key=support)
    first_s = ends_s.min(keepdims=True)
    return replace(best, base_s=float((first_s - best.steady(first_s))[0]))


def _support(change: Change, wall_s: Floats) -> float:
    """1 if these ascending times show the change, and minus infinity if they rule it out."""
    low_s, high_s = change.walls_s
    first, low, high, last = wall_s.searchsorted([low_s - _NEAR_S, low_s, high_s, high_s + _NEAR_S])
    if high > low and not change.back:
        return -np.inf
    before, after = np.diff(wall_s[first:low]), np.diff(wall_s[high:last])
    steps = np.append(before, after)
    if not len(steps) or not steps.all() or (step_s := np.median(steps)) > HOUR_S:
        return 0
    if change.back:
        return float((high - low) * step_s >= 1.5 * (high_s - low_s))
    if first == low or high == last:
        return 0
    gap_s = wall_s[high] - wall_s[low - 1]
    alone = np.append(before[-1:], after[:1]).max() < gap_s - step_s / 2
    return float(alone and 0.5 * step_s < gap_s - (high_s - low_s) < 1.5 * step_s)


def steadied(signals: Iterable[Signal], clock: Clock, remarks: Remarks) -> Iterator[Signal]:
    """Each is one series of one file. They come back with the steady seconds at which their periods start."""
    for _, group in groupby(signals, lambda signal: id(signal.seconds)):
        first, *others = group
        own = first.timing.clock or clock
        seconds, skipped = _starts(first, own, remarks)
        for signal in first, *others:
            yield replace(
                signal,
                seconds=seconds,
                timing=Timing(own, wall=False),
                breaks=_moved(signal.breaks, first, seconds),
                others=_moved(signal.others, first, seconds),
            ).take(~skipped)


def _moved(times_s: Floats, signal: Signal, seconds: Floats) -> Floats:
    """Other times of the file, each moved as the signal's row before it was."""
    if seconds is signal.seconds or not len(times_s) or not (known := np.isfinite(seconds)).any():
        return times_s
    order = np.flatnonzero(known)[np.argsort(signal.seconds[known])]
    before = order[np.maximum(signal.seconds[order].searchsorted(times_s, "right") - 1, 0)]
    return np.sort(times_s + (seconds - signal.seconds)[before])


def _starts(signal: Signal, clock: Clock, remarks: Remarks) -> tuple[Floats, Mask]:
    """Also the rows whose time the clock skips."""
    seconds, timing = signal.seconds, signal.timing
    if timing.wall and clock.zone is not UTC:
        seconds = _steady(signal, signal.seconds, clock)
        if timing.ending:  # a period that ends as the clock changes may be written on either side of that
            seconds = min(seconds, _steady(signal, signal.seconds - 1, clock) + 1, key=_unevenness)
    skipped = np.isnan(seconds) & ~np.isnan(signal.seconds)
    if skipped.any():
        remarks.note(
            f"the clock of {clock.name} skips {shown(signal.seconds[skipped].min())}, so its rows are "
            'dropped; if the file keeps one offset all year, name that in the header: "Time (UTC-5)"'
        )
    if timing.ending:
        seconds = seconds - np.nan_to_num(periods_s(-seconds))
        remarks.note(
            "the header says that each time is a period's end, so the periods start one step earlier"
        )
    return seconds, skipped


def _steady(signal: Signal, wall_s: Floats, clock: Clock) -> Floats:
    """The order of the rows tells the two passes of a repeated hour apart. NaN for a time that never was."""
    seconds = clock.steady(wall_s)
    for change in clock.around(wall_s):
        low_s, high_s = change.walls_s
        rows = np.flatnonzero((wall_s >= low_s) & (wall_s < high_s))
        if not len(rows):
            continue
        if not change.back:
            seconds[rows[np.isin(seconds[rows], seconds[wall_s >= high_s])]] = np.nan
            continue
        if (wall_s[1:] < wall_s[:-1]).sum() > (wall_s[1:] > wall_s[:-1]).sum():  # newest first
            rows = rows[::-1]
        for issued in np.unique(signal.issued[rows]):
            own = rows[signal.issued[rows] == issued]
            for run in np.split(own, np.flatnonzero(np.abs(np.diff(own)) > 1) + 1) if not issued else [own]:
                again = run[1:][wall_s[run[1:]] <= np.maximum.accumulate(wall_s[run])[:-1]]
                begins_here = not len(again) and np.nanmin(wall_s) >= low_s
                seconds[run if begins_here else again] += high_s - low_s
    return seconds


def _unevenness(seconds: Floats) -> int:
    return int(np.count_nonzero(np.diff(np.sort(seconds), 2)))


def shown(wall_s: float) -> str:
    return f"{datetime.fromtimestamp(wall_s, UTC):%Y-%m-%d %H:%M}"
