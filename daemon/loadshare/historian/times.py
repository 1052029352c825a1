"""The time of each row: from one column, or from a date beside a clock or the number of a period."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from loadshare.errors import InputError
from loadshare.historian import zones
from loadshare.historian.bulk import plain_numbers, rounded_times
from loadshare.historian.clock import DAY_S, HOUR_S, Clock
from loadshare.historian.dates import ORDERS, midnights
from loadshare.historian.grid import Column, Floats, Ints, Table
from loadshare.historian.header import text_of
from loadshare.historian.local import likely_clocks
from loadshare.historian.numbered import as_clock, counts_of, period_starts
from loadshare.historian.signals import Timing
from loadshare.historian.stamps import (
    are_ranges,
    date_only,
    kind_of,
    range_start,
    says_end,
    spell,
    split,
    unix_seconds,
)

_SAMPLE = 100
_FRACTION = re.compile(r"0[.,]\d+|1[.,]0*|[01]")


@dataclass(frozen=True)
class Times:
    seconds: Floats  # since 1970; NaN where a cell holds no time
    timing: Timing = field(default_factory=Timing)
    order: str | None = None  # of day and month, where the cells have them as numbers


def read_times(
    table: Table, columns: Sequence[Column], order: str | None, plant: tzinfo | None = None
) -> Times:
    """`plant` is the zone of the times that name none. Each different text is read only once."""
    first = next(filter(None, map(spell, columns[0].cells)), "")
    if len(columns) == 2 and kind_of(first, "") in ("clock", "count"):
        columns = columns[::-1]
    last = columns[-1]
    if len(columns) == 1 and last.of_bytes and text_of(last.cells[0])[:10].isdecimal():
        seconds = unix_seconds(plain_numbers(last.cells).values)
        if np.isfinite(seconds).all():
            return Times(seconds, Timing(Clock(), wall=False, ending=says_end(last.label)))
    ranged = are_ranges(
        [spell(cell) for cell in (*last.cells[:_SAMPLE], *last.cells[:: len(table) // _SAMPLE + 1])]
    )
    texts, which, within_s, counts = _texts(table, columns, ranged=ranged)
    days, clocks_s, names = zip(*(split(text, table.serial_days) for text in texts), strict=True)
    heads = np.flatnonzero(np.append(True, which[1:] != which[:-1]))
    first_rows = heads[np.unique(which[heads], return_index=True)[1]]
    row_of: dict[str, int] = {}
    for at in np.argsort(first_rows).tolist():
        if days[at] is not None:
            row_of.setdefault(days[at], int(first_rows[at]))
    starts_s, shown_order = midnights(table, row_of, order)
    seconds = np.array([starts_s.get(day, 0.0) for day in days]) + clocks_s
    timing, offsets_s = _zone(table, columns, names, seconds, first_rows, plant)
    seconds = (seconds - offsets_s)[which]
    seconds += within_s
    if counts is not None:
        clock = timing.clock or (Clock.of(plant) if plant else None)
        seconds = period_starts(table, last.label, seconds, counts, [clock] if clock else likely_clocks())
    known, empty = np.isfinite(seconds), np.array([not text for text in texts])[which]
    if known.sum() <= (~empty).sum() / 2:
        row = int(np.argmin(known | empty))
        shown = " ".join(text_of(column.cells[row]) for column in columns)[:60]
        raise InputError(
            f'{table.where(row)}: "{shown}" in column "{columns[0].label}" is not a date and time'
            + (f" with --date-order {order}" if order in ORDERS else "")
            + f", and {(~known).sum():,} of {len(table):,} rows are like it; "
            + "write times like 2024-01-31 14:05"
        )
    # The date on which a day or a week ends is still one of its days.
    ending = counts is None and not ranged and says_end(last.label) and bool((seconds % DAY_S > 0).any())
    return Times(_past_midnight(seconds) if ending else seconds, replace(timing, ending=ending), shown_order)


def _past_midnight(ends_s: Floats) -> Floats:
    """The last period of a day may be said to end at "00:00" of that same day."""
    firsts = np.flatnonzero(np.diff(ends_s, prepend=np.nan))
    before_s = np.repeat(np.append(np.nan, ends_s)[firsts], np.diff(firsts, append=len(ends_s)))
    back_s = before_s - ends_s
    return np.where(
        (ends_s % DAY_S == 0) & (back_s >= DAY_S - HOUR_S) & (back_s < DAY_S), ends_s + DAY_S, ends_s
    )


def _texts(
    table: Table, columns: Sequence[Column], *, ranged: bool
) -> tuple[list[str], Ints, Floats, Floats | None]:
    """The different times, which of them each row has, the seconds to add, and any periods' numbers."""
    last, within_s = columns[-1], np.zeros(len(table))
    if last.of_bytes and not ranged:
        cells, within_s = rounded_times(last.cells)
        last = replace(last, cells=cells)
    words, which = last.spelt(spell)
    if ranged:
        words = [range_start(word) for word in words]
    if len(columns) == 1:
        return words, which, within_s, None
    days, day = columns[0].spelt(spell)
    days, counts = [date_only(text, table.serial_days) for text in days], counts_of(words)
    if len(words) > 2 and all(_FRACTION.fullmatch(word) for word in words if word):  # a clock with no format
        shares = np.array([float(word.replace(",", ".") or "nan") for word in words])
        return days, day, np.round(shares * DAY_S)[which], None
    if np.isnan(counts[which]).mean() <= 0.5:
        if (clocks := as_clock(words)) is None:
            return days, day, within_s, counts[which]
        words = clocks
    pairs, which = np.unique(day * len(words) + which, return_inverse=True)
    texts = [f"{days[pair // len(words)]} {words[pair % len(words)]}".strip() for pair in pairs.tolist()]
    return texts, which, within_s, None


