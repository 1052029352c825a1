"""The columns or tags of a file that the user named."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from loadshare.errors import InputError
from loadshare.historian.beside import beside
from loadshare.historian.grid import Table
from loadshare.historian.header import Header, UnknownColumnsError, find_header, is_value
from loadshare.historian.layout import Layout
from loadshare.historian.rows import fill
from loadshare.historian.sheets import open_sheets
from loadshare.historian.sources import Source, open_sources
from loadshare.historian.tags import read_tags


def read_table(path: Path, names: Sequence[str]) -> Table:
    """Read the columns called `names`, in that order, as raw cells."""
    return read_laid_out(open_sources([path])[0], (), names)[0]


def read_laid_out(source: Source, time: Sequence[str], values: Sequence[str]) -> tuple[Table, Layout]:
    """The table has the columns of `time`, then those of `values`, each of which may be a tag."""
    path, names = source.name, [*time, *values]
    if not all(name.strip() for name in names):
        raise InputError("a column's name is empty; give the name as the file's header has it")
    with warnings.catch_warnings(action="ignore"):  # openpyxl warns of each date that it cannot represent
        sheets = open_sheets(source, names)
        try:
            header, *others = find_header(path, sheets, names, len(time))
        except UnknownColumnsError:
            if found := read_tags(path, sheets, time, values):
                return found
            raise
        header = _under_tag_names(header, len(time))
        layout = Layout(header.labels, header.sample)
        table = Table(path, header.sheet.separator)
        fill(table, header, beside(layout, header.places[len(time) :]))
    table.columns = [table.by_place[place] for place in header.places]
    if others and header.sheet.name:
        table.note(
            f'{len(others) + 1} sheets have these columns, and only "{header.sheet.name}" is read; '
            "to read another, move it to the front"
        )
    return table, layout


def _under_tag_names(header: Header, times: int) -> Header:
    """Spreadsheet add-ins write a tag's name over its times, and its values in the next column, unnamed."""
    below = header.sample[0] if header.sample and not any(map(is_value, header.sample[0])) else []
    width = max(map(len, [header.labels, *header.sample[:1]]))
    own, below = ([*row, *[""] * (width - len(row))] for row in (header.labels, below))
    if all(own):
        return header
    kinds = Layout(own, header.sample).kinds
    labels = [label or under for label, under in zip(own, below, strict=True)]
    places = list(header.places)
    for index, place in enumerate(places[times:], times):
        if kinds[place] == "stamp" and own[place + 1 : place + 2] == [""]:
            places[index] = place + 1
            labels[place : place + 2] = below[place] or "time", own[place]
    return header if places == header.places else replace(header, labels=labels, places=places)
