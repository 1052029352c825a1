"""`loadshare demo`: the paper's plant, its mock DCS and the daemon in one process."""

import math
import signal
import sys
from typing import Annotated

import typer

from loadshare.errors import InputError


def demo(
    seconds: Annotated[float | None, typer.Option(metavar="N", help="Stop after this long.")] = None,
    browser: Annotated[bool, typer.Option(help="Open the status page, on a desktop.")] = True,
) -> None:
    """Run a mock DCS and the daemon together, with moving demand and a unit trip."""
    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError(f"--seconds {seconds:g} is not a duration; give a number above 0")
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: sys.exit(0))  # until the event loop takes them over

    from loadshare.cli.demo.show import run_demo

    if not run_demo(seconds, browser=browser):
        raise typer.Exit(1)
