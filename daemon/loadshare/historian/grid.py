"""A file's cells, held by column."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from loadshare.historian.header import text_of
from loadshare.historian.sheets import Cell

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Cells = NDArray[Any]  # of objects, or of UTF-8 bytes in words of eight, where the text is plain
_Item = TypeVar("_Item")


def as_grid(cells: Cells) -> Bytes:
    """A row of bytes for each cell, filled up with zeros."""
    return cells.view(np.uint8).reshape(len(cells), cells.itemsize)


def thinned(values: NDArray[Any]) -> NDArray[Any]:
    """Enough of them to tell what is typical."""
    return values[:: len(values) // 20_000 | 1]


def _distinct(items: list[_Item]) -> tuple[list[_Item], Ints]:
    codes = {item: code for code, item in enumerate(dict.fromkeys(items))}
    return list(codes), np.fromiter(map(codes.__getitem__, items), np.intp, len(items))


@dataclass
class Column:
    """A column of the file, or the part of one that holds a tag's values."""

    label: str
    unit: str  # from "Load (MW)" or a row of units; often empty
    place: int
    cells: Cells = field(default_factory=lambda: np.empty(0, object))
    rows: Ints = field(default_factory=lambda: np.arange(0))  # of the table, one for each cell

    @property
    def of_bytes(self) -> bool:
        return self.cells.dtype.kind == "S"

    def take(self, which: Mask | Ints) -> Self:
        """Places must ascend."""
        if (np.count_nonzero(which) if which.dtype == bool else len(which)) == len(self.rows):
            return self
        return replace(self, cells=self.cells[which], rows=self.rows[which])

    def coded(self) -> tuple[list[str], Ints]:
        """The distinct texts, and which of them each cell has."""
        return self._coded

    @cached_property
    def _coded(self) -> tuple[list[str], Ints]:
        return self.spelt(text_of)

    def spelt(self, spell: Callable[[Cell], str]) -> tuple[list[str], Ints]:
        """Like `coded`, with another way to make a cell's text."""
        if not self.of_bytes or not len(self.cells):
            return _distinct(list(map(spell, self.cells)))
        changed = np.arange(len(self.cells)) == 0
        for part in as_grid(self.cells).view(np.uint64).T:
            changed[1:] |= part[1:] != part[:-1]
        heads = self.cells[changed]
        # Units or tags often take turns, so a cell like the one a turn before needs no looking up.
        turn = len(set(heads[:1000].tolist()))
        cyclic = heads[turn:].tobytes() == heads[:-turn].tobytes()
        raw, which = _distinct(heads[: turn if cyclic else None].tolist())
        which = np.tile(which, len(heads) // len(which) + 1)[: len(heads)]
        words, word = _distinct(list(map(spell, raw)))
        return words, np.repeat(word[which], np.diff(np.flatnonzero(changed), append=len(changed)))

    def empty(self) -> Mask:
        if self.of_bytes:
            return np.asarray(np.strings.isspace(self.cells) | (self.cells == b""))
        return np.array([not text_of(cell) for cell in self.cells], dtype=bool)

    def each(self, judge: Callable[[str], object]) -> NDArray[Any]:
        """What `judge` makes of each cell. It sees a text once, however often the column repeats it."""
        words, which = self.coded()
        return np.array([judge(word) for word in words] or [False])[which]


@dataclass
class Remarks:
    """What is read, as messages call it, and what had to be inferred about it."""

    path: str
    notes: list[str] = field(default_factory=list, kw_only=True)

    def note(self, line: str) -> None:
        if line not in self.notes:
            self.notes.append(line)


@dataclass
class Table(Remarks):
    separator: str  # empty for a workbook
    columns: list[Column] = field(default_factory=list)  # those asked for, in that order
    by_place: dict[int, Column] = field(default_factory=dict)  # all that were read, whole
    lines: Ints = field(default_factory=lambda: np.arange(0))
    serial_days: int = 0  # to add to a spreadsheet's day, if it counts from 1904
    stops: list[int] = field(default_factory=list)  # rows that say that logging stopped

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self.path}, {'line' if self.separator else 'row'} {self.lines[row]}"
