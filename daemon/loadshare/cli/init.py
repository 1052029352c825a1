"""`init`: a first configuration."""

from pathlib import Path
from typing import Annotated

import typer

from loadshare.cli.output import say
from loadshare.errors import InputError
from loadshare.examples import example_text


def init(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Where to write it. Default: standard output.")
    ] = None,
) -> None:
    """Write a commented starter configuration."""
    text = example_text("starter.toml")
    if file is None:
        print(text, end="")
        return
    try:
        with file.open("x", encoding="utf-8") as output:
            output.write(text)
    except FileExistsError:
        raise InputError(f"{file} already exists and is left as it is; give another name") from None
    except OSError as error:
        raise InputError(f"{file} cannot be written: {error.strerror}") from None
    say(f"Wrote {file}. Edit it, then run: loadshare check {file}")
