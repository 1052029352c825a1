"""`fit`: a unit's curves from its history."""

import math
from pathlib import Path
from typing import Annotated

import typer

from loadshare.cli.history import MARKS, DateOrderFlag, DecimalFlag, HistoryFiles, WhereFlag, check_scale
from loadshare.cli.output import JsonFlag, check_output, note, print_json, say
from loadshare.errors import InputError


def fit(
    files: HistoryFiles,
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
        typer.Option(min=1, max=6, help="Fit a plain polynomial of this degree to the heat rate instead."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the points and curves: .png, .svg or .pdf.")
    ] = None,
    where: WhereFlag = None,
    time: Annotated[
        list[str] | None, typer.Option(metavar="COL", help="The column of times, where it is not found.")
    ] = None,
    scale: Annotated[
        float | None, typer.Option(metavar="F", help="Multiply the load by this to get MW.")
    ] = None,
    date_order: DateOrderFlag = None,
    decimal: DecimalFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a unit's heat-rate and NOx curves to a historian export."""
    from loadshare import settings
    from loadshare.historian import Export
    from loadshare.historian.readings import Scales
    from loadshare.study import picture
    from loadshare.study.fit import plot as fit_plot
    from loadshare.study.fit import summary as fit_summary
    from loadshare.study.fit.drift import configured_unit, measure_drift
    from loadshare.study.fit.run import fit_unit

    if (heat_rate is None) == (heat_input is None):
        raise InputError("give one of --heat-rate COL (heat per MWh) and --heat-input COL (heat per hour)")
    if unit is not None and not (unit.strip() and unit.isprintable() and len(unit) <= 100):
        raise InputError(f"--unit {unit[:100]!r} is not a usable name; give 1 to 100 printable characters")
    if min_mw is not None and not 0 <= min_mw < math.inf:
        raise InputError(f"--min-mw is {min_mw:g}; give the unit's lowest steady load in MW")
    if plot:
        picture.check_plot(plot)
        check_output(plot, *files, config)
    check_scale(scale)
    plant = settings.load(config) if config else None
    model = configured_unit(plant, unit) if plant else None
    if min_mw is None:
        min_mw = 0.98 * model.min_mw if model else 0.0  # a unit held at its minimum wavers around it
    result = fit_unit(
        Export(files, time or (), where or (), MARKS[decimal], date_order, plant.timezone if plant else None),
        load,
        heat_rate or heat_input or "",
        heat_is_input=heat_input is not None,
        nox=nox,
        degree=degree,
        min_mw=min_mw,
        scales=Scales(scale, model.max_mw if model else None, plant.heat_unit if plant else None),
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
