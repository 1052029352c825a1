"""Numbers in any common spelling. Only "1,234" and "1.234" need more than their own cell."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from loadshare.errors import InputError
from loadshare.historian.bulk import plain_numbers
from loadshare.historian.grid import Column, Floats, Table
from loadshare.historian.header import text_of
from loadshare.historian.sheets import Cell

_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_PLAIN = re.compile(r"[-+]?(?:\d+([.,])?\d*|([.,])\d+)(?:[eE][-+]?\d+)?")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}(?:([.,' ])\d{2,3})*([.,' ])\d{3})(?:(?!\3)([.,])(\d*))?")
_OTHER = {".": ",", ",": "."}
_NAME = {".": "point", ",": "comma"}


@dataclass
class _Reading:
    """A column with every doubtful cell read as a decimal, for now."""

    values: Floats
    marks: Counter[str] = field(default_factory=Counter)  # decimal marks that cells prove
    doubtful: dict[str, list[int]] = field(default_factory=lambda: {".": [], ",": []})

    def given(self, decimal: str) -> Floats:
        if not (thousands := self.doubtful[_OTHER[decimal]]):
            return self.values
        values = self.values.copy()
        values[thousands] = np.round(values[thousands] * 1000)
        return values


def read_numbers(
    table: Table, columns: Sequence[Column], decimal: str | None, plausible: tuple[float, float] | None
) -> list[Floats]:
    """Each column as numbers, with NaN where a cell holds none.

    `decimal` is the user's word on the decimal mark. Without it the cells decide, then the separator,
    and last the range that is `plausible` for the first column.
    """
    readings = [_read(column) for column in columns]
    shared = _agreed(sum((reading.marks for reading in readings), Counter()))
    result = []
    for column, reading in zip(columns, readings, strict=True):
        mark = decimal or _agreed(reading.marks) or shared
        if mark is None and any(reading.doubtful.values()):
            mark = shared = _infer(table, column, reading, plausible if column is columns[0] else None)
        result.append(reading.given(mark or "."))
    return result


def examples(cells: Iterable[Cell]) -> str:
    """The commonest cells, as ' ("Bad Input", empty)'."""
    words = Counter(text_of(cell)[:30] for cell in cells)
    shown = ", ".join(f'"{word}"' if word else "empty" for word, _ in words.most_common(3))
    return f" ({shown})" if shown else ""


def _agreed(marks: Counter[str]) -> str | None:
    return next((mark for mark in _OTHER if marks[mark] > 20 * marks[_OTHER[mark]]), None)


def _infer(table: Table, column: Column, reading: _Reading, plausible: tuple[float, float] | None) -> str:
    if table.separator == "," and not reading.doubtful[","] and not reading.marks[","]:
        return "."
    rows = reading.doubtful["."] + reading.doubtful[","]
    row = min(rows)
    subject = f'{table.where(column.rows[row])}: "{text_of(column.cells[row])}" in column "{column.label}"'
    if plausible and not reading.marks:
        fitting = [m for m in _OTHER if plausible[0] <= np.median(reading.given(m)[rows]) <= plausible[1]]
        if len(fitting) == 1:
            table.notes.append(
                f"{subject} is read as {reading.given(fitting[0])[row]:g}, the only plausible size; "
                f"if that is wrong, pass --decimal {_NAME[_OTHER[fitting[0]]]}"
            )
            return fitting[0]
    raise InputError(
        f"{subject} is ambiguous: it is {reading.given('.')[row]:g} with --decimal point "
        f"and {reading.given(',')[row]:g} with --decimal comma; pass the one that is meant"
    )


def _read(column: Column) -> _Reading:
    cells, reading = column.cells, _Reading(np.full(len(column.cells), np.nan))
    if column.of_bytes:
        reading.values, marks, either = plain_numbers(cells)
        for mark in _OTHER:
            reading.doubtful[mark] = np.flatnonzero(either & (marks == ord(mark))).tolist()
            reading.marks[mark] = int(np.count_nonzero(marks == ord(mark))) - len(reading.doubtful[mark])
        reading.marks = +reading.marks
    left = np.flatnonzero(np.isnan(reading.values))
    for row in left[~column.take(left).empty()].tolist():
        if isinstance(cell := cells[row], str | bytes):
            value = _parse(_tidy(text_of(cell)), row, reading)
        elif isinstance(cell, int | float) and not isinstance(cell, bool):
            value = float(str(cell))  # an integer too large for a float becomes infinite, not an error
        else:
            continue
        if math.isfinite(value):
            # Historians mark faults with the extremes of a float. Tamed, they stay wild but cannot overflow.
            reading.values[row] = 0.0 if abs(value) < 1e-30 else max(-1e30, min(value, 1e30))
    return reading


def _tidy(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2019", "'")
    text = text[:100].strip(" '$\u20ac\xa3")
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):  # as accountants write a minus
        return "-" + text[:-1].removeprefix("(")
    return text


def _parse(text: str, row: int, reading: _Reading) -> float:
    if match := _EITHER.fullmatch(text):
        reading.doubtful[match[1]].append(row)
        return float(text.replace(",", "."))
    if match := _PLAIN.fullmatch(text):
        if mark := match[1] or match[2]:
            reading.marks[mark] += 1
        return float(text.replace(",", "."))
    if (match := _GROUPED.fullmatch(text)) and match[2] in (None, match[3]):
        if proven := match[4] or _OTHER.get(match[3]):
            reading.marks[proven] += 1
        return float(f"{match[1].replace(match[3], '')}.{match[5] or 0}")
    return math.nan
