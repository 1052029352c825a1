"""What one cell says of a time, before its column settles the order of day and month."""

import math
import re
import unicodedata
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta
from typing import Literal

import numpy as np

from loadshare.historian.clock import DAY_S
from loadshare.historian.grid import Floats
from loadshare.historian.header import text_of
from loadshare.historian.sheets import Cell
from loadshare.historian.zones import IN_CELL

_SERIAL_OF_EPOCH = 25_569  # spreadsheets count days from 30 December 1899

_CLOCK = re.compile(
    r"(?:(?<!\d)(?P<hour>\d\d?):|(?<=\d[ T])(?P<dotted>\d\d?)[.h])(?P<minute>[0-5]\d)"
    r"(?:[:.](?P<second>[0-5]\d(?:[.,]\d+|:\d{3})?))?(?![\d.:])\s*(?:(?P<half>[ap])\.?\s?m\b\.?)?\s*"
    r"(?:\(?(?P<utc>Z|UTC|GMT))?\s*(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?(?(utc)\)?)",
    re.I,
)
# Before or after the clock, as Windows writes them in China, Japan and Korea.
_AM, _PM = "\u4e0a\u5348|\u5348\u524d|\uc624\uc804", "\u4e0b\u5348|\u5348\u5f8c|\uc624\ud6c4"
_HALF_OF_DAY = re.compile(
    rf"(?:(?P<am>{_AM}|\bAM)|{_PM}|\bPM) ?(?P<clock>\d\d?:[\d:.]+)|"
    rf"(?<![\d:])(?P<clock_first>\d\d?:[\d:.]+) ?(?:(?P<am_last>{_AM})|{_PM})"
)
_REMARK = re.compile(r"\(\)|\b[DL]ST\b|\[[\w/+-]*\]")
_RANGE = re.compile(
    r"(?P<day>.*?)(?<![\d:])(?P<start>\d\d?:\d\d(?::\d\d(?:\.\d+)?)?)(?P<half> ?[AaPp][Mm])?"
    r"(?P<zone>Z|[-+]\d\d:?\d\d| ?\(?[A-Z]{3,4}\)?)? ?(?:[-~/\u2013\u2014]|to|bis) ?"
    r"(?:[\w./-]{8,11}[ T])?(?P<end>\d\d?:\d\d)(?::[\d.]+)?(?: ?[AaPp][Mm])?(?P<zones>.*)"
)
_HOURS = re.compile(
    r"(?P<start>(?P<hour>\d\d?)(?:[.h]?(?P<minute>[0-5]\d))?) ?[-\u2013] ?(?P<end>\d\d?(?:[.h]?\d\d)?)"
)
_WITH_OFFSET = re.compile(r"\d ?-[01]\d:(?:00|30)$")
_END = re.compile(
    r"\b(hour|period|interval|time)?end(ing|ed|s|e|time|date|zeit)?\b|\b(he|stop|fin)\b|"
    r"\b(to|until|bis)( date| time)?( ?[(\[].*)?$",
    re.I,
)
_START = re.compile(r"start|begin|\bfrom\b|\bvon\b", re.I)
_SERIAL = re.compile(r"[2-7]\d{4}(?:\.0+)?")
_ISO = re.compile(r"\d{4}-\d\d-\d\dT")
_MIDNIGHT = re.compile(r" (?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?AM)$")
_FIRST_DAYS = {1900: datetime(1899, 12, 31, tzinfo=UTC), 1904: datetime(1904, 1, 1, tzinfo=UTC)}
COMPACT_DATE = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_COMPACT = re.compile(COMPACT_DATE.pattern + r"(?:[ T_]?(\d\d)(\d\d)(\d\d)?(Z)?)?")
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:[eE]\+?\d+)?")
COUNT = re.compile(r"(?:HE?\s?)?(\d{1,4})(?:[.,]0+)?", re.I)
_DATE = re.compile(
    r"\d ?[-/.\u5e74\ub144] ?\d\d? ?[-/.\u6708\uc6d4] ?\d|"
    r"\d[-/. ]?[a-z]{3,9}[-/., ]*\d\d|[a-z]{3} \d\d?,? \d{4}",
    re.I,
)
_PERIOD_LABEL = re.compile(r"time|hour|period|interval|slot|zeit|stunde", re.I)  # elsewhere "1-2" is a name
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
    text = range_start(text[:80]) if ":" in text or _PERIOD_LABEL.search(label) else text[:80]
    day, seconds, _ = split(text)
    if math.isnan(seconds):
        return None
    if day == "":
        return "clock" if text else None
    if day is None or _DATE.search(day) or COMPACT_DATE.fullmatch(day):
        return "date" if day == text else "stamp"
    return None


