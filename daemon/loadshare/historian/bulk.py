"""Numbers and clocks out of a column of bytes, all at once. What is not plain is left as it is."""

from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from loadshare.historian.grid import Bytes, Cells, Floats, Mask, as_grid

_EXACT_DIGITS = 15  # a float holds so many, so that one division rounds as `float` does
_TENS = np.array([float(10**power) for power in range(30)])
_PIECE = 2**15  # cells at a time, which stay in the processor's cache
_ZERO, _SPACE = b"0 "


class Numbers(NamedTuple):
    values: Floats  # NaN unless the cell is digits, with at most a minus and one point or comma
    mark: Bytes  # that point or comma, or 0
    either: Mask  # like 1,234, where the mark may be for thousands


def plain_numbers(cells: Cells) -> Numbers:
    pieces = (_numbers(cells[at : at + _PIECE]) for at in range(0, max(len(cells), 1), _PIECE))
    return Numbers(*map(np.concatenate, zip(*pieces, strict=True)))


def _numbers(cells: Cells) -> Numbers:
    grid = np.ascontiguousarray(as_grid(cells).T)
    minus = grid[0] == ord("-")
    whole: NDArray[Any] = np.zeros(len(cells), np.uint32 if len(grid) < 10 else np.uint64)
    digits, decimals, marks, mark, used = np.zeros((5, len(cells)), np.uint8)
    for chars in takewhile(np.count_nonzero, grid):
        value = chars - _ZERO
        digit, is_mark = (value < 10).view(np.uint8), (chars | 2 == ord(".")).view(np.uint8)  # or a comma
        whole *= 1 + 9 * digit
        whole += value * digit
        digits += digit
        decimals += digit & marks
        marks += is_mark
        mark += chars * is_mark
        used += (chars > 0).view(np.uint8)
    plain = (digits + marks + minus == used) & (marks <= 1) & (digits > 0) & (digits < len(_TENS))
    values = whole / _TENS.take(decimals, mode="clip")
    if (long := plain & (digits > _EXACT_DIGITS)).any() and np.finfo(np.longdouble).nmant >= 63:
        # Rounding twice errs only where the first result lies midway between two floats.
        closer = whole.astype(np.longdouble) / _TENS.take(decimals, mode="clip")
        np.copyto(values, closer, where=long)
        error, step = np.abs((closer - values).astype(float)), np.spacing(values)
        long &= (digits > 19) | (2 * error == step) | (4 * error == step)
    values[minus] *= -1
    if long.any():
        written = cells[long]
        as_grid(written)[as_grid(written) == ord(",")] = ord(".")
        values[long] = written.astype(float)
    values[~plain] = np.nan
    leads = (grid[0] - ord("1") < 9) | (minus & (grid[min(1, len(grid) - 1)] - ord("1") < 9))
    return Numbers(values, mark * plain, plain & leads & (decimals == 3) & (digits <= 6))


def rounded_times(cells: Cells) -> tuple[Cells, Floats]:
    """The cells with their clocks set back to 00:00, 12:00 or 13:00, and the seconds that this took away.

    A year of minutes then has three times a day to read. With AM or PM, each is as right or wrong as before.
    """
    cells = cells.copy()
    colons = sorted({cell.find(b":") for cell in cells[:: len(cells) // 500 + 1].tolist()} - {-1, 0})
    taken_s = [_set_back(as_grid(cells[at : at + _PIECE]), colons) for at in range(0, len(cells), _PIECE)]
    return cells, np.concatenate(taken_s, dtype=float)


def _set_back(grid: Bytes, colons: list[int]) -> NDArray[np.int32]:
    left, taken_s = np.ones(len(grid), dtype=bool), np.zeros(len(grid), np.int32)
    for colon in colons:
        # From 3 before the colon, as in " 14:05:30.", with a space for what is outside the cell.
        near = [
            grid[:, at].copy() if 0 <= at < grid.shape[1] else np.full(len(grid), _SPACE, np.uint8)
            for at in range(colon - 3, colon + 7)
        ]
        value = [chars - _ZERO for chars in near]
        digit = [number < 10 for number in value]
        apart = [(chars == _SPACE) | (chars == ord("T")) for chars in near[:2]]
        clock = left & (near[3] == ord(":")) & digit[2] & (apart[1] | (digit[1] & apart[0]))
        left &= ~clock
        minute, second = ((value[at] < 6) & digit[at + 1] & ~digit[at + 2] for at in (4, 7))
        second &= near[6] == ord(":")
        clock &= minute & (second | ((near[6] != ord(":")) & (near[6] != ord("."))))
        hours = 10 * value[1] * digit[1] + value[2]
        moved, late = clock & (hours != 12) & (hours < 24), (hours > 12).view(np.uint8)
        for at, rows, size_s, kept in (
            (1, moved & digit[1], 36_000, late),
            (2, moved, 3600, 3 * late),
            (4, clock, 600, 0),
            (5, clock, 60, 0),
            (7, clock & second, 10, 0),
            (8, clock & second, 1, 0),
        ):
            if (count := (value[at] - kept) * rows).any():
                taken_s += np.int32(size_s) * count.view(np.int8)
                grid[:, colon - 3 + at] = near[at] - count
    return taken_s
