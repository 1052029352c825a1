"""Which units a history has, and the signals of each."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

from loadshare.errors import InputError
from loadshare.historian.conversion import mw_per_count
from loadshare.historian.export import Export
from loadshare.historian.grid import Remarks
from loadshare.historian.header import grouped, head_of, is_value, key_of, listed, without_unit
from loadshare.historian.measures import Measure
from loadshare.historian.reader import Reader
from loadshare.historian.readings import LARGEST_UNIT_MW
from loadshare.historian.sheets import Sheet, open_sheets
from loadshare.historian.signals import Signal
from loadshare.historian.sources import Source, open_sources
from loadshare.historian.tags import tag_names

UNIT = "{unit}"
_SEPARATOR = re.compile(r"[,;\t|]")  # in a label that is a whole line, split at another one


def unit_signals(
    export: Export,
    ratings_mw: Mapping[str, float] | None,
    load: str,
    heat: str,
    price: str | None,
    unit_column: str | None,
) -> tuple[Reader, dict[str, list[Signal | None]]]:
    """The load, heat and price of each unit, where the files have them."""
    if ratings_mw is not None and not ratings_mw:
        raise InputError("the configuration has no [[unit]]; add one for each unit of the plant")
    if [UNIT in load, UNIT in heat] != [unit_column is None] * 2:
        raise InputError(
            "say which rows or columns are each unit's: either --unit-column COL, or {unit} for its name "
            'in both columns, as in --load "{unit} MW"'
        )
    sources, names = open_sources(export.paths), list(ratings_mw or ())
    remarks = Remarks(export.name)
    if not names and unit_column is None:
        names = _find_units(remarks, sources, load, heat)
    elif not names and UNIT in (price or ""):
        names = Reader(export, [load, heat], unit_column, sources=sources).unit_names()

    def columns(*patterns: str) -> list[str]:
        return list(dict.fromkeys(p.replace(UNIT, name) for name in names or [""] for p in patterns))

    def plausible(measure: Measure | None) -> tuple[float, float]:
        largest_mw = max(ratings_mw.values()) if ratings_mw else None
        low_mw, high_mw = (0.02 * largest_mw, 2 * largest_mw) if largest_mw else (5, LARGEST_UNIT_MW)
        return low_mw / mw_per_count(measure, largest_mw), high_mw / mw_per_count(measure, largest_mw)

    prices = [] if price is None else columns(price)
    reader = Reader(export, columns(load, heat) + prices, unit_column, prices, sources)
    reader.notes += remarks.notes
    if prices and set(prices) <= set(reader.lacking):
        raise reader.lacking[prices[0]]
    if reader.lacking:
        reader.note(f"there is no {listed(list(reader.lacking))}, so that price is not known")
    names = names or reader.unit_names()
    found = reader.signals(plausible, names) if unit_column else reader.signals(plausible) * len(names)
    by_unit = {
        name: [own.get(pattern.replace(UNIT, name)) for pattern in (load, heat, price or "")]
        for name, own in zip(names, found, strict=True)
    }
    absent = [name for name, own in by_unit.items() if own[0] is None]
    if len(absent) == len(names):
        raise InputError(
            f'{export.name}: column "{unit_column}" holds {listed(reader.unit_names(), 30)}, but the units '
            f"are {listed(names, 30)}; give each unit the name that the file has for it"
        )
    if unmetered := [name for name, own in by_unit.items() if own[1] is None and name not in absent]:
        raise InputError(f'{export.name}: "{heat}" has no rows for {listed(unmetered)}; export them too')
    if absent:
        reader.note(f"no rows are of {listed(absent)}, so counted as off throughout")
    return reader, by_unit


def _find_units(remarks: Remarks, sources: Sequence[Source], load: str, heat: str) -> list[str]:
    """The names for which both patterns match, in the files' spelling and order."""
    words = [word for pattern in (load, heat) for word in pattern.split(UNIT)]
    labels: list[str] = []
    for source in sources:
        sheets = open_sheets(source, words)
        own = list(_labels(sheets))
        if not _names(load, own) or not _names(heat, own):
            own += tag_names(source.name, sheets)
        labels += own
    loads, heats = _names(load, labels), _names(heat, labels)
    if names := [name for key, name in loads.items() if key in heats]:
        if alone := [
            name
            for key, name in loads.items()
            if key not in heats and load != UNIT and not _SEPARATOR.search(name)
        ]:
            remarks.note(f'there is no "{heat}" for {listed(alone)}, so that is not taken for a unit')
        return names
    present = [label for label in dict.fromkeys(labels) if label and not _SEPARATOR.search(label)]
    raise InputError(
        f'{remarks.path} has no unit with both "{load}" and "{heat}"; its names are {listed(present, 60)}'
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
