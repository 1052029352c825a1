"""`review`: what loadshare would have saved against what the operators did."""

from pathlib import Path
from typing import Annotated

import typer

from loadshare.cli.arguments import Config
from loadshare.cli.history import MARKS, DateOrderFlag, DecimalFlag, HistoryFiles, TimeFlag, WhereFlag
from loadshare.cli.output import JsonFlag, check_output, note, print_json, print_table, progress, say
from loadshare.errors import InputError


def review(
    config: Config,
    files: HistoryFiles,
    time: TimeFlag,
    load: Annotated[
        str, typer.Option(metavar="COL", help='The column of load; in a wide file, like "{unit} MW".')
    ],
    unit_column: Annotated[
        str | None, typer.Option(metavar="COL", help="The column that names each row's unit.")
    ] = None,
    heat_input: Annotated[
        str | None, typer.Option(metavar="COL", help="The column of heat per hour.")
    ] = None,
    heat_rate: Annotated[
        str | None, typer.Option(metavar="COL", help="The column of heat per MWh, instead of --heat-input.")
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write an HTML report.")] = None,
    where: WhereFlag = None,
    date_order: DateOrderFlag = None,
    decimal: DecimalFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """What loadshare would have saved against the operators, judged on measured fuel."""
    from loadshare import settings as configuration
    from loadshare.historian import Export
    from loadshare.historian.operation import read_operation
    from loadshare.study.review import summary
    from loadshare.study.review.hours import gather
    from loadshare.study.review.page import write_review
    from loadshare.study.review.result import run_review

    if (heat_rate is None) == (heat_input is None):
        raise InputError("give one of --heat-input COL (heat per hour) and --heat-rate COL (heat per MWh)")
    if report:
        check_output(report, *files, config)
    settings = configuration.load(config)
    if len(settings.units) < 2:
        raise InputError(f"{config} has no two units to share a load; add a [[unit]] for each of the plant's")
    export = Export(files, time, where or (), MARKS[decimal], date_order, settings.timezone)
    heat = heat_input or heat_rate or ""
    ratings_mw = {unit.name: unit.max_mw for unit in settings.plant.units}
    ran = read_operation(
        export,
        ratings_mw,
        settings.heat_unit,
        load,
        heat,
        heat_is_input=heat_rate is None,
        unit_column=unit_column,
    )
    notes = [*ran.notes, *(f"{count:,} dropped: {reason}" for reason, count in ran.dropped.items())]
    for line in notes:
        note(f"note: {line}")
    hours = gather(settings.plant.units, ran)
    with progress("reviewing", len(hours), "hours") as advance:
        result = run_review(settings, hours, advance)
    doubts = list(summary.doubts(result))
    for line in doubts:
        note(f"warning: {line}")
    if report:  # first, since a closed pipe ends the printing
        source = f"from {export.file_names} and {config.name}, on {ran.clock.name}"
        write_review(report, result, [*doubts, source, *notes])
        note(f"wrote {report}")
    if as_json:
        if result.too_little:
            note(summary.conclusion(result))
        print_json(summary.as_json(result))
        return
    say(summary.heading(result))
    if result.verdict:
        say()
        print_table(summary.SAVING_HEADERS, summary.saving_rows(result))
        say()
        print_table(summary.UNIT_HEADERS, summary.unit_rows(result))
        say()
    say(summary.conclusion(result))
    if result.verdict:
        say(summary.CAVEAT)
