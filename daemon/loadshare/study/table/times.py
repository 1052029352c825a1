"""Times in any common spelling. One order of day and month holds for the whole column."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
from dateutil import parser

from loadshare.errors import InputError
from loadshare.study.table.columns import Column, Table
from loadshare.study.table.header import text_of
from loadshare.study.table.numbers import Floats
from loadshare.study.table.sheets import Cell

_DAY_S = 86_400
_YEARS = range(1950, 2200)
_EPOCH = date(1970, 1, 1)
_SERIAL_OF_EPOCH = 25_569  # spreadsheets count days from 30 December 1899

_CLOCK = re.compile(
    r"(?:(?<!\d)(?P<hour>\d\d?):|(?<=\d[ T])(?P<dotted>\d\d?)[.h])(?P<minute>[0-5]\d)"
    r"(?:[:.](?P<second>[0-5]\d(?:[.,]\d+)?))?(?![\d.:])\s*(?:(?P<half>[ap])\.?\s?m\b\.?)?\s*"
    r"(?:(?P<utc>Z|UTC|GMT)?\s*(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?)",
    re.I,
)
_ZONE_NAME = re.compile(r"\b(?:[A-Z]{1,3}[SD]T|[CEW]ET|ME[S]?Z)\b")
_THREE_PARTS = re.compile(r"(\d{1,4}) ?[-/. \u5e74] ?(\d\d?|[A-Za-z]{3,9}) ?[-/. \u6708] ?(\d{1,4})\u65e5?")
_MONTHS = parser.parserinfo()
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W*", re.I)
_COMPACT_DATE = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_COMPACT = re.compile(_COMPACT_DATE.pattern + r"(?:[ T_]?(\d\d)(\d\d)(\d\d)?(Z)?)?")
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:[eE]\+?\d+)?")
_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class Times:
    seconds: Floats  # since 1970; NaN where a cell holds no time
    zoned: bool  # in UTC, rather than on a local clock that may change for daylight saving


def read_times(table: Table, columns: Sequence[Column], order: str | None) -> Times:
    """The time of each row, from one column or from a date column and a clock column."""
    seconds = np.full(len(table), np.nan)
    zoned = np.zeros(len(table), dtype=bool)
    rows_of: dict[str, list[int]] = {}  # each date is parsed once
    for row, cells in enumerate(zip(*(column.cells for column in columns), strict=True)):
        day, seconds[row], zoned[row] = _split(_join(cells))
        if day is not None:
            rows_of.setdefault(day, []).append(row)
    for day, start in _midnights(table, rows_of, order).items():
        seconds[rows_of[day]] += start
    known = np.isfinite(seconds)
    if known.sum() <= len(table) / 2:
        row = int(np.argmin(known))
        shown = " ".join(text_of(column.cells[row]) for column in columns)[:60]
        raise InputError(
            f'{table.where(row)}: "{shown}" in column "{columns[0].label}" is not a date and time'
            + (f" with --date-order {order}" if order else "")
            + f", and {(~known).sum():,} of {len(table):,} rows are like it; "
            + "write times like 2024-01-31 14:05"
        )
    if len(set(zoned[known])) > 1:
        row = int(np.argmax(known & (zoned != zoned[known][0])))
        raise InputError(f"{table.where(row)}: some times have a UTC offset and some none; write all alike")
    return Times(seconds, bool(zoned[known][0]))


def _join(cells: Sequence[Cell]) -> str:
    if len(cells) == 1:
        return _spell(cells[0])
    day, clock = cells
    return f"{_spell(day.date() if isinstance(day, datetime) else day)} {_spell(clock)}"


def _spell(cell: Cell) -> str:
    if isinstance(cell, datetime):
        # A workbook stores days as floats, so 00:05 can come back as 00:04:59.999.
        return (min(cell, datetime.max - timedelta(1)) + timedelta(seconds=0.005)).isoformat()[:22]  # noqa: DTZ901
    if isinstance(cell, date | time):
        return cell.isoformat()
    return unicodedata.normalize("NFKC", text_of(cell)[:80])


def _split(text: str) -> tuple[str | None, float, bool]:
    """The date as written, the seconds to add to its midnight, and whether the zone is known."""
    if match := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, utc = match.groups("")
        text = f"{year}-{month}-{day} {hour or 0}:{minute or '00'}:{second or '00'}{utc}"
    elif _NUMBER.fullmatch(text):
        return None, *_from_count(float(text.replace(",", ".")))
    clock = _CLOCK.search(text)
    if clock is None:
        return text, 0.0, False
    hours = int(clock["hour"] or clock["dotted"])
    if hours > (12 if clock["half"] else 24):
        return None, math.nan, False
    if clock["half"]:
        hours = hours % 12 + (12 if clock["half"].lower() == "p" else 0)
    seconds = hours * 3600 + int(clock["minute"]) * 60 + float((clock["second"] or "0").replace(",", "."))
    if clock["sign"]:
        seconds -= int(f"{clock['sign']}1") * (int(clock["hours"]) * 3600 + int(clock["minutes"] or 0) * 60)
    before, after = text[: clock.start()], text[clock.end() :]
    rest = f"{before[:-1] if before[-2:-1].isdigit() else before} {_ZONE_NAME.sub('', after)}"
    return rest.strip(" ,:-"), seconds, bool(clock["utc"] or clock["sign"])


def _from_count(count: float) -> tuple[float, bool]:
    """Spreadsheet days, Unix seconds and Unix milliseconds do not overlap between 1980 and 2100."""
    if 29_221 <= count < 73_051:
        return round((count - _SERIAL_OF_EPOCH) * _DAY_S), False
    for seconds in (count, count / 1000):
        if 315_532_800 <= seconds < 4_102_444_800:
            return seconds, True
    return math.nan, False


def _midnights(table: Table, rows_of: dict[str, list[int]], order: str | None) -> dict[str, float]:
    starts: dict[str, float] = {}
    open_dates: dict[str, tuple[str, ...]] = {}
    for text in rows_of:
        match = _COMPACT_DATE.fullmatch(text) or _THREE_PARTS.fullmatch(_WEEKDAY.sub("", text).rstrip("."))
        if match is None:
            starts[text] = _named_month(text, order)
        elif len(match[1]) == 4:
            starts[text] = _midnight(match.groups(), "ymd")
        else:
            open_dates[text] = match.groups()
    readings = {
        candidate: {text: _midnight(parts, candidate) for text, parts in open_dates.items()}
        for candidate in ([order] if order else _WORDS)
    }
    return starts | readings[order or _choose_order(table, rows_of, readings)]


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
    return (day - _EPOCH).days * _DAY_S if day.year in _YEARS else math.nan