def _zone(
    table: Table,
    columns: Sequence[Column],
    names: Sequence[str],
    seconds: Floats,
    rows: Ints,
    plant: tzinfo | None,
) -> tuple[Timing, Floats | float]:
    """What the cells or else the header say of the clock, and the offsets that are still to be taken off."""
    known = sorted(np.flatnonzero(np.isfinite(seconds)).tolist(), key=rows.tolist().__getitem__)
    in_cells = {names[at] for at in known}
    if in_cells == {"UTC"}:
        return Timing(Clock(), wall=False), 0.0
    if "UTC" in in_cells:
        first, *others = known
        row = next(rows[at] for at in others if (names[at] == "UTC") != (names[first] == "UTC"))
        raise InputError(f"{table.where(row)}: some times have a UTC offset and some none; write all alike")
    near_s, label = seconds[known[0]] if known else 0.0, " ".join(f"{c.label} {c.unit}" for c in columns)
    by_cell = bool(in_cells) and "" not in in_cells
    if by_cell and (found := zones.named(in_cells, near_s, plant)):
        if len(found[1]) < len(in_cells):
            return Timing(found[0]), 0.0
        return Timing(found[0], wall=False), np.array([found[1].get(name, 0.0) for name in names])
    said = zones.said_by(min(in_cells) if by_cell else label, near_s, plant)
    if isinstance(said, Clock):
        return Timing(said), 0.0
    problem = f'the time zone "{"/".join(sorted(said))}" of column "{columns[-1].label}" is not clear'
    remedy = 'set [plant] timezone to that zone, or write the offset, as in "14:05+05:30"'
    # The plant's zone may well be meant by a name that zoneinfo lacks. The host's is a mere guess.
    if said and plant and (said & zones.AMBIGUOUS or not isinstance(plant, ZoneInfo)):
        raise InputError(f"{table.path}: {problem}; {remedy}")
    if said:
        table.note(f"{problem}, so the times are taken as the plant's; {remedy}")
    return Timing(), 0.0
