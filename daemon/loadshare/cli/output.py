"""What commands print: tables for people, JSON lines for programs, notes on standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import combinations
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated

import typer

from loadshare.errors import InputError
from loadshare.text import printable

if TYPE_CHECKING:
    from rich.table import Table

_PROGRESS_EVERY_S = 5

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


@contextmanager
def progress(doing: str, total: int, things: str) -> Iterator[Callable[[], None]]:
    """A bar on a terminal; in a log, a line every few seconds."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
            task = bar.add_task(doing.capitalize(), total=total)
            yield lambda: bar.advance(task)
        return
    done, due = 0, monotonic() + _PROGRESS_EVERY_S

    def advance() -> None:
        nonlocal done, due
        done += 1
        if monotonic() >= due:
            note(f"{doing}: {done:,} of {total:,} {things} ({done / total:.0%})")
            due = monotonic() + _PROGRESS_EVERY_S

    yield advance


def check_output(path: Path, *inputs: Path | None) -> None:
    """Refuse before the work rather than after it."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; give the name of a file to write")
        if not path.parent.is_dir():
            raise InputError(f"{path} cannot be written: there is no folder {path.parent}; create it first")
        if path.exists() and any(other and other.exists() and path.samefile(other) for other in inputs):
            raise InputError(f"{path} is an input of this command; give another name to write to")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None


def check_outputs(by_flag: Mapping[str, Path | None], *inputs: Path | None) -> None:
    """As `check_output`, for a command that may write several files."""
    given = {flag: path for flag, path in by_flag.items() if path}
    for path in given.values():
        check_output(path, *inputs)
    for one, other in combinations(given, 2):
        if given[one].resolve() == given[other].resolve():
            raise InputError(f"{one} and {other} are both {given[other]}; give each a file of its own")
