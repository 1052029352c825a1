"""A file's cells, held by column."""

from array import array
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from loadshare.historian.header import text_of
from loadshare.historian.sheets import Cell

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]


@dataclass
class Column:
    """A column of the file, or the part of one that holds a tag's values."""

    label: str
    unit: str  # from "Load (MW)" or a row of units; often empty
    place: int
    cells: list[Cell] = field(default_factory=list)
    rows: Ints = field(default_factory=lambda: np.arange(0))  # of the table, one for each cell

    def take(self, which: Mask | Ints) -> Self:
        chosen = np.arange(len(self.cells))[which]
        return replace(self, cells=[self.cells[index] for index in chosen.tolist()], rows=self.rows[chosen])

    def coded(self) -> tuple[list[str], Ints]:
        """The distinct texts, and which of them each cell has."""
        codes: dict[str, int] = {}
        which = [codes.setdefault(text_of(cell), len(codes)) for cell in self.cells]
        return list(codes), np.array(which, dtype=np.intp)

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
    lines: "array[int]" = field(default_factory=lambda: array("l"))
    stops: list[int] = field(default_factory=list)  # rows that say that logging stopped

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        return f"{self.path}, {'line' if self.separator else 'row'} {self.lines[row]}"
