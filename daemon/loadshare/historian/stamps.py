"""What one cell says of a time, before its column settles the order of day and month."""

import math
import re
import unicodedata
from datetime import date, datetime, time, timedelta
from typing import Literal

from loadshare.historian.clock import DAY_S
from loadshare.historian.header import text_of
from loadshare.historian.sheets import Cell

_SERIAL_OF_EPOCH = 25_569  # spreadsheets count days from 30 December 1899

_CLOCK = re.compile(
    r"(?:(?<!\d)(?P<hour>\d\d?):|(?<=\d[ T])(?P<dotted>\d\d?)[.h])(?P<minute>[0-5]\d)"
    r"(?:[:.](?P<second>[0-5]\d(?:[.,]\d+)?))?(?![\d.:])\s*(?:(?P<half>[ap])\.?\s?m\b\.?)?\s*"
    r"(?:(?P<utc>Z|UTC|GMT)?\s*(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?)",
    re.I,
)
_ZONE_NAME = re.compile(r"\b(?:[A-Z]{1,3}[SD]T|[CEW]ET|ME[S]?Z)\b")
COMPACT_DATE = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_COMPACT = re.compile(COMPACT_DATE.pattern + r"(?:[ T_]?(\d\d)(\d\d)(\d\d)?(Z)?)?")
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:[eE]\+?\d+)?")
COUNT = re.compile(r"(?:HE?\s?)?(\d{1,4})(?:[.,]0+)?", re.I)
_DATE = re.compile(
    r"\d ?[-/.\u5e74] ?\d\d? ?[-/.\u6708] ?\d|\d[-/. ]?[a-z]{3,9}[-/., ]*\d\d|[a-z]{3} \d\d?,? \d{4}", re.I
)
_TIME_LABEL = re.compile(r"time|date|stamp|zeit|datum|epoch|^ts?$", re.I)

Kind = Literal["stamp", "date", "clock", "count"]


def kind_of(text: str, label: str) -> Kind | None:
    """Which part of a time a cell can be. A bare number is a whole time only under a label that says so."""
    if COUNT.fullmatch(text):
        return "count"
    if _NUMBER.fullmatch(text) and not _TIME_LABEL.search(label):
        return None
    if COMPACT_DATE.fullmatch(text):
        return "date"
    day, seconds, _ = split(text[:80])
    if math.isnan(seconds):
        return None
    if day == "":
        return "clock" if text else None
    if day is None or _DATE.search(day) or COMPACT_DATE.fullmatch(day):
        return "date" if day == text else "stamp"
    return None


def spell(cell: Cell) -> str:
    if isinstance(cell, datetime):
        # A workbook stores days as floats, so 00:05 can come back as 00:04:59.999.
        return (min(cell, datetime.max - timedelta(1)) + timedelta(seconds=0.005)).isoformat()[:22]  # noqa: DTZ901
    if isinstance(cell, date | time):
        return cell.isoformat()
    return unicodedata.normalize("NFKC", text_of(cell)[:80])


def split(text: str) -> tuple[str | None, float, bool]:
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
        return round((count - _SERIAL_OF_EPOCH) * DAY_S), False
    for seconds in (count, count / 1000):
        if 315_532_800 <= seconds < 4_102_444_800:
            return seconds, True
    return math.nan, False
