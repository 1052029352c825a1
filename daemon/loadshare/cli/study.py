"""The offline studies: `fit`, `backtest` and `audit report`."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from time import monotonic
from typing import Annotated

import typer

from loadshare.cli.arguments import AuditDirectory, Since, Until
from loadshare.cli.audit import exit_if_damaged
from loadshare.cli.output import JsonFlag, note, print_json, print_table, say
from loadshare.errors import InputError


class Decimal(StrEnum):
    POINT = "point"
    COMMA = "comma"


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


_PROGRESS_EVERY_S = 5
_MARKS = {Decimal.POINT: ".", Decimal.COMMA: ",", None: None}

HistoryFile = Annotated[Path, typer.Argument(metavar="FILE", help="A historian export: CSV or xlsx.")]
DecimalFlag = Annotated[
    Decimal | None, typer.Option(help="The file's decimal mark, where a number like 1,234 leaves it open.")
]


def fit(
    file: HistoryFile,
    load: Annotated[str, typer.Option(metavar="COL", help="The column of the unit's load in MW.")],
    heat_rate: Annotated[str | None, typer.Option(metavar="COL", help="The column of heat per MWh.")] = None,
    heat_input: Annotated[
        str | None, typer.Option(metavar="COL", help="The column of heat per hour, instead of --heat-rate.")
    ] = None,
    nox: Annotated[str | None, typer.Option(metavar="COL", help="The column of NOx.")] = None,
    unit: Annotated[str | None, typer.Option(metavar="NAME", help="The unit's name.")] = None,
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Show how far --unit has drifted from this configuration."),
    ] = None,
    min_mw: Annotated[
        float | None, typer.Option(metavar="MW", help="Drop rows under this load as start-ups.")
    ] = None,
    degree: Annotated[
        int | None,
        typer.Option(min=1, max=6, help="Of the heat-rate curve. Default: 2 to 4, as the data needs."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the points and curves: .png, .svg or .pdf.")
    ] = None,
    decimal: DecimalFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a unit's heat-rate and NOx curves to a historian export."""
    from loadshare import settings
    from loadshare.study import fit_plot, fit_summary
    from loadshare.study.drift import configured_unit, measure_drift
    from loadshare.study.fit import fit_unit

    if (heat_rate is None) == (heat_input is None):
        raise InputError("give one of --heat-rate COL (heat per MWh) and --heat-input COL (heat per hour)")
    if unit is not None and not (unit.strip() and unit.isprintable() and len(unit) <= 100):
        raise InputError(f"--unit {unit[:100]!r} is not a usable name; give 1 to 100 printable characters")
    if min_mw is not None and not 0 <= min_mw < math.inf:
        raise InputError(f"--min-mw is {min_mw:g}; give the unit's lowest steady load in MW")
    if plot:
        fit_plot.check_plot(plot)
        _check_output(plot, file, config)
    model = configured_unit(settings.load(config), unit) if config else None
    if min_mw is None:
        min_mw = 0.98 * model.min_mw if model else 0.0  # a unit held at its minimum wavers around it
    result = fit_unit(
        file,
        load,
        heat_rate or heat_input or "",
        heat_is_input=heat_input is not None,
        nox=nox,
        degree=degree,
        min_mw=min_mw,
        decimal=_MARKS[decimal],
    )
    drift = measure_drift(result, model) if model else None
    name = model.name if model else unit or "U1"
    for line in result.notes:
        note(f"note: {line}")
    for line in fit_summary.doubts(result, model, drift):
        note(f"warning: {line}")
    if plot:
        fit_plot.draw(result, name, model, plot)
    if as_json:
        print_json(fit_summary.as_json(result, drift))
    else:
        for line in fit_summary.as_toml(result, name, model, drift):
            say(line)


