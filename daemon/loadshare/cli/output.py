"""What commands print: tables for people, JSON lines for programs, notes on standard error."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from loadshare.text import printable

if TYPE_CHECKING:
    from rich.table import Table

JsonFlag = Annotated[bool, typer.Option("--json", help="One JSON object per line instead of a table.")]


def say(line: str = "") -> None:
    print(printable(line), flush=True)


def note(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)


def shown(value: object) -> str:
    return "" if value is None else f"{value:.8g}" if isinstance(value, float) else str(value)


def print_json(value: Mapping[str, object]) -> None:
    print(json.dumps(value, allow_nan=False), flush=True)


def table(headers: Sequence[str], rows: Iterable[Sequence[str]], *, left: Iterable[int] = (0,)) -> "Table":
    """Cells are plain text, never markup. Columns not named in `left` hold numbers and align right."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    result = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    words = set(left)
    for index, header in enumerate(headers):
        result.add_column(
            Text(printable(header)), justify="left" if index in words else "right", overflow="fold"
        )
    for row in rows:
        result.add_row(*(Text(printable(cell)) for cell in row))
    return result


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[str]], *, left: Iterable[int] = (0,), fit: bool = True
) -> None:
    """Cells are folded to fit the screen, if there is one, unless they are there to be copied."""
    from rich.console import Console

    Console(width=None if fit and sys.stdout.isatty() else 100_000).print(table(headers, rows, left=left))
