"""A demand history as intervals: in order, on one clock, without gaps and bad values."""

from dataclasses import dataclass, replace

import numpy as np

from loadshare.errors import InputError
from loadshare.historian import Clock, Export, Reader, Signal
from loadshare.historian.clock import HOUR_S
from loadshare.historian.conversion import in_mw, mw_per_count
from loadshare.historian.grid import Floats, Mask
from loadshare.historian.measures import Measure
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
) -> History:
    """Each row's demand lasts until the next row, or for one usual interval before a gap and at the end."""
    reader = Reader(export, [demand])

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
    if np.sign(np.diff(signal.seconds)).sum() < 0:
        signal = signal.take(np.arange(len(signal))[::-1])  # newest first
    if (np.diff(signal.seconds) < 0).any():
        reader.note("the rows were not in order of time, and were sorted")
    signal = signal.take(
        np.lexsort((~good(signal), signal.seconds))
    )  # of one time, the first good row counts
    first = np.diff(signal.seconds, prepend=-np.inf) > 0
    _check_repeats(reader, signal, first)
    dropped["time is repeated"] = int((~first).sum())
    signal = signal.take(first)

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
    positive = raw[raw > 0]
    if not len(positive):
        raise InputError(f"{subject} is never above zero; check --demand")
    typical_mw = float(np.median(demand_mw[raw > 0]))
    if not 0.02 * capacity_mw <= typical_mw <= 2 * capacity_mw:
        raise InputError(
            f"{subject} gives a typical demand of {typical_mw:,.6g} MW to a plant of {capacity_mw:,g} MW; "
            f"check --demand, or pass --scale {capacity_mw / np.quantile(positive, 0.999):.3g} "
            "to bring its peak to about the plant's capacity (for this plant's own demand in kW, 0.001)"
        )


def _check_repeats(reader: Reader, signal: Signal, first: Mask) -> None:
    if first.sum() < 2:
        raise InputError(
            f"{reader.path} has only one time, so an interval has no length; export at least two rows, and "
            "if the date and its clock or hour are in two columns, give --time for each"
        )
    clashes = ~first & (np.abs(np.diff(signal.values, prepend=np.nan)) > 0)
    if clashes.sum() > max(2, np.isfinite(signal.values).sum() / 4):
        raise InputError(
            f"{reader.where(signal.rows[np.argmax(clashes)])} repeats a time with another demand, "
            f"as {clashes.sum():,} rows do; export one series only, "
            "and if the date and its clock or hour are in two columns, give --time for each"
        )
