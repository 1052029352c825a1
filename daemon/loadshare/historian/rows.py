"""The rows below a header, without those that are not data."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from loadshare.errors import InputError
from loadshare.historian.grid import Column, Table
from loadshare.historian.header import Header, is_value, key_of, locate, text_of, unit_in, without_unit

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
_MARKER = "$RT_"  # WinCC's rows about itself: $RT_OFF$, $RT_ON$, $RT_DIS$ and more
_LOGGING = ("$RT_ON$", "$RT_COUNT$")


def fill(table: Table, header: Header, beside: Collection[int], *, totals: bool = True) -> None:
    """Read the header's named columns, which say what a row is, and those `beside` them."""
    named = list(dict.fromkeys(header.places))
    places = named + sorted(set(beside) - set(named))
    columns = [Column(header.labels[place], unit_in(header.labels[place]), place) for place in places]
    table.by_place = dict(zip(places, columns, strict=True))
    names, width = [header.labels[place] for place in named], len(header.labels)
    stores = [column.cells.append for column in columns]
    texts: dict[str, str] = {}  # a text that repeats is held once
    misshapen: list[int] = []
    units: list[list[str]] = []
    summaries = 0  # rows at the end so far that are labelled Total, Average or the like
    for line, cells in header.sheet.rows():
        if line <= header.line or not (first := next(filter(None, map(text_of, cells)), "")):
            continue
        picked = [cells[place] if place < len(cells) else None for place in places]
        if not any(map(is_value, picked)) and not any(map(is_value, cells)):
            labels = [text_of(cell) for cell in cells]
            # Exports joined end to end repeat their header, not always in the same order.
            if all(names) and all(locate([without_unit(name) or name for name in names], labels)):
                places, width = _moved(table, header, labels, line), len(labels)
                continue
            words = [text_of(cell) for cell in picked[: len(named)]]
            if not table and not any(map(_NO_READING.match, words)):
                for column, word in zip(columns, words, strict=False):
                    column.unit = column.unit or word.strip("()[] ")
                units.append(words)
                continue
            if words in units or not all(words):  # a remark or a footer
                continue
        if table.separator and any(map(text_of, cells[width:])):
            misshapen.append(len(table))
            picked = [_MISSHAPEN] * len(named) + [None] * (len(places) - len(named))
        if any(isinstance(c, str) and c.startswith(_MARKER) and c not in _LOGGING for c in cells[:3]):
            table.stops.append(len(table))
        summaries = summaries + 1 if totals and _SUMMARY.match(first) else 0
        table.lines.append(line)
        for store, cell in zip(stores, picked, strict=True):
            store(texts.setdefault(cell, cell) if isinstance(cell, str) else cell)
    if len(misshapen) > max(1, len(table) / 20):
        raise InputError(
            f"{table.where(misshapen[0])} has more cells than the header, as {len(misshapen):,} rows do; "
            "if its numbers hold commas, quote them or separate the columns with semicolons"
        )
    # A label on every row is a column of the data, such as the historian's kind of aggregate.
    if 0 < summaries < len(table):
        del table.lines[-summaries:]
    if not table:
        raise InputError(f"{table.path} has no rows below its header; export it again")
    rows = np.arange(len(table))
    for column in columns:
        del column.cells[len(table) :]
        column.rows = rows


def _moved(table: Table, header: Header, labels: Sequence[str], line: int) -> list[int]:
    """Where a repeated header has each column. One that it lacks is placed beyond any row."""
    places = []
    for place in table.by_place:
        label = header.labels[place]
        twin = header.labels[:place].count(label)
        exact, loose = locate([label, without_unit(label)], labels)
        found = (exact or loose)[twin:]
        if found and len({key_of(unit_in(text)) for text in (label, labels[found[0]])} - {""}) > 1:
            raise InputError(
                f'{table.path}, line {line}: column "{label}" goes on as "{labels[found[0]]}"; '
                "export every part in one unit"
            )
        places.append(found[0] if found else 2**30)
    return places
