"""`review`: what loadshare would have saved against what the operators did."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from loadshare.cli import operation
from loadshare.cli.arguments import Config
from loadshare.cli.history import MARKS, DateOrderFlag, DecimalFlag, HistoryFiles, TimeFlag, WhereFlag
from loadshare.cli.output import JsonFlag, check_outputs, note, print_json, print_table, progress, say
from loadshare.errors import InputError

if TYPE_CHECKING:
    from loadshare.study.review.result import Review


def review(
    config: Config,
    files: HistoryFiles,
    time: TimeFlag,
    load: Annotated[str, operation.LOAD_OPTION],
    unit_column: operation.UnitColumnFlag = None,
    heat_input: operation.HeatInputFlag = None,
    heat_rate: operation.HeatRateFlag = None,
    price: operation.PriceFlag = None,
    since: operation.SinceFlag = None,
    until: operation.UntilFlag = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write an HTML report.")] = None,
    curves: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the curves that it learnt, as TOML.")
    ] = None,
    where: WhereFlag = None,
    date_order: DateOrderFlag = None,
    decimal: DecimalFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """What loadshare would have saved against the operators, judged on measured fuel."""
    from loadshare import settings as configuration
    from loadshare.historian import Export
    from loadshare.study.review import summary
    from loadshare.study.review.doubts import doubts
    from loadshare.study.review.hours import gather
    from loadshare.study.review.page import write_review
    from loadshare.study.review.result import run_review

    check_outputs({"--report": report, "--curves": curves}, *files, config)
    settings = configuration.load(config)
    if len(settings.units) < 2:
        raise InputError(f"{config} has no two units to share a load; add a [[unit]] for each of the plant's")
    export = Export(files, time, where or (), MARKS[decimal], date_order, settings.timezone)
    columns = operation.Columns(load, unit_column, heat_input, heat_rate, price, since, until)
    ran, notes = columns.read(export, settings)
    hours = gather(settings.plant.units, ran)
    with progress("reviewing", 2 * len(hours), "splits") as advance:
        result = run_review(settings, hours, advance)
    warnings = list(doubts(result))
    if report:  # first, since a closed pipe ends the printing
        source = f"from {export.file_names} and {config.name}, on {ran.clock.name}"
        write_review(report, result, warnings, [source, *notes])
        note(f"wrote {report}")
    if curves:
        try:
            curves.write_text("\n".join(summary.curves_toml(result)), encoding="utf-8")
        except OSError as error:
            raise InputError(f"{curves} cannot be written: {error.strerror}") from None
        note(f"wrote {curves}")
    if not as_json:
        return _print(result, warnings)
    for line in (summary.conclusion(result), *(f"warning: {line}" for line in warnings)):
        note(line)
    return print_json(summary.as_json(result))


def _print(result: "Review", warnings: list[str]) -> None:
    from loadshare.study.review import summary

    for line in (summary.heading(result), "", summary.conclusion(result)):
        say(line)
    for line in warnings:
        say(f"Warning: {line}.")
    if result.learnt.figures is None:
        return
    say()
    print_table(summary.saving_headers(result), summary.saving_rows(result))
    for line in ("", *summary.basis(result), summary.CAVEAT, ""):
        say(line)
    print_table(summary.MONTH_HEADERS, summary.month_rows(result), left=[0, len(summary.MONTH_HEADERS) - 1])
    say()
    print_table(summary.UNIT_HEADERS, summary.unit_rows(result))
