"""The rows below a header, without those that are not data."""

import re
from collections.abc import Collection, Sequence
from itertools import chain

import numpy as np

from loadshare.errors import InputError
from loadshare.historian.grid import Cells, Column, Table
from loadshare.historian.header import Header, is_value, key_of, locate, text_of, unit_in, without_unit
from loadshare.historian.measures import measure_in, parse_measure
from loadshare.historian.plain import WIDEST, plain_rows
from loadshare.historian.sheets import UNCALCULATED, Cell, text_rows

_SUMMARY = re.compile(
    r"((grand|sub) ?)?(totals?|sum|summe|gesamt|average|avg|mean|min|max|count)(imum)?\b", re.I
)
# What historians and spreadsheets write in place of a reading. It tells a bad first row from a row of units.
_NO_READING = re.compile(
    r"#|(off(line)?|outage|invalid|timeout|missing|unknown|uncertain|calibrating|under range|over range|"
    r"bad|i/o|no data|shutdown|comm|scan off|pt created|calc|intf|error|failed|n/?a|nan|null)\b",
    re.I,
)
_LIKE_A_UNIT = re.compile(r"\S{1,4}|\S{0,8}([/\d]|[Ww]h?$)\S{0,8}")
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
    table.serial_days = header.sheet.serial_days
    lines: list[int] = []
    stores: list[list[Cell]] = [[] for _ in columns]
    texts: dict[str, str] = {}  # a text that repeats is held once
    misshapen: list[int] = []
    units: list[list[str]] = []
    summaries = 0  # rows at the end so far that are labelled Total, Average or the like
    rows, block, head, begun = header.sheet.rows(), None, 0, False
    while row := next(rows, None):
        line, cells = row
        if line <= header.line or not (first := next(filter(None, map(text_of, cells)), "")):
            continue
        picked = [cells[place] if place < len(cells) else None for place in places]
        valued = any(map(is_value, picked)) or any(map(is_value, cells))
        if not valued:
            labels = [text_of(cell) for cell in cells]
            # Exports joined end to end repeat their header, not always in the same order.
            if all(names) and all(locate([without_unit(name) or name for name in names], labels)):
                places, width = _moved(table, header, labels, line), len(labels)
                continue
            words = [text_of(cell) for cell in picked[: len(named)]]
            if not begun and UNCALCULATED not in words and not any(map(_NO_READING.match, words)):
                units.append(words)
                continue
            if words in units or not all(words):  # a remark or a footer
                continue
        count = len(lines) + (len(block.lines) if block else 0)
        if table.separator and any(map(text_of, cells[width:])):
            misshapen.append(count)
            picked = [_MISSHAPEN] * len(named) + [None] * (len(places) - len(named))
        if any(isinstance(c, str) and c.startswith(_MARKER) and c not in _LOGGING for c in cells[:3]):
            table.stops.append(count)
        summaries = summaries + 1 if totals and _SUMMARY.match(first) else 0
        lines.append(line)
        for store, cell in zip(stores, picked, strict=True):
            store.append(texts.setdefault(cell, cell) if isinstance(cell, str) else cell)
        if valued and not begun and not summaries and not any("\n" in text_of(cell) for cell in cells):
            block, head = plain_rows(header.sheet.text, table.separator, line, width, places), len(lines)
            if block:
                rows = text_rows(table.path, block.rest, table.separator, int(block.lines[-1]))
        begun |= valued
    # A label on every row is a column of the data, such as the historian's kind of aggregate.
    end = len(lines) - summaries if summaries < len(lines) else len(lines)
    table.lines = np.insert(np.array(lines[:end], np.intp), head, block.lines if block else [])
    if len(misshapen) > max(1, len(table) / 20):
        raise InputError(
            f"{table.where(min(misshapen[0], len(table) - 1))} has more cells than the header, as "
            f"{len(misshapen):,} rows do; if its numbers hold commas, quote them or separate "
            "the columns with semicolons"
        )
    if not table:
        raise InputError(f"{table.path} has no rows below its header; export it again")
    every = np.arange(len(table))
    for at, (column, store) in enumerate(zip(columns, stores, strict=True)):
        column.cells, column.rows = _joined(store[:end], head, block.columns[at] if block else None), every
        if at < len(named):
            column.unit = _unit(column, [words[at] for words in units], header)
            if store.count(UNCALCULATED) > len(table) / 2:
                raise InputError(
                    f'{table.path}: column "{column.label}" holds formulas with no stored value; '
                    "open the workbook in a spreadsheet program, and save it again"
                )


def _joined(single: list[Cell], head: int, plain: Cells | None) -> Cells:
    """The cells that were read one by one, with the plain ones after the first `head` of them."""
    if plain is None:
        return np.fromiter(single, object, len(single))
    written = [text_of(cell).encode() for cell in single]
    longest = max(plain.itemsize, *map(len, written))
    kind = f"S{longest + -longest % 8}" if longest <= WIDEST else object
    return np.concatenate([np.array(written[:head], kind), plain, np.array(written[head:], kind)])


def _unit(column: Column, below: list[str], header: Header) -> str:
    """Rows of descriptions may stand beside the row of units, so what is understood comes first."""
    above = [row[column.place] for row in header.above[-3:] if column.place < len(row)]
    texts = [text.strip("()[] ") for text in (column.unit, *sorted(below, key=len))]
    described = (found.text for text in below if (found := measure_in(text, "")))
    unknown = (text for text in texts[1:] if _LIKE_A_UNIT.fullmatch(text))
    return next(filter(parse_measure, chain(texts, above, described)), "") or column.unit or next(unknown, "")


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
