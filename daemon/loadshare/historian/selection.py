"""One series out of a file that holds several: `--where`, and the refusal to pool."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from loadshare.errors import InputError
from loadshare.historian.clock import DAY_S
from loadshare.historian.grid import Column, Floats, Ints, Mask, Table
from loadshare.historian.header import key_of, listed
from loadshare.historian.layout import Layout
from loadshare.historian.measures import parse_measure

_MOST_NUMBERED = 16
_UNIT_NAME = re.compile(r"(u|unit|gt|st|ct|block|boiler|gen)[ _#-]?\d\d?", re.I)


def conditions(where: Sequence[str]) -> dict[str, list[str]]:
    """The values allowed for each column. A row must have one of them in every such column."""
    allowed: dict[str, list[str]] = {}
    for text in where:
        name, equals, value = text[1:].partition("=")  # a KKS tag begins with "="
        if not equals:
            raise InputError(f'--where "{text}" is not a condition; write it like --where Unit=U2')
        name = (text[0] + name).strip()
        name = next((other for other in allowed if key_of(other) == key_of(name)), name)
        allowed.setdefault(name, []).append(value.strip())
    return allowed


def matching(column: Column, value: str) -> Mask:
    """The cells that hold a value: as written, or else but for case, spacing and a number's spelling."""
    words, which = column.coded()
    key = _key(value)
    if value in words:
        return np.asarray(which == words.index(value))
    return np.array([_key(word) == key for word in words], dtype=bool)[which]


def _key(text: str) -> str | float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return key_of(text)


def tells_apart(layout: Layout, column: Column, seconds: Floats) -> bool:
    """Whether the column's values name different series, rather than states of one."""
    words, which = _series(column)
    if len(words) < 2:
        return False
    # Many numbers under such a label are more likely loads, or the blocks of a day.
    if layout.identifies(column.place) and (len(words) <= _MOST_NUMBERED or not layout.numeric(column.place)):
        return not all(map(parse_measure, words))  # "Unit" is also what a value is measured in
    named, clocked = not layout.numeric(column.place), bool((seconds[np.isfinite(seconds)] % DAY_S).any())
    seconds, which = np.nan_to_num(seconds[which >= 0]), which[which >= 0]
    # A day may have any number of rows, and a number may count them.
    if len(seconds) < 3 * len(words) or not (named or clocked):
        return False
    repeats = len(seconds) - len(np.unique(seconds))
    if repeats > len(seconds) / 4 and _repeats(seconds, which) < repeats / 10:
        return True
    # With clocks of their own or none, series take turns row by row, or each starts again from the beginning.
    turns, steps = np.diff(which) != 0, np.diff(seconds)
    cyclic = turns.mean() > 0.9 and np.mean(which[len(words) :] == which[: -len(words)]) > 0.5
    in_turn = named and cyclic and np.median(np.abs(steps)) < 3600
    if turns.sum() == len(words) - 1 and all(map(_UNIT_NAME.fullmatch, words)):
        return True
    in_blocks = turns.sum() == len(words) - 1 and np.array_equal(turns, steps < 0)
    overlap = max(seconds[which == k].min(initial=np.inf) for k in range(2)) < min(
        seconds[which == k].max(initial=-np.inf) for k in range(2)
    )
    return bool(in_turn or (in_blocks and overlap))


def _series(column: Column) -> tuple[list[str], Ints]:
    """Like `coded`, but spellings of one name are one, and an empty cell is -1."""
    words, which = column.coded()
    codes: dict[str | float, tuple[int, str]] = {}
    merged = [codes.setdefault(_key(word), (len(codes), word))[0] if word else -1 for word in words]
    return [word for _, word in codes.values()], np.array(merged, dtype=np.intp)[which]


def _repeats(seconds: Floats, which: Ints) -> int:
    order = np.lexsort((seconds, which))
    return int(((np.diff(seconds[order]) == 0) & (np.diff(which[order]) == 0)).sum())


def refuse_pooled(
    table: Table, layout: Layout, subject: str, rows: Ints, seconds: Floats, read: Collection[int]
) -> None:
    """Stop if these rows are of several units, naming the column that tells them apart.

    The places that are `read` as times or signals do not count.
    """
    candidates = [table.by_place[place].take(rows) for place in layout.series_labels() if place not in read]
    found = [column for column in candidates if tells_apart(layout, column, seconds)]
    if not found:
        clocked = seconds[:0] if (seconds[1:] > seconds[:-1]).all() else seconds[seconds % DAY_S > 0]
        if len(np.unique(clocked)) < 0.6 * len(clocked):
            table.note(
                f"{subject} has several rows for one time; nothing says that they are of different units"
            )
        return
    named = [column for column in found if layout.identifies(column.place)] or found
    best = max(named, key=lambda column: len(_series(column)[0]))
    words = _series(best)[0]
    others = [column.label for column in named if column is not best]
    raise InputError(
        f'{table.path}: {subject} holds {len(words)} series, which column "{best.label}" tells apart '
        f'({listed(words)}); keep one with --where "{best.label}={words[0]}"'
        + (f", or with --where on {listed(others)}" if others else "")
    )
