"""A demand history as intervals: in order, on one clock, without gaps and bad values."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from loadshare.errors import InputError
from loadshare.study.table import Table, read_numbers, read_table, read_times
from loadshare.study.table.numbers import Floats, examples

_HOUR_S = 3600
_DAY_S = 86_400
_NEIGHBOURS = 5  # intervals on each side that say how long one should be


@dataclass(frozen=True)
class History:
    start_s: Floats  # since 1970, ascending
    length_s: Floats
    demand_mw: Floats
    zoned: bool  # times are UTC; else they are on the clock of the file's first row
    dropped: dict[str, int]  # rows by reason
    gaps: int  # stretches with no row
    gap_s: float
    clock_changes: int
    notes: list[str]

    def __len__(self) -> int:
        return len(self.start_s)


def read_history(
    path: Path,
    time: Sequence[str],
    demand: str,
    capacity_mw: float,
    *,
    scale: float | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> History:
    """Each row's demand lasts until the next row, or for one usual interval before a gap and at the end."""
    table = read_table(path, [*time, demand])
    column = table.columns[-1]
    if scale is None:
        scale = 0.001 if column.unit.lower() == "kw" else 1.0
        if scale != 1:
            table.notes.append(f'column "{column.label}" is marked kW, and was converted to MW')
    times = read_times(table, table.columns[:-1], date_order)
    (raw,) = read_numbers(table, [column], decimal, (0.02 * capacity_mw / scale, 2 * capacity_mw / scale))
    with np.errstate(over="ignore"):
        demand_mw = raw * scale
    _check_size(table, raw, scale, capacity_mw)
    # The same bounds as the daemon's: outside them it holds.
    good = (demand_mw >= 0) & (demand_mw <= 2 * capacity_mw)

    rows = np.flatnonzero(np.isfinite(times.seconds))
    dropped = {"time is not readable": len(table) - len(rows)}
    if np.sign(np.diff(times.seconds[rows])).sum() < 0:
        rows = rows[::-1]  # newest first
    seconds, clock_changes = times.seconds[rows], 0
    if not times.zoned:
        seconds, clock_changes = _steady_clock(seconds, table.notes)
    if (np.diff(seconds) < 0).any():
        table.notes.append("the rows were not in order of time, and were sorted")
    order = np.lexsort((~good[rows], seconds))  # of rows with one time, the first good one counts
    rows, seconds = rows[order], seconds[order]
    first = np.diff(seconds, prepend=-np.inf) > 0
    _check_repeats(table, rows, first, demand_mw)
    dropped["time is repeated"] = int((~first).sum())
    rows, seconds = rows[first], seconds[first]

    length_s = _lengths(seconds)
    missing_s = np.diff(seconds) - length_s[:-1]
    dropped[f"demand is not a number{examples(column, np.isnan(raw))}"] = int(np.isnan(raw[rows]).sum())
    dropped["demand is negative"] = int((demand_mw[rows] < 0).sum())
    dropped["demand is above twice the plant's capacity"] = int((demand_mw[rows] > 2 * capacity_mw).sum())
    kept = good[rows]
    if not kept.any():
        raise InputError(f"{path} has no row with both a time and a usable demand; check --time and --demand")
    return History(
        seconds[kept],
        length_s[kept],
        demand_mw[rows[kept]],
        times.zoned,
        {reason: count for reason, count in dropped.items() if count},
        int((missing_s > 0).sum()),
        float(missing_s.sum()),
        clock_changes,
        table.notes,
    )


def _check_size(table: Table, raw: Floats, scale: float, capacity_mw: float) -> None:
    subject = f'{table.path}: column "{table.columns[-1].label}"'
    positive = raw[raw > 0]
    if not len(positive):
        raise InputError(f"{subject} is never above zero; check --demand")
    typical_mw = float(np.median(positive)) * scale
    if not 0.02 * capacity_mw <= typical_mw <= 2 * capacity_mw:
        raise InputError(
            f"{subject} gives a typical demand of {typical_mw:,.6g} MW to a plant of {capacity_mw:,g} MW; "
            f"check --demand, or pass --scale {capacity_mw / np.quantile(positive, 0.999):.3g} "
            "to bring its peak to about the plant's capacity (for this plant's own demand in kW, 0.001)"
        )


def _check_repeats(table: Table, rows: np.ndarray, first: np.ndarray, demand_mw: Floats) -> None:
    if first.sum() < 2:
        raise InputError(
            f"{table.path} has only one time, so an interval has no length; export at least two rows, and if "
            "date and clock are in two columns, give --time for each"
        )
    clashes = ~first & (np.abs(np.diff(demand_mw[rows], prepend=np.nan)) > 0)
    if clashes.sum() > max(2, len(rows) / 4):
        raise InputError(
            f"{table.where(rows[np.argmax(clashes)])} repeats a time with another demand, "
            f"as {clashes.sum():,} rows do; export one series only, "
            "and if date and clock are in two columns, give --time for each"
        )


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


def _lengths(seconds: Floats) -> Floats:
    steps = np.diff(seconds)
    # Judged locally, since an export may change its interval part-way.
    windows = sliding_window_view(np.pad(steps, _NEIGHBOURS, mode="reflect"), 2 * _NEIGHBOURS + 1)
    usual = (
        np.median(windows, axis=1)
        if len(steps) > 2 * _NEIGHBOURS
        else np.full_like(steps, _lower_median(steps))
    )
    regular = np.mean(np.abs(steps - usual) <= 0.1 * usual) >= 0.6
    # A historian that stores only changes is silent while the demand is steady, which is no gap.
    longest = 1.5 * usual if regular else np.maximum(10 * usual, _HOUR_S)
    return np.append(np.where(steps > longest, usual, steps), usual[-1])


def _lower_median(steps: Floats) -> float:
    return float(np.quantile(steps, 0.5, method="lower"))
