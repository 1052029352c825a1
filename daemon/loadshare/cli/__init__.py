"""The `loadshare` command. Each command imports its heavy libraries only when it runs."""

import io
import os
import sys
from typing import Annotated

import typer

from loadshare import __version__
from loadshare.cli import audit
from loadshare.cli.backtest import backtest
from loadshare.cli.curves import curves
from loadshare.cli.demo import demo
from loadshare.cli.fit import fit
from loadshare.cli.init import init
from loadshare.cli.mock import mock
from loadshare.cli.output import note, say
from loadshare.cli.plan import plan
from loadshare.cli.report import audit_report
from loadshare.cli.review import review
from loadshare.cli.run import run
from loadshare.cli.server import browse, cert
from loadshare.cli.setup import check
from loadshare.cli.solve import solve
from loadshare.errors import InputError, on_warning

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _command in (demo, run, mock, solve, plan, init, check, cert, browse, review, fit, curves, backtest):
    app.command()(_command)

_audit = typer.Typer(no_args_is_help=True, help="Read the audit record.")
for _reader in (audit.verify, audit.export, audit.show, audit.replay):
    _audit.command()(_reader)
_audit.command("report")(audit_report)
app.add_typer(_audit, name="audit")


def _version(asked: bool) -> None:
    if asked:
        say(f"loadshare {__version__}")
        raise typer.Exit


@app.callback()
def _loadshare(
    context: typer.Context,
    _: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Split a power plant's load demand across its units for least fuel within the NOx licence."""
    lists_doubts = context.invoked_subcommand in ("check", "run")  # so it would say each warning twice
    on_warning.set(None if lists_doubts else lambda text: note(f"warning: {text}"))


def main() -> None:
    # Our arrays are small: a thread per core would only cost memory and steady timing.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a unit's name may not fit the terminal's encoding
    try:
        try:
            app()
        finally:
            sys.stdout.flush()  # so that a full disk is reported here
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            note(f"error: {error.filename or 'the output is incomplete'}: {error.strerror or error}")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python would try the write again as it exits
        sys.exit(2)
    except InputError as error:
        for problem in error.problems:
            note(f"error: {problem}")
        sys.exit(2)
