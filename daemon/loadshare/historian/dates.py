"""Dates in any common spelling. One order of day and month holds for the whole column."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, date, datetime

import numpy as np
from dateutil import parser

from loadshare.errors import InputError
from loadshare.historian.clock import DAY_S
from loadshare.historian.grid import Table
from loadshare.historian.stamps import COMPACT_DATE

_YEARS = range(1950, 2200)
_EPOCH = date(1970, 1, 1)

_THREE_PARTS = re.compile(
    r"(\d{1,4}) ?[-/. \u5e74\ub144] ?(\d\d?|[A-Za-z]{3,9}) ?[-/. \u6708\uc6d4] ?(\d{1,4})[\u65e5\uc77c]?"
)
_MONTHS = parser.parserinfo()
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W*", re.I)
CLOSEST = "closest"  # as an order: whichever packs the dates closest, where only their sequence matters
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class DateOrderError(InputError):
    """The dates can be read in two ways."""


def midnights(table: Table, row_of: dict[str, int], order: str | None) -> tuple[dict[str, float], str | None]:
    """The seconds at which each date begins, and their order. `row_of` has the first row of each."""
    starts: dict[str, float] = {}
    open_dates: dict[str, tuple[str, ...]] = {}
    for text in row_of:
        match = COMPACT_DATE.fullmatch(text) or _THREE_PARTS.fullmatch(_WEEKDAY.sub("", text).rstrip("."))
        if match is None:
            starts[text] = _named_month(text, order)
        elif len(match[1]) == 4:
            starts[text] = _midnight(match.groups(), "ymd")
        else:
            open_dates[text] = match.groups()
    readings = {
        candidate: {text: _midnight(parts, candidate) for text, parts in open_dates.items()}
        for candidate in ([order] if order in ORDERS else ORDERS)
    }
    if order == CLOSEST:
        return starts | min(readings.values(), key=_spread), None
    order = order or _choose_order(table, row_of, readings)
    return starts | readings[order], order if any(
        parts[1].isdecimal() for parts in open_dates.values()
    ) else None


def _spread(starts: dict[str, float]) -> tuple[int, float]:
    valid = [start for start in starts.values() if start == start]
    return -len(valid), max(valid, default=0) - min(valid, default=0)


def _choose_order(table: Table, row_of: dict[str, int], readings: dict[str, dict[str, float]]) -> str:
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
                f'{table.where(row_of[stray[0]])}: "{stray[0]}" has the {ORDERS[rival]}, but other dates '
                f"have the {ORDERS[best]}; write all alike, or pass --date-order {best} to skip such rows"
            )
        differing = [text for text in starts if starts[text] != valid[best][text]]
        if differing and len(starts) == len(valid[best]):
            text = differing[0]
            one, other = (f"{datetime.fromtimestamp(valid[o][text], UTC):%d %B %Y}" for o in (best, rival))
            raise DateOrderError(
                f'{table.where(row_of[text])}: the order of day and month in "{text}" is ambiguous; '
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
