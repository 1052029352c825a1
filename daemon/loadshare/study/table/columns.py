"""The named columns of a file, without the rows that are not data."""

import re
import warnings
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from loadshare.errors import InputError
from loadshare.study.table.header import Header, find_header, is_value, locate, text_of, unit_in
from loadshare.study.table.sheets import Cell, Rows, open_sheets

_SUMMARY = re.compile(
    r"((grand|sub) ?)?(totals?|sum|summe|gesamt|average|avg|mean|min|max|count)(imum)?\b", re.I
)
# What historians and spreadsheets write in place of a reading. It tells a bad first row from a row of units.
_NO_READING = re.compile(
    r"#|(off(line)?|outage|invalid|timeout|missing|unknown|uncertain|calibrating|under range|over range|"
    r"bad|i/o|no data|shutdown|comm|scan off|pt created|calc|intf|error|failed|n/?a|nan|null)\b",
    re.I,
)
_MISSHAPEN = "(too many cells)"


@dataclass
class Column:
    label: str
    unit: str  # from "Load (MW)" or a row of units; often empty
    cells: list[Cell] = field(default_factory=list)


@dataclass
class Table:
    path: Path
    separator: str  # empty for a workbook
    columns: list[Column]
    lines: "array[int]" = field(default_factory=lambda: array("l"))
    notes: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self.path}, {'line' if self.separator else 'row'} {self.lines[row]}"


def read_table(path: Path, names: Sequence[str]) -> Table:
    """Read the columns called `names`, in that order, as raw cells."""
    if not all(name.strip() for name in names):
        raise InputError("a column's name is empty; give the name as the file's header has it")
    with warnings.catch_warnings(action="ignore"):  # openpyxl warns of each date that it cannot represent
        header, *others = find_header(path, open_sheets(path, names), names)
        columns = [Column(header.labels[place], unit_in(header.labels[place])) for place in header.places]
        table = Table(path, header.sheet.separator, columns)
        _fill(table, header, names)
    if not table:
        raise InputError(f"{path} has no rows below its header; export it again")
    if others and header.sheet.name:
        table.notes.append(
            f'{len(others) + 1} sheets have these columns, and only "{header.sheet.name}" is read; '
            "to read another, move it to the front"
        )
    return table


def _fill(table: Table, header: Header, names: Sequence[str]) -> None:
    places, width = header.places, len(header.labels)
    misshapen: list[int] = []
    units: list[list[str]] = []
    summaries = 0  # rows at the end so far that are labelled Total, Average or the like
    for line, cells in _below(header):
        picked = [cells[place] if place < len(cells) else None for place in places]
        if not all(map(is_value, picked)):
            labels = [text_of(cell) for cell in cells]
            if not any(map(is_value, labels)):
                # Exports joined end to end repeat their header, not always in the same order.
                if all(found := locate(names, labels)):
                    places, width = [matches[0] for matches in found], len(labels)
                    continue
                words = [text_of(cell) for cell in picked]
                if not table and not any(map(_NO_READING.match, words)):
                    _take_units(table, words)
                    units.append(words)
                    continue
                if words in units or not all(words):  # a remark or a footer
                    continue
        if table.separator and any(map(text_of, cells[width:])):
            misshapen.append(len(table))
            picked = [_MISSHAPEN] * len(places)
        first = next(filter(None, map(text_of, cells)))
        summaries = summaries + 1 if _SUMMARY.match(first) else 0
        table.lines.append(line)
        for column, cell in zip(table.columns, picked, strict=True):
            column.cells.append(cell)
    if len(misshapen) > max(1, len(table) / 20):
        raise InputError(
            f"{table.where(misshapen[0])} has more cells than the header, as {len(misshapen):,} rows do; "
            "if its numbers hold commas, quote them or separate the columns with semicolons"
        )
    # A label on every row is a column of the data, such as the historian's kind of aggregate.
    if 0 < summaries < len(table):
        del table.lines[-summaries:]
        for column in table.columns:
            del column.cells[-summaries:]


def _below(header: Header) -> Rows:
    for line, cells in header.sheet.rows():
        if line > header.line and any(map(text_of, cells)):
            yield line, cells


def _take_units(table: Table, words: Sequence[str]) -> None:
    for column, word in zip(table.columns, words, strict=True):
        column.unit = column.unit or word.strip("()[] ")
