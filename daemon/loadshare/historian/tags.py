"""Files of tag, time and value, in which a name is not a column's but that of some rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from loadshare.errors import InputError
from loadshare.historian.beside import beside
from loadshare.historian.grid import Column, Table
from loadshare.historian.header import (
    VALUE_LABEL,
    Header,
    UnknownColumnsError,
    head_of,
    is_value,
    key_of,
    lacking,
    listed,
    locate,
    unit_in,
)
from loadshare.historian.layout import QUALITY_LABEL, Layout
from loadshare.historian.rows import fill
from loadshare.historian.sheets import Sheet
from loadshare.historian.stamps import kind_of

_WIDEST = 30


def read_tags(
    path: str, sheets: Sequence[Sheet], time: Sequence[str], values: Sequence[str]
) -> tuple[Table, Layout] | None:
    """None if the file is not of this kind."""
    for header in filter(None, map(_header, sheets)):
        layout = Layout(header.labels, header.sample)
        found = locate([*time, *values], header.labels)
        tagged = _tagged(layout)
        holders = _holders(layout, tagged)
        if not (tagged and holders and layout.clocks and all(found[: len(time)])):
            continue
        table = Table(path, header.sheet.separator)
        named = [*layout.clocks[0], *holders, *(places[0] for places in found if places)]
        fill(table, replace(header, places=named), beside(layout, named) | set(tagged), totals=False)
        tags = [name for name, places in zip([*time, *values], found, strict=True) if not places]
        by_tag = max((_columns(table, table.by_place[p], holders, tags) for p in tagged), key=len)
        if missing := [name for name in tags if name not in by_tag]:
            if not by_tag and not any(VALUE_LABEL.fullmatch(layout.words[place]) for place in holders):
                continue
            words = max(
                (table.by_place[p].coded()[0] for p in tagged), key=lambda ws: _rank(ws, list(by_tag))
            )
            raise UnknownColumnsError(
                f"{path} has {lacking('tag', missing, [w for w in words if w and w[:4] != '$RT_'])}, "
                f"and its columns are {listed(header.labels, _WIDEST)}",
                missing,
            )
        table.columns = [
            table.by_place[places[0]] if places else by_tag[name]
            for name, places in zip([*time, *values], found, strict=True)
        ]
        return table, layout
    return None


def tag_names(path: str, sheets: Sequence[Sheet]) -> list[str]:
    """Every word that may be a tag, without its server or folder."""
    for header in filter(None, map(_header, sheets)):
        layout = Layout(header.labels, header.sample)
        if (tagged := _tagged(layout)) and layout.clocks:
            table = Table(path, header.sheet.separator)
            fill(table, replace(header, places=list(layout.clocks[0])), tagged, totals=False)
            return [_short(word) for place in tagged for word in table.by_place[place].coded()[0]]
    return []


def _tagged(layout: Layout) -> list[int]:
    """The columns that may hold the tags."""
    return [
        place
        for place in layout.untimed
        if (layout.identifies(place) or not layout.numeric(place))
        and not any(label.fullmatch(layout.words[place]) for label in (QUALITY_LABEL, VALUE_LABEL))
    ]


def _short(tag: str) -> str:
    """PI and others put the server or a folder first."""
    return tag.replace("\\", "/").rpartition("/")[2]


def _rank(words: list[str], found: list[str]) -> tuple[int, int]:
    return sum(map(bool, locate(found, words))), len(words)


def _header(sheet: Sheet) -> Header | None:
    """The fullest row of words above the first row with a time. Some exports have none."""
    head = head_of(sheet)
    for index, (line, cells) in enumerate(head):
        if sum(map(bool, cells)) >= 3 and any(kind_of(cell, "time") in ("stamp", "date") for cell in cells):
            above = [(at, row) for at, row in head[:index] if len(row) >= 3 and not any(map(is_value, row))]
            unnamed = (line - 1, [f"column {place + 1}" for place in range(len(cells))])
            at, labels = max(above, key=_fullness, default=unnamed)
            if sum(map(bool, labels)) < 3 or len(labels) > _WIDEST:
                return None
            return Header(sheet, at, labels, [], [row for _, row in head[index:]])
    return None


def _fullness(row: tuple[int, list[str]]) -> tuple[bool, int]:
    """InfluxDB puts rows of annotations, which begin with #, above its header."""
    cells = row[1]
    return not cells[0].startswith("#") and sum(map(bool, cells)) >= 3, sum(map(bool, cells))


def _holders(layout: Layout, tagged: Sequence[int]) -> list[int]:
    """The columns that may hold the values."""
    called = [place for place in layout.untimed if VALUE_LABEL.fullmatch(layout.words[place])]
    return called or [
        place
        for place in layout.untimed
        if place not in tagged and layout.numeric(place) and not QUALITY_LABEL.fullmatch(layout.words[place])
    ]


def _columns(table: Table, tags: Column, holders: Sequence[int], names: Sequence[str]) -> dict[str, Column]:
    """A column for each name that is one of the tags, or a tag and then the label of a column of values."""
    words, which = tags.coded()
    short = [_short(word) for word in words]
    found = {}
    for name in names:
        readings = [(name, list(holders))] + [
            (key_of(name).removesuffix(suffix), [place])
            for place in holders
            if key_of(name).endswith(suffix := f" {key_of(table.by_place[place].label)}")
        ]
        located = [(locate([tag], words)[0] or locate([tag], short)[0], places) for tag, places in readings]
        matches, candidates = next((pair for pair in located if pair[0]), located[0])
        if not matches:
            continue
        choices = [words[match] for match in matches]
        if len(candidates) > 1:
            choices = [f"{choices[0]} {table.by_place[place].label}" for place in candidates]
        if len(choices) > 1:
            raise InputError(f'{table.path} has several series called "{name}"; name one: {listed(choices)}')
        column = table.by_place[candidates[0]].take(np.flatnonzero(which == matches[0]))
        found[name] = replace(column, label=choices[0], unit=unit_in(choices[0]) or column.unit)
    return found