def backtest(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="The plant and its units.")],
    file: HistoryFile,
    time: Annotated[
        list[str],
        typer.Option(metavar="COL", help="The column of times; twice for a date and a clock column."),
    ],
    demand: Annotated[str, typer.Option(metavar="COL", help="The column of the plant's demand.")],
    scale: Annotated[
        float | None, typer.Option(metavar="F", help="Multiply the demand by this to get MW.")
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write an HTML report.")] = None,
    date_order: Annotated[
        DateOrder | None,
        typer.Option(help="The order of day, month and year, where 01/02/2024 leaves it open."),
    ] = None,
    decimal: DecimalFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """What the plant would have saved against equal loading over a demand history."""
    from loadshare.report import write_report
    from loadshare.settings import load
    from loadshare.study import backtest_summary as summary
    from loadshare.study.backtest import run_backtest
    from loadshare.study.history import read_history

    if scale is not None and not 0 < scale < math.inf:
        raise InputError(f"--scale is {scale:g}; give a number above 0, such as 0.001 for a demand in kW")
    if len(time) > 2:
        raise InputError(f"--time is given {len(time)} times; give one column, or the date's and the clock's")
    if report:
        _check_output(report, file, config)
    settings = load(config)
    if not settings.capacity_mw:
        raise InputError(
            f"{config} has no unit that can take load; add a [[unit]] for each unit of the plant"
        )
    history = read_history(
        file, time, demand, settings.capacity_mw, scale=scale, decimal=_MARKS[decimal], date_order=date_order
    )
    for line in history.notes:
        note(f"note: {line}")
    with _progress(len(history)) as advance:
        result = run_backtest(settings, history, advance)
    left_out = list(summary.left_out(history, result))
    if report:  # first, since a closed pipe ends the printing
        source = f'column "{demand}" of {file.name}' + (f", times {scale:g}" if scale else "")
        facts = [f"{result.intervals:,} intervals from {source}, on {config.name}", *left_out, *history.notes]
        write_report(report, result.tally, backtest=True, clock=summary.clock(history), facts=facts)
        note(f"wrote {report}")
    if as_json:
        for line in left_out:
            note(f"note: {line}")
        print_json(summary.as_json(settings, history, result))
    else:
        for line in (summary.heading(history, result), *left_out, ""):
            say(line)
        print_table(summary.SAVING_HEADERS, summary.saving_rows(settings, result.tally))
        say()
        print_table(summary.UNIT_HEADERS, summary.unit_rows(result.tally))
        say()
        for line in summary.balance(result.tally):
            say(line)
        say("Savings are modelled from the configured curves, with every unit online throughout.")


def audit_report(
    directory: AuditDirectory,
    since: Since = None,
    until: Until = None,
    output: Annotated[Path, typer.Option(metavar="FILE", help="The HTML file to write.")] = Path(
        "report.html"
    ),
) -> None:
    """Write one self-contained HTML report of energy, savings, NOx, states and unmet demand."""
    from loadshare.audit import Reader, parse_span
    from loadshare.report import words, write_report
    from loadshare.report.record import tally_record

    since_us, until_us = parse_span(since, until)
    reader = Reader(directory)
    _check_output(output, *reader.files, *(path.with_name(f"{path.name}-wal") for path in reader.files))
    tally, decisions = tally_record(reader, since_us, until_us)
    if math.isfinite(tally.timeline.start_s):
        facts = [
            f"{words.count(decisions, 'decision')} in the audit record, which this report does not verify"
        ]
        write_report(output, tally, backtest=False, clock="UTC", facts=facts, damage=reader.damage)
        say(f"wrote {output}")
    elif not reader.damage:
        raise InputError(f"{directory} records no running time in that period; check --since and --until")
    exit_if_damaged(reader)


@contextmanager
def _progress(total: int) -> Iterator[Callable[[], None]]:
    """A bar on a terminal; in a log, a line every few seconds."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
            task = bar.add_task("Backtesting", total=total)
            yield lambda: bar.advance(task)
        return
    done, due = 0, monotonic() + _PROGRESS_EVERY_S

    def advance() -> None:
        nonlocal done, due
        done += 1
        if monotonic() >= due:
            note(f"backtesting: {done:,} of {total:,} intervals ({done / total:.0%})")
            due = monotonic() + _PROGRESS_EVERY_S

    yield advance


def _check_output(path: Path, *inputs: Path | None) -> None:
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
