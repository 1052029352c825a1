"""Local times without their changes for daylight saving."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from loadshare.historian import Signal
from loadshare.historian.grid import Floats

_HOUR_S = 3600
_DAY_S = 86_400


def on_steady_clock(signal: Signal, notes: list[str]) -> tuple[Signal, int]:
    """The signal on the clock of its first row, and how often that clock was changed."""
    steady, changes = (signal.seconds, 0) if signal.zoned else _steady_clock(signal.seconds, notes)
    if not changes:
        return signal, 0
    order = np.argsort(signal.seconds, kind="stable")

    def moved(wall: Floats) -> Floats:
        before = np.maximum(np.searchsorted(signal.seconds[order], wall, side="right") - 1, 0)
        return np.sort(wall + (steady - signal.seconds)[order][before])

    return replace(signal, seconds=steady, breaks=moved(signal.breaks), others=moved(signal.others)), changes


def _steady_clock(wall: Floats, notes: list[str]) -> tuple[Floats, int]:
    """Undo daylight saving: one hour run twice, or skipped, on a night when clocks are changed."""
    ascending = np.unique(wall)
    steps = np.diff(ascending)
    step_s = float(np.median(steps)) if len(steps) else np.inf
    if step_s > _HOUR_S:
        return wall, 0
    steady, changes = wall.copy(), []
    again = np.flatnonzero(wall[1:] <= np.maximum.accumulate(wall)[:-1]) + 1
    night = (wall[again] + _DAY_S / 2) // _DAY_S
    for which in np.unique(night):
        rows = again[night == which]
        first_s = wall[rows].min()
        covered_s = np.ptp(wall[rows]) + step_s
        whole_hour = np.ptp(wall[rows]) < _HOUR_S and min(covered_s, len(rows) * step_s) >= _HOUR_S / 2
        # With hourly rows, one repeat is thin evidence.
        if whole_hour and _change_night(first_s, sunday=len(rows) < 3):
            later = wall > wall[rows].max()
            later[rows] = True
            steady[later] += _HOUR_S
            changes.append((first_s, "back"))
    for last_s in ascending[:-1][np.abs(steps - step_s - _HOUR_S) < step_s / 2]:
        if _change_night(last_s + step_s, sunday=True):
            steady[wall > last_s] -= _HOUR_S
            changes.append((last_s + step_s, "forward"))
    for at_s, way in sorted(changes):
        notes.append(
            f"the clock goes {way} an hour at {_clock(at_s):%Y-%m-%d %H:%M}: read as daylight saving"
        )
    return steady, len(changes)


def _clock(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def _change_night(seconds: float, *, sunday: bool) -> bool:
    moment = _clock(seconds + _HOUR_S)  # some countries change at midnight, repeating 23:00
    return moment.month in (3, 4, 9, 10, 11) and moment.hour <= 4 and (moment.weekday() == 6 or not sunday)
