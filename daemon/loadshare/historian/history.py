"""A demand history as intervals: in order, on one clock, without gaps and bad values."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from loadshare.errors import InputError
from loadshare.historian import Clock, Export, Reader, Signal
from loadshare.historian.clock import HOUR_S
from loadshare.historian.conversion import in_mw, mw_per_count
from loadshare.historian.dates import CLOSEST
from loadshare.historian.grid import Floats, Mask, thinned
from loadshare.historian.measures import Measure
from loadshare.historian.sources import Source, open_sources
from loadshare.historian.spans import spans


@dataclass(frozen=True)
class History:
    start_s: Floats  # steady seconds, ascending
    length_s: Floats
    demand_mw: Floats
    clock: Clock
    dropped: dict[str, int]  # rows by reason
    gaps: int  # stretches with no row
    gap_s: float
    clock_changes: int
    notes: list[str]

    def __len__(self) -> int:
        return len(self.start_s)


def read_history(
    export: Export,
    demand: str,
    capacity_mw: float,
    *,
    scale: float | None = None,
    keep_high: bool = False,
    most_periods: int | None = None,
) -> History:
    """Each row's demand lasts until the next row, or for one usual interval before a gap and at the end.

    Where the first rows already hold more than `most_periods`, the rest is not waited for.
    """
    sources = open_sources(export.paths)
    read = partial(history_of, demand=demand, capacity_mw=capacity_mw, scale=scale, keep_high=keep_high)
    rows = sum(source.rows for source in sources)
    for first_rows in (1.1 * most_periods, 25 * most_periods) if most_periods else ():
        periods = 0
        if rows > 1.5 * first_rows:
            with suppress(InputError):  # the whole may settle what a part leaves open
                heads = [source._replace(share=first_rows / rows) for source in sources]
                periods = len(read(replace(export, date_order=export.date_order or CLOSEST), heads))
        if most_periods and periods > most_periods:
            raise InputError(
                f"{export.name} is past the limit of {most_periods:,} periods; "
                "take a shorter time, or longer steps"
            )
    return read(export, sources)


def history_of(
    export: Export,
    sources: Sequence[Source],
    demand: str,
    capacity_mw: float,
    scale: float | None = None,
    *,
    keep_high: bool = False,
) -> History:
    reader = Reader(export, [demand], sources=sources)

    def plausible(measure: Measure | None) -> tuple[float, float]:
        capacity = capacity_mw / (scale or mw_per_count(measure, capacity_mw))
        return 0.02 * capacity, 2 * capacity

    signal = reader.signals(plausible, runs=True)[0][demand].stored()
    raw = signal.values
    if scale is None:
        remedy = f"pass the MW that 1% stands for: --scale {capacity_mw / 100:g} if 100% is all the units"
        signal = in_mw(reader, signal, None, remedy)
    else:
        with np.errstate(over="ignore"):
            signal = replace(signal, values=raw * scale)
    _check_size(f'{export.name}: column "{signal.label}"', raw, signal.values, capacity_mw)

    most_mw = (100 if keep_high else 2) * capacity_mw  # a plan reports a demand that it cannot meet

    def good(signal: Signal) -> Mask:
        """The same bounds as the daemon's: outside them it holds."""
        return (signal.values >= 0) & (signal.values <= most_mw)

    dropped = {"time is not readable": int(np.isnan(signal.seconds).sum())}
    signal = signal.take(np.isfinite(signal.seconds))
    timed = len(signal)
    signal = _once_each(reader, signal, good(signal))
    dropped["time is repeated"] = timed - len(signal)

    lasting = spans(signal)
    missing_s = np.diff(signal.seconds) - lasting.length_s[:-1]
    for rows, reason in signal.faults(np.ones(len(signal), dtype=bool)):
        dropped[f"demand {reason}"] = int(rows.sum())
    dropped["demand is negative"] = int((signal.values < 0).sum())
    dropped["demand is above twice the plant's capacity"] = int((signal.values > most_mw).sum())
    kept = good(signal)
    if not kept.any():
        raise InputError(
            f"{export.name} has no row with both a time and a usable demand; check --time and --demand"
        )
    if (held := lasting.held & kept).any():
        reader.note(
            f"the demand seems to be stored only on change, so it holds through {held.sum():,} long "
            f"silence{'s' * int(held.sum() > 1)}, {lasting.length_s[held].sum() / HOUR_S:,.1f} h in all"
        )
    return History(
        signal.seconds[kept],
        lasting.length_s[kept],
        signal.values[kept],
        reader.clock,
        {reason: count for reason, count in dropped.items() if count},
        int((missing_s > 0).sum()),
        float(missing_s.sum()),
        len(reader.clock.changes(signal.seconds[0], signal.seconds[-1])),
        reader.notes,
    )


def _check_size(subject: str, raw: Floats, demand_mw: Floats, capacity_mw: float) -> None:
    if not (above := raw > 0).any():
        raise InputError(f"{subject} is never above zero; check --demand")
    typical_mw = float(np.median(thinned(demand_mw[above])))
    if not 0.02 * capacity_mw <= typical_mw <= 2 * capacity_mw:
        raise InputError(
            f"{subject} gives a typical demand of {typical_mw:,.6g} MW to a plant of {capacity_mw:,g} MW; "
            f"check --demand, or pass --scale {capacity_mw / np.quantile(raw[above], 0.999):.3g} "
            "to bring its peak to about the plant's capacity (for this plant's own demand in kW, 0.001)"
        )


def _once_each(reader: Reader, signal: Signal, good: Mask) -> Signal:
    """In order of time. Of one time the latest good row counts: by its issue, or by where its run begins."""
    if signal.ascends and len(signal) > 1:
        return signal
    if np.sign(np.diff(signal.seconds)).sum() < 0:  # newest first
        signal, good = signal.take(np.arange(len(signal))[::-1]), good[::-1]
    steps = np.diff(signal.seconds, prepend=np.inf)
    begins_s = signal.seconds[steps <= 0]
    signal = signal.ordered(begins_s[np.cumsum(steps <= 0) - 1], signal.issued, good)
    last = np.diff(signal.seconds, append=np.inf) > 0
    columns = "if the date and its clock or hour are in two columns, give --time for each"
    if last.sum() < 2:
        raise InputError(
            f"{reader.path} has only one time, so an interval has no length; "
            f"export at least two rows; {columns}"
        )
    clashes = ~last & (np.abs(np.diff(signal.values, append=np.nan)) > 0)
    undated = int((clashes & (np.diff(signal.issued, append=np.nan) == 0)).sum())
    in_runs = len(np.unique(begins_s)) == len(begins_s) <= undated / 2
    if undated > max(2, np.isfinite(signal.values).sum() / 4) and not in_runs:
        raise InputError(
            f"{reader.where(signal.rows[np.argmax(clashes) + 1])} repeats a time with another demand, "
            f"as {undated:,} rows do; export one series only; {columns}"
        )
    if clashes.any():
        reader.note(f"{clashes.sum():,} times come again with another demand; the later run or row counts")
    elif (steps[1:] < 0).any():
        reader.note("the rows were not in order of time, and were sorted")
    return signal.take(last)
