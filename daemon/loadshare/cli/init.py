"""`init`: a first configuration."""

import os
from pathlib import Path
from typing import Annotated

import typer

from loadshare.cli import operation
from loadshare.cli.history import MARKS, DateOrderFlag, DecimalFlag, WhereFlag
from loadshare.cli.output import note, say
from loadshare.errors import InputError
from loadshare.examples import example_text


def init(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Where to write it. Default: standard output.")
    ] = None,
    histories: Annotated[
        list[Path] | None,
        typer.Option(
            "--from", metavar="HISTORY", help="Take the units and their curves from it. Repeatable."
        ),
    ] = None,
    time: Annotated[
        list[str] | None,
        typer.Option(metavar="COL", help="The column of times; twice for a date and a clock."),
    ] = None,
    load: Annotated[str | None, operation.LOAD_OPTION] = None,
    unit_column: operation.UnitColumnFlag = None,
    heat_input: operation.HeatInputFlag = None,
    heat_rate: operation.HeatRateFlag = None,
    price: operation.PriceFlag = None,
    since: operation.SinceFlag = None,
    until: operation.UntilFlag = None,
    where: WhereFlag = None,
    date_order: DateOrderFlag = None,
    decimal: DecimalFlag = None,
) -> None:
    """Write a commented starter configuration, with your own units if it is given their history."""
    columns = operation.Columns(load or "", unit_column, heat_input, heat_rate, price, since, until)
    if file is not None and os.path.lexists(file):
        raise _exists(file)
    if not histories:
        if any((*columns, time, where, date_order, decimal)):
            raise InputError("these flags describe a history; name it with --from HISTORY")
        return _write(file, example_text("starter.toml"), "Edit it, then run: loadshare check")
    if not (time and load):
        raise InputError('--from needs --time COL and --load COL, as in --time time --load "{unit} MW"')

    from loadshare.historian import Export
    from loadshare.study.init.units import find_units
    from loadshare.study.init.writing import configuration

    export = Export(histories, time, where or (), MARKS[decimal], date_order)
    ran, _ = columns.read(export, None)
    found = find_units(ran)
    for line in found.warnings:
        note(f"warning: {line}")
    for unit in found.units:
        note(f"unit {unit.name}: {unit.min_mw:g} to {unit.max_mw:g} MW")
    text = configuration(found, ran.heat_unit, export.file_names)
    return _write(
        file, text, "Check each unit's range, then give the same files and flags to: loadshare review"
    )


def _write(file: Path | None, text: str, next_step: str) -> None:
    if file is None:
        print(text, end="")
        return
    try:
        with file.open("x", encoding="utf-8") as output:
            output.write(text)
    except FileExistsError:
        raise _exists(file) from None
    except OSError as error:
        raise InputError(f"{file} cannot be written: {error.strerror}") from None
    say(f"Wrote {file}. {next_step} {file}")


def _exists(file: Path) -> InputError:
    return InputError(f"{file} already exists and is left as it is; give another name")
