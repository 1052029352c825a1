"""Plain text split into whole columns at once, with NumPy. Other rows are left to be read one by one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from loadshare.historian.grid import Bytes, Cells, Ints, Mask, as_grid
from loadshare.historian.header import is_value

WIDEST = 80
_PIECE = 2**19  # characters at a time, which stay in the processor's cache
_LAST_LINES = 20  # where totals and footers are
_QUOTE, _SPACE, _NEWLINE = b'" \n'
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], "<u8")


class Block(NamedTuple):
    lines: Ints
    columns: list[Cells]  # of bytes
    rest: str  # the text after its last line


def plain_rows(text: str, separator: str, after: int, width: int, places: Sequence[int]) -> Block | None:
    """The cells at `places`, from the line `after` on, for as long as each line is an ordinary row."""
    start, end = 0, len(text)
    for _ in range(after):
        start = text.find("\n", start) + 1 or end
    for _ in range(_LAST_LINES):
        end = text.rfind("\n", 0, max(end - 1, 0)) + 1
    if max(places) >= width or text.count("\r", 0, start) != text.count("\r\n", 0, start):
        return None
    blocks, rest = [], ""
    while start < end and not rest:
        stop = text.find("\n", min(start + _PIECE, end - 1)) + 1
        if (block := _split(text[start:stop], separator, width, places)) is None:
            break
        blocks.append(block._replace(lines=block.lines + after))
        after, start, rest = int(blocks[-1].lines[-1]), stop - len(block.rest), block.rest.strip()
    if not blocks:
        return None
    columns = [np.concatenate(parts) for parts in zip(*(block.columns for block in blocks), strict=True)]
    return Block(np.concatenate([block.lines for block in blocks]), columns, text[start:])


def _split(piece: str, separator: str, width: int, places: Sequence[int]) -> Block | None:
    data = piece.encode() + bytes(WIDEST + 8)
    chars = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero((chars == ord(separator)) | (chars == _NEWLINE))
    starts, last = np.append(0, ends[:-1] + 1), np.flatnonzero(chars[ends] == _NEWLINE)
    breaks, counts = ends[last], np.diff(last, prepend=-1)
    if b"\r" in data:
        ends[last] -= (returns := chars[breaks - 1] == ord("\r"))
        if returns.sum() != np.count_nonzero(chars == ord("\r")):
            return None
    blank = (counts == 1) & (starts[last] == ends[last])
    ordinary = blank | (counts == width)
    if b"$" in data and b"$RT_" in data:
        ordinary &= breaks < data.find(b"$RT_")
    if not len(lines := np.flatnonzero(~blank[: _leading(ordinary)])):
        return None
    if b'"' in data or separator.encode() + b" " in data[:1000]:
        starts += chars[starts] == _SPACE
        quoted = (chars[starts] == _QUOTE) & (chars[ends - 1] == _QUOTE) & (ends - starts > 1)
        if 2 * quoted[: last[lines[-1]] + 1].sum() != np.count_nonzero(chars[: breaks[lines[-1]]] == _QUOTE):
            return None  # a quote within a cell, or a separator within quotes
        starts, ends = starts + quoted, ends - quoted
    firsts, lengths, columns = last[lines] - (width - 1), ends - starts, []
    for place in places:
        if (own := lengths[cells := firsts + place]).max() > WIDEST:
            return None
        columns.append(_gathered(data, starts[cells], own))
    if not (count := _with_values(columns)):
        return None
    rest = data[breaks[lines[count - 1]] + 1 : -WIDEST - 8].decode()
    return Block(lines[:count] + 1, [cells[:count] for cells in columns], rest)


def _leading(good: Mask) -> int:
    return len(good) if good.all() else int(np.argmin(good))


def _gathered(data: bytes, starts: Ints, lengths: Ints) -> Cells:
    """Eight bytes at a time, of which those past the cell's end are cleared."""
    shortest, size = lengths.min(), 8 * max(-(-int(lengths.max()) // 8), 1)
    cells: Cells = np.ndarray(len(data) - size, "<u8" if size == 8 else f"S{size}", data, strides=(1,))[
        starts
    ]
    words = cells.view("<u8").reshape(len(cells), -1)
    for at in range(shortest // 8, size // 8):
        words[:, at] &= _FIRST_BYTES.take(lengths - 8 * at, mode="clip")
    return cells.view(f"S{size}")


def _with_values(columns: list[Cells]) -> int:
    """How many rows, from the first, hold a number or a time."""
    rows = np.arange(len(columns[0]))
    for cells in sorted(columns, key=lambda cells: cells.itemsize):
        if len(rows) and is_value(cells[rows[0]]):
            grid: Bytes = np.ascontiguousarray(as_grid(cells[rows]).T)
            numeric = (
                (grid - ord("+") <= ord(":") - ord("+")) | (grid == 0) | (grid == _SPACE) | (grid == ord("T"))
            )
            rows = rows[~(numeric.all(axis=0) & (grid[0] - ord("0") < 10))]
    lacking = (row for row in rows.tolist() if not any(is_value(cells[row]) for cells in columns))
    return next(lacking, len(columns[0]))