def says_end(label: str) -> bool:
    """Whether a header says that its times are those at which periods end."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", label)
    return _END.search(words) is not None and _START.search(words) is None


def spell(cell: Cell) -> str:
    # A workbook gives a clock of 24:00 as a length of time, or as the day after its first.
    if isinstance(cell, datetime) and cell.year in _FIRST_DAYS:
        cell = cell.replace(tzinfo=UTC) - _FIRST_DAYS[cell.year]
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime):
        # A workbook stores days as floats, so 00:05 can come back as 00:04:59.999.
        return (min(cell, datetime.max - timedelta(1)) + timedelta(seconds=0.005)).isoformat()[:22]  # noqa: DTZ901
    if isinstance(cell, date | time):
        return cell.isoformat()
    return unicodedata.normalize("NFKC", text_of(cell)[:80])


def are_ranges(sample: Sequence[str]) -> bool:
    """Whether cells give a period's start and end. An offset, as in "06:00-05:00", does not move."""
    texts = set(filter(None, sample))
    found = [match for text in texts if (match := _RANGE.fullmatch(text) or _HOURS.fullmatch(text))]
    if 2 * len(found) <= len(texts):
        return False
    starts, ends = ({match[part] for match in found} for part in ("start", "end"))
    if len(starts) > 1:
        return len(ends) > 0.9 * len(starts) and (len(ends) > 2 or bool(ends & starts))
    return not all(_WITH_OFFSET.search(match[0]) for match in found)


def range_start(text: str) -> str:
    if match := _RANGE.fullmatch(text):
        return "{day}{start}{half} {}".format(match["zone"] or match["zones"], **match.groupdict("")).strip()
    return f"{match['hour']}:{match['minute'] or '00'}" if (match := _HOURS.fullmatch(text)) else text


def date_only(text: str, serial_days: int) -> str:
    """Of a date that has its clock in another column."""
    if _SERIAL.fullmatch(text):
        return (date(1899, 12, 30) + timedelta(int(text[:5]) + serial_days)).isoformat()
    return text.partition("T")[0] if _ISO.match(text) else _MIDNIGHT.sub("", text)


def split(text: str, serial_days: int = 0) -> tuple[str | None, float, str]:
    """The date as written, the seconds to add to its midnight, and its zone: "UTC" for any offset."""
    if match := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, utc = match.groups("")
        text = f"{year}-{month}-{day} {hour or 0}:{minute or '00'}:{second or '00'}{utc}"
    elif _NUMBER.fullmatch(text):
        count = float(text.replace(",", "."))
        if 29_221 <= count + serial_days < 73_051:  # from 1980 to 2100
            return None, round((count + serial_days - _SERIAL_OF_EPOCH) * DAY_S), ""
        return None, float(unix_seconds(np.array(count))), "UTC"
    if ("M" in text or not text.isascii()) and (match := _HALF_OF_DAY.search(text)):
        half = "AM" if match["am"] or match["am_last"] else "PM"
        text = f"{text[: match.start()]} {match['clock'] or match['clock_first']} {half}{text[match.end() :]}"
    clock = _CLOCK.search(text)
    if clock is None:
        return text, 0.0, ""
    hours = int(clock["hour"] or clock["dotted"])
    if hours > (12 if clock["half"] else 24):
        return None, math.nan, ""
    if clock["half"]:
        hours = hours % 12 + (12 if clock["half"].lower() == "p" else 0)
    second = (clock["second"] or "0").replace(",", ".").replace(":", ".")
    seconds = hours * 3600 + int(clock["minute"]) * 60 + float(second)
    if clock["sign"]:
        seconds -= int(f"{clock['sign']}1") * (int(clock["hours"]) * 3600 + int(clock["minutes"] or 0) * 60)
    before, after = text[: clock.start()], text[clock.end() :]
    named = IN_CELL.search(after) if after else None
    after = _REMARK.sub("", after.replace(named[0], "") if named else after)
    rest = f"{before[:-1] if before[-2:-1].isdigit() else before} {after}"
    return rest.strip(" ,:-"), seconds, "UTC" if clock["utc"] or clock["sign"] else named[0] if named else ""


def unix_seconds(counts: Floats) -> Floats:
    """Seconds, milliseconds, microseconds and nanoseconds do not overlap between 1980 and 2100."""
    seconds = counts / 1000.0 ** np.searchsorted([1e10, 1e13, 1e16], counts)
    return np.where((seconds >= 315_532_800) & (seconds < 4_102_444_800), np.round(seconds, 6), np.nan)
