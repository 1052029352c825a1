"""Local times as steady seconds: through the plant's time zone, or through one that explains the rows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np

from loadshare.historian.clock import HOUR_S, Change, Clock
from loadshare.historian.grid import Floats, Remarks
from loadshare.historian.signals import Signal

FILES_CLOCK = Clock("the file's clock", known=False)
# One zone for each rule by which clocks are changed, or lately were.
_RULES = """Europe/London Europe/Berlin Europe/Helsinki America/New_York Australia/Sydney Pacific/Auckland
America/Santiago America/Mexico_City America/Havana America/Asuncion America/Sao_Paulo Africa/Cairo
Africa/Casablanca Asia/Jerusalem Asia/Beirut Asia/Amman Asia/Tehran"""
_NEAR_S = 4 * HOUR_S


def likely_clocks() -> Iterator[Clock]:
    return (replace(FILES_CLOCK, zone=ZoneInfo(name)) for name in _RULES.split())


def inferred_clock(series: Sequence[Floats]) -> Clock:
    """A clock that changes where some country's does, if the rows show that and nowhere deny it."""
    walls = [np.sort(wall_s[np.isfinite(wall_s)]) for wall_s in series]
    if not any(len(wall_s) > 2 and np.ptp(np.diff(wall_s)) for wall_s in walls):
        return FILES_CLOCK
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


def steadied(signal: Signal, clock: Clock, remarks: Remarks) -> Signal:
    """One series of one file. The order of its rows tells the two passes of a repeated hour apart."""
    wall_s = signal.seconds
    seconds, kept = clock.steady(wall_s), np.ones(len(wall_s), dtype=bool)
    for change in clock.around(wall_s):
        low_s, high_s = change.walls_s
        rows = np.flatnonzero((wall_s >= low_s) & (wall_s < high_s))
        if change.back and len(rows):
            if np.nansum(np.sign(np.diff(wall_s))) < 0:  # newest first
                rows = rows[::-1]
            for run in np.split(rows, np.flatnonzero(np.abs(np.diff(rows)) > 1) + 1):
                again = run[1:][wall_s[run[1:]] <= np.maximum.accumulate(wall_s[run])[:-1]]
                begins_here = not len(again) and np.nanmin(wall_s) >= low_s
                seconds[run if begins_here else again] += high_s - low_s
        elif len(rows := rows[np.isin(seconds[rows], seconds[wall_s >= high_s])]):
            kept[rows] = False
            remarks.note(
                f"the clock of {clock.name} skips {shown(low_s)}, so the rows of that hour are dropped; "
                'if the file keeps one offset all year, name it in the header, as in "Time (UTC-5)"'
            )
    breaks, others = (np.sort(clock.steady(times_s)) for times_s in (signal.breaks, signal.others))
    return replace(signal, seconds=seconds, breaks=breaks, others=others, clock=clock).take(kept)


def shown(wall_s: float) -> str:
    return f"{datetime.fromtimestamp(wall_s, UTC):%Y-%m-%d %H:%M}"
