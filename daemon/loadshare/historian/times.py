"""Times in any common spelling. One order of day and month holds for the whole column."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import lru_cache

import numpy as np
from dateutil import parser

from loadshare.errors import InputError
from loadshare.historian.clock import DAY_S, Clock
from loadshare.historian.grid import Column, Floats, Table
from loadshare.historian.header import text_of
from loadshare.historian.stamps import COMPACT_DATE, COUNT, kind_of, spell, split

_YEARS = range(1950, 2200)
_EPOCH = date(1970, 1, 1)

_THREE_PARTS = re.compile(r"(\d{1,4}) ?[-/. \u5e74] ?(\d\d?|[A-Za-z]{3,9}) ?[-/. \u6708] ?(\d{1,4})\u65e5?")
_MONTHS = parser.parserinfo()
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W*", re.I)
_ISO = re.compile(r"\d{4}-\d\d-\d\dT")
_MIDNIGHT = re.compile(r" (?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?AM)$")
_ENDING = re.compile(r"end|^he$", re.I)
CLOSEST = "closest"  # as an order: whichever packs the dates closest, where only their sequence matters
_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class Times:
    seconds: Floats  # since 1970; NaN where a cell holds no time
    clock: Clock | None = None  # that the file names; with none, the seconds are wall times
    order: str | None = None  # of day and month, where the cells showed it


def read_times(table: Table, columns: Sequence[Column], order: str | None) -> Times:
    """The time of each row: from one column, or from a date beside a clock or the number of an hour."""
    spelt = [[spell(cell) for cell in column.cells] for column in columns]
    start_s = np.zeros(len(table))
    if len(columns) == 2:
        if kind_of(next(filter(None, spelt[0]), ""), "") in ("clock", "count"):
            columns, spelt = columns[::-1], spelt[::-1]
        if (numbered_s := _numbered_periods(table, columns[1], spelt[1])) is not None:
            start_s, spelt[1] = numbered_s, [""] * len(table)
        spelt[0] = [day.partition("T")[0] if _ISO.match(day) else _MIDNIGHT.sub("", day) for day in spelt[0]]
    seconds = np.full(len(table), np.nan)
    zoned = np.zeros(len(table), dtype=bool)
    rows_of: dict[str, list[int]] = {}  # each date is parsed once
    parse = lru_cache(maxsize=2**17)(split)  # and a long file has each time once for every unit or tag
    empty = np.zeros(len(table), dtype=bool)
    for row, parts in enumerate(zip(*spelt, strict=True)):
        empty[row] = not any(parts)
        day, seconds[row], zoned[row] = parse(" ".join(parts).strip())
        if day is not None:
            rows_of.setdefault(day, []).append(row)
    midnights, shown_order = _midnights(table, rows_of, order)
    for day, start in midnights.items():
        seconds[rows_of[day]] += start
    seconds += start_s
    known = np.isfinite(seconds)
    if known.sum() <= (~empty).sum() / 2:
        row = int(np.argmin(known | empty))
        shown = " ".join(text_of(column.cells[row]) for column in columns)[:60]
        raise InputError(
            f'{table.where(row)}: "{shown}" in column "{columns[0].label}" is not a date and time'
            + (f" with --date-order {order}" if order in _WORDS else "")
            + f", and {(~known).sum():,} of {len(table):,} rows are like it; "
            + "write times like 2024-01-31 14:05"
        )
    if len(set(zoned[known])) > 1:
        row = int(np.argmax(known & (zoned != zoned[known][0])))
        raise InputError(f"{table.where(row)}: some times have a UTC offset and some none; write all alike")
    return Times(seconds, Clock() if zoned[known][0] else None, shown_order)


def _numbered_periods(table: Table, column: Column, spelt: list[str]) -> Floats | None:
    """When each row starts, in seconds from midnight, if the column numbers the periods of a day."""
    number = {text: int(match[1]) if (match := COUNT.fullmatch(text)) else math.nan for text in set(spelt)}
    counts = np.array([number[text] for text in spelt], dtype=float)
    if np.isnan(counts).mean() > 0.5:
        return None
    low, high = np.nanmin(counts), np.nanmax(counts)
    if (high >= 100 or all(len(text) == 4 and text.isdecimal() for text in number)) and not (
        counts % 100 >= 60
    ).any():  # 1430 for 14:30
        return np.where(counts <= 2400, counts // 100 * 3600 + counts % 100 * 60, np.nan)
    # The day on which the clocks go back has an hour more.
    periods = next((n for n in (24, 48, 96, 288) if n - 1 <= high <= n * 25 / 24), None)
    if periods is None and (high > 24 or re.search("period|interval", column.label, re.I)):
        raise InputError(
            f'{table.path}: column "{column.label}" counts from {low:g} to {high:g}, which does not show how '
            "long a period is; export a whole day, or write the clock like 14:30"
        )
    from_one = low > 0 and (high >= (periods or 24) or _ENDING.search(column.label) is not None)
    return np.asarray((counts - from_one) * (DAY_S / (periods or 24)))


def _midnights(
    table: Table, rows_of: dict[str, list[int]], order: str | None
) -> tuple[dict[str, float], str | None]:
    starts: dict[str, float] = {}
    open_dates: dict[str, tuple[str, ...]] = {}
    for text in rows_of:
        match = COMPACT_DATE.fullmatch(text) or _THREE_PARTS.fullmatch(_WEEKDAY.sub("", text).rstrip("."))
        if match is None:
            starts[text] = _named_month(text, order)
        elif len(match[1]) == 4:
            starts[text] = _midnight(match.groups(), "ymd")
        else:
            open_dates[text] = match.groups()
    readings = {
        candidate: {text: _midnight(parts, candidate) for text, parts in open_dates.items()}
        for candidate in ([order] if order in _WORDS else _WORDS)
    }
    if order == CLOSEST:
        return starts | min(readings.values(), key=_spread), None
    order = order or _choose_order(table, rows_of, readings)
    return starts | readings[order], order if any(
        parts[1].isdecimal() for parts in open_dates.values()
    ) else None


def _spread(starts: dict[str, float]) -> tuple[int, float]:
    valid = [start for start in starts.values() if start == start]
    return -len(valid), max(valid, default=0) - min(valid, default=0)


def _choose_order(table: Table, rows_of: dict[str, list[int]], readings: dict[str, dict[str, float]]) -> str:
    valid = {order: {t: s for t, s in starts.items() if s == s} for order, starts in readings.items()}
    best = max(valid, key=lambda order: len(valid[order]))
    if not valid[best]:
        return best
    # Nearly any two-digit year could be a day too. Year first is a rival only if it packs the dates closer.
    spans = {order: np.ptp(list(starts.values())) for order, starts in valid.items() if starts}
    if best != "ymd" and spans.get("ymd", math.inf) >= spans[best]:
        del valid["ymd"]
    for rival, starts in valid.items():
        if stray := [text for text in starts if text not in valid[best]]:
            raise InputError(
                f'{table.where(rows_of[stray[0]][0])}: "{stray[0]}" has the {_WORDS[rival]}, but other dates '
                f"have the {_WORDS[best]}; write all alike, or pass --date-order {best} to skip such rows"
            )
        differing = [text for text in starts if starts[text] != valid[best][text]]
        if differing and len(starts) == len(valid[best]):
            text = differing[0]
            one, other = (f"{datetime.fromtimestamp(valid[o][text], UTC):%d %B %Y}" for o in (best, rival))
            raise InputError(
                f'{table.where(rows_of[text][0])}: the order of day and month in "{text}" is ambiguous; '
                f"pass --date-order {best} for {one} or --date-order {rival} for {other}"
            )
    return best


def _midnight(parts: Sequence[str], order: str) -> float:
    if parts[1].isalpha():
        parts = (parts[0], str(_MONTHS.month(parts[1]) or 0), parts[2])
        order = "ymd" if order == "ymd" else "dmy"
    written = dict(zip(order, parts, strict=True))
    year = int(written["y"])
    if len(written["y"]) == 2:
        year += 2000 if year < 70 else 1900
    try:
        return _seconds(date(year, int(written["m"]), int(written["d"])))
    except ValueError:
        return math.nan


def _named_month(text: str, order: str | None) -> float:
    if not re.search(r"[A-Za-z]{3}", text):
        return math.nan
    try:
        # dateutil fills in whatever is missing, so a whole date is one that two defaults agree on.
        one, other = (
            parser.parse(text, default=default, ignoretz=True, yearfirst=order == "ymd")
            for default in (datetime(2001, 1, 1, tzinfo=UTC), datetime(2002, 3, 3, tzinfo=UTC))
        )
    except (ValueError, OverflowError):
        return math.nan
    return _seconds(one.date()) + one.hour * 3600 if one == other else math.nan


def _seconds(day: date) -> float:
    return (day - _EPOCH).days * DAY_S if day.year in _YEARS else math.nan
