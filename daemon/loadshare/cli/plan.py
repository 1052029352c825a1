"""`plan`: the least-cost path through a forecast."""

from pathlib import Path
from typing import Annotated

import typer

from loadshare.cli.arguments import Config
from loadshare.cli.history import MARKS, DateOrderFlag, DecimalFlag, TimeFlag, WhereFlag, check_scale
from loadshare.cli.output import JsonFlag, check_output, note, print_json, print_table, say


def plan(
    config: Config,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="The forecast: CSV or xlsx, also in .gz or .zip.")
    ],
    time: TimeFlag,
    demand: Annotated[str, typer.Option(metavar="COL", help="The column of the plant's demand.")],
    scale: Annotated[
        float | None, typer.Option(metavar="F", help="Multiply the demand by this to get MW.")
    ] = None,
    initial: Annotated[
        list[str] | None,
        typer.Option(metavar="UNIT=MW", help="A load one step before the first row. Repeatable."),
    ] = None,
    offline: Annotated[list[str] | None, typer.Option(metavar="UNIT", help="Leave a unit out.")] = None,
    starts: Annotated[bool, typer.Option("--starts", help="Also advise starts and stops.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw it: .png, .svg or .pdf.")
    ] = None,
    where: WhereFlag = None,
    date_order: DateOrderFlag = None,
    decimal: DecimalFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the least-cost path through a forecast, within the ramps."""
    from cdesimplex.planning.planner import MOST_PERIODS
    from loadshare.historian import Export
    from loadshare.historian.history import read_history
    from loadshare.settings import load
    from loadshare.study.picture import check_plot
    from loadshare.study.plan import plot as plan_plot
    from loadshare.study.plan.run import Request
    from loadshare.study.plan.summary import Summary

    check_scale(scale)
    if plot:
        check_plot(plot)
        check_output(plot, *files, config)
    settings = load(config)
    request = Request(settings, initial or (), offline or (), starts=starts)
    export = Export(files, time, where or (), MARKS[decimal], date_order, settings.timezone)
    history = read_history(
        export, demand, settings.capacity_mw, scale=scale, keep_high=True, most_periods=MOST_PERIODS
    )
    for line in request.notes(history):
        note(f"note: {line}")
    planned = request.plan(history)
    if plot:  # first, since a closed pipe ends the printing
        plan_plot.draw(planned, plot)
        note(f"wrote {plot}")
    summary = Summary(planned)
    if as_json:
        print_json(summary.as_json())
    else:
        say(summary.heading())
        print_table(summary.headers(), summary.rows(), left=[0, len(summary.headers()) - 1], fit=False)
        say()
        for line in summary.totals():
            say(line)
    for line in summary.warnings():
        note(line)
    if planned.plan.status == "infeasible":
        raise typer.Exit(1)
