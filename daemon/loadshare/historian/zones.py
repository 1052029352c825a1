"""A time zone that a file names, in the header of its times or in their cells."""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from loadshare.historian.clock import DAY_S, Clock

# Whose abbreviations are understood anywhere. IST and a lone CST have several meanings.
_ZONES = """Europe/Berlin Europe/Helsinki Europe/Lisbon Europe/London Europe/Moscow America/New_York
America/Chicago America/Denver America/Los_Angeles America/Anchorage America/Halifax Pacific/Honolulu
Australia/Sydney Australia/Adelaide Australia/Perth Pacific/Auckland Asia/Tokyo Asia/Seoul Asia/Hong_Kong
Asia/Karachi Asia/Jakarta Africa/Johannesburg Africa/Lagos Africa/Nairobi Africa/Maputo"""
_ABBREVIATION = r"\b(?![DL]ST|LT|GMT|OCT|SAT|SEPT)(?:[A-Z]{1,4}T|MES?Z|MSK|WIB)\b"
_IANA = r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)(?:/[A-Za-z_-]+)+"
IN_CELL = re.compile(rf"{_IANA}|{_ABBREVIATION}(?:/{_ABBREVIATION})?")
AMBIGUOUS = {"CST", "IST"}
_ALIASES = {"MEZ": ("CET",), "MESZ": ("CEST",)} | {
    f"{area}{word}": (f"{area}ST", f"{area}DT") for area in "ECMP" for word in ("T", "PT")
}
_WITH_SUMMER = ("CET", "EET", "WET", "MEZ")  # a header names the whole year's clock by its winter
_OFFSET = re.compile(
    r"(?:\b(?:UTC|GMT)\b ?|\((?=[-+]\d\d:))(?:([-+\u2212]) ?([01]?\d)(?:[:.]?([0-5]\d))?)?", re.I
)


def said_by(label: str, near_s: float, plant: tzinfo | None) -> Clock | set[str]:
    """The clock that a header names, or else those of its words that seem to be one, but are not clear."""
    if match := re.search(_IANA, label):
        with suppress(ZoneInfoNotFoundError, OSError):
            return Clock.of(ZoneInfo(match[0]))
        return {match[0]}
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", label)
    names = set(re.findall(_ABBREVIATION, words.upper() if words.islower() else words))
    if (match := _OFFSET.search(words)) and "BST" not in names:
        offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        return Clock.of(timezone(offset if match[1] == "+" else -offset) if offset else UTC)
    # Most words that end in T are no zone.
    known = {name for name in names if name in AMBIGUOUS or named([name], near_s, plant)}
    known |= {f"{name[:2]}S{name[2]}" for name in known if name in _WITH_SUMMER} | (
        {"GMT"} if match else set()
    )
    if known and (found := named(known, near_s, plant)):
        return found[0]
    return known or {name for name in names if f"({name})" in label or name == label}


def named(
    names: Collection[str], near_s: float, plant: tzinfo | None
) -> tuple[Clock, dict[str, float]] | None:
    """The clock that has these abbreviations, and the offset of each that has just one."""
    meanings = {name: _ALIASES.get(name, name.split("/")) for name in names}
    wanted = {meaning for own in meanings.values() for meaning in own}
    for zone in filter(None, [plant, *map(ZoneInfo, () if wanted <= AMBIGUOUS else _ZONES.split())]):
        moments = (datetime.fromtimestamp(near_s + days * DAY_S, zone) for days in range(0, 365, 60))
        offsets = {moment.tzname(): moment.utcoffset() or timedelta() for moment in moments}
        if wanted <= set(offsets):
            fixed = {name: offsets[own[0]].total_seconds() for name, own in meanings.items() if len(own) == 1}
            return Clock(
                "/".join(sorted(names)), zone if len(wanted) > 1 else timezone(offsets[wanted.pop()])
            ), fixed
    return None
