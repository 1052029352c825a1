"""The units that a wide file or a file of tags has, found by the patterns of their signals' names."""

import re
from collections.abc import Iterable, Iterator, Sequence

from loadshare.errors import InputError
from loadshare.historian.header import grouped, head_of, is_value, key_of, listed, without_unit
from loadshare.historian.sheets import Sheet, open_sheets
from loadshare.historian.sources import Source
from loadshare.historian.tags import tag_names

UNIT = "{unit}"


def find_units(subject: str, sources: Sequence[Source], load: str, heat: str) -> list[str]:
    """The names for which both patterns match, in the files' spelling and order."""
    words = [word for pattern in (load, heat) for word in pattern.split(UNIT)]
    labels: list[str] = []
    for source in sources:
        sheets = open_sheets(source, words)
        own = list(_labels(sheets))
        if not _names(load, own) or not _names(heat, own):
            own += tag_names(source.name, sheets)
        labels += own
    heats = _names(heat, labels)
    if names := [name for key, name in _names(load, labels).items() if key in heats]:
        return names
    present = [label for label in dict.fromkeys(labels) if label and not re.search(r"[,;\t|]", label)]
    raise InputError(
        f'{subject} has no unit with both "{load}" and "{heat}"; its names are {listed(present, 60)}'
    )


def _labels(sheets: Sequence[Sheet]) -> Iterator[str]:
    for sheet in sheets:
        above: list[str] = []
        for _, row in head_of(sheet):
            if not any(map(is_value, row)):
                yield from row
                if len(set(row)) < len(row):  # twins go by the group above them
                    yield from grouped(row, above)
            above = row


def _names(pattern: str, labels: Iterable[str]) -> dict[str, str]:
    """What stands for the unit in each label that matches, by its key."""
    parts = (r"[\s_]+".join(map(re.escape, re.split(r"[\s_]+", part))) for part in pattern.split(UNIT))
    matcher = re.compile("(.+)".join(parts), re.I)
    found: dict[str, str] = {}
    for label in labels:
        if match := matcher.fullmatch(without_unit(label)) or matcher.fullmatch(label[:200]):
            found.setdefault(key_of(match[1]), match[1].strip())
    return found
