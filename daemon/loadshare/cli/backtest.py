"""`backtest`: the plant through a demand history."""

import contextlib
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from loadshare.cli.history import (
    MARKS,
    DateOrderFlag,
    DecimalFlag,
    HistoryFiles,
    TimeFlag,
    WhereFlag,
    check_scale,
)
from loadshare.cli.output import JsonFlag, check_outputs, note, print_json, print_table, progress, say
from loadshare.errors import InputError


def backtest(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="The plant and its units.")],
    files: HistoryFiles,
    time: TimeFlag,
    demand: Annotated[str, typer.Option(metavar="COL", help="The column of the plant's demand.")],
    scale: Annotated[
        float | None, typer.Option(metavar="F", help="Multiply the demand by this to get MW.")
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write an HTML report.")] = None,
    trace: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write each interval's loads as CSV.")
    ] = None,
    forecast: Annotated[
        str | None, typer.Option(metavar="COL", help="Look ahead on this column, as the daemon would.")
    ] = None,
    where: WhereFlag = None,
    date_order: DateOrderFlag = None,
    decimal: DecimalFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """What the plant would have saved against equal loading over a demand history."""
    from loadshare.historian import Export
    from loadshare.historian.history import read_history
    from loadshare.reasons import only_price
    from loadshare.report import write_report
    from loadshare.settings import load
    from loadshare.study.backtest import summary
    from loadshare.study.backtest.forecast import LookAhead
    from loadshare.study.backtest.run import run_backtest
    from loadshare.study.backtest.trace import trace_file

    check_scale(scale)
    check_outputs({"--report": report, "--trace": trace}, *files, config)
    settings = load(config)
    if not settings.capacity_mw:
        raise InputError(
            f"{config} has no unit that can take load; add a [[unit]] for each unit of the plant"
        )
    export = Export(files, time, where or (), MARKS[decimal], date_order, settings.timezone)
    read = partial(read_history, export, capacity_mw=settings.capacity_mw, scale=scale)
    history = read(demand)
    ahead = None if forecast is None else LookAhead(read(forecast))
    for line in history.notes:
        note(f"note: {line}")
    tracing = trace_file(trace, settings, history.clock) if trace else contextlib.nullcontext()
    with tracing as add_row, progress("backtesting", len(history), "intervals") as advance:
        result = run_backtest(settings, history, advance, add_row, ahead)
    if trace:
        note(f"wrote {trace}")
    first = list(summary.not_met(history, result))
    left_out = [*summary.left_out(history, result), *(ahead.notes() if ahead else ())]
    if report:  # first, since a closed pipe ends the printing
        source = f'column "{demand}" of {export.file_names}' + (f", times {scale:g}" if scale else "")
        facts = [f"{result.intervals:,} intervals from {source}, on {config.name}", *left_out, *history.notes]
        clock = history.clock
        write_report(
            report, result.tally, backtest=True, clock=clock.name, facts=facts, first=first, wall=clock.wall
        )
        note(f"wrote {report}")
    if as_json:
        for line in (*first, *left_out):
            note(f"note: {line}")
        print_json(summary.as_json(settings, history, result))
    else:
        for line in (summary.heading(history, result), *first, *left_out, ""):
            say(line)
        print_table(summary.SAVING_HEADERS, summary.saving_rows(settings, result.tally))
        if sentence := only_price(result.tally.controlled.price_pct):
            say(sentence)
        say()
        print_table(summary.UNIT_HEADERS, summary.unit_rows(result.tally))
        say()
        for line in summary.balance(result.tally):
            say(line)
        say("Savings are modelled from the configured curves, with every unit online throughout.")
