"""The `loadshare` command. Each command imports its heavy libraries only when it runs."""

import os
import sys

import typer

from loadshare.cli.mock import mock
from loadshare.cli.output import note
from loadshare.cli.study import backtest, fit
from loadshare.errors import InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(mock)
app.command()(fit)
app.command()(backtest)


def main() -> None:
    try:
        app()
    except InputError as error:
        for problem in error.problems:
            note(f"error: {problem}")
        sys.exit(2)
