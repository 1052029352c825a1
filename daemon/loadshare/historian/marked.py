"""What a column's values are measured in, by its header, by its cells or by a column of units."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from loadshare.errors import InputError
from loadshare.historian.grid import Column, Floats, Ints, Remarks, as_grid
from loadshare.historian.header import listed
from loadshare.historian.measures import Measure, measure_in, parse_measure

_MARKED = re.compile(r"([-+\u2212]?[\d\s.,']*\d(?:[eE][-+]?\d+)?)\s*([^\d\s.,].{0,20})")


def measured(
    remarks: Remarks, column: Column, units: Column | None
) -> tuple[Column, Measure | None, Floats | float]:
    """The column without the units in its cells, its measure, and what brings each value to that.

    `units` is a column that may hold each row's unit.
    """
    own = measure_in(column.label, column.unit)
    column, words, which = _without_units(column)
    if any(words):
        units = None
    elif units is not None:
        words, which = units.coded()
    if not any(found := [parse_measure(word) for word in words]):
        return column, own, 1.0
    counts = Counter[Measure]()
    for measure, count in zip(found, np.bincount(which, minlength=len(words)), strict=True):
        counts.update({measure: int(count)} if measure else {})
    common = counts.most_common(1)[0][0]
    if any(measure.kind != common.kind for measure in counts):
        given = [measure.text for measure in counts]
        remedy = f'keep one with --where "{units.label}={given[0]}"' if units else "export it in one"
        raise InputError(f'{remarks.path}: "{column.label}" is given in {listed(given)}; {remedy}')
    if units is None and counts.total() < len(which):  # a bare number is in the header's unit
        common = next(m for m in (own, parse_measure("MW"), common) if m and m.kind == common.kind)
    factors = np.array([measure.size / common.size if measure else 1.0 for measure in found])
    if (factors != 1).any():
        remarks.note(
            f'"{column.label}" is in {listed([m.text for m in counts])}, each converted to {common.text}'
        )
    return column, common, factors[which]


def _without_units(column: Column) -> tuple[Column, list[str], Ints]:
    """Also the different units, and which each cell had."""
    rows = np.arange(len(column.cells))
    if column.of_bytes:
        grid = as_grid(column.cells)
        if grid.max(initial=0) <= ord("9") and not (grid == ord("%")).any():
            return column, [], rows
        rows = np.unique(np.flatnonzero((grid > ord("9")) | (grid == ord("%"))) // grid.shape[1])
    words, which = column.take(rows).coded()
    parts = [
        match if (match := _MARKED.fullmatch(word)) and parse_measure(match[2]) else None for word in words
    ]
    unit_of = np.zeros(len(column.cells), np.intp)
    if not any(parts):
        return column, [""], unit_of
    units = {"": 0}
    unit_of[rows] = np.array([units.setdefault(part[2] if part else "", len(units)) for part in parts])[which]
    cells, marked = column.cells.astype(object), unit_of[rows] > 0
    cells[rows[marked]] = np.array([part and part[1] for part in parts], dtype=object)[which[marked]]
    return replace(column, cells=cells), list(units), unit_of
