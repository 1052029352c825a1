"""The flags that `review` and `init --from` share: where each unit's load and fuel are in a history."""

from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from loadshare.cli.output import note
from loadshare.errors import InputError

if TYPE_CHECKING:
    from loadshare.historian import Export
    from loadshare.historian.operation import Operation
    from loadshare.settings import Settings


def _column(text: str) -> object:
    return typer.Option(metavar="COL", help=text)


LOAD_OPTION = _column('The column of load; in a wide file, like "{unit} MW".')
UnitColumnFlag = Annotated[str | None, _column("The column that names each row's unit.")]
HeatInputFlag = Annotated[str | None, _column("The column of heat per hour.")]
HeatRateFlag = Annotated[str | None, _column("The column of heat per MWh, instead of --heat-input.")]
PriceFlag = Annotated[str | None, _column('The column of each period\'s fuel price, like "{unit} price".')]
SinceFlag = Annotated[
    str | None, typer.Option(metavar="TIME", help="Use the history from this date or time.")
]
UntilFlag = Annotated[str | None, typer.Option(metavar="TIME", help="Use it up to, and not with, this one.")]


class Columns(NamedTuple):
    load: str
    unit_column: str | None
    heat_input: str | None
    heat_rate: str | None
    price: str | None
    since: str | None
    until: str | None

    def read(self, export: "Export", settings: "Settings | None") -> tuple["Operation", list[str]]:
        """With the notes on the reading, which it also prints. Without settings, every unit in the files."""
        from loadshare.historian.operation import read_operation

        if (self.heat_rate is None) == (self.heat_input is None):
            raise InputError(
                "give one of --heat-input COL (heat per hour) and --heat-rate COL (heat per MWh)"
            )
        ran = read_operation(
            export,
            {unit.name: unit.max_mw for unit in settings.plant.units} if settings else None,
            settings.heat_unit if settings else None,
            self.load,
            self.heat_input or self.heat_rate or "",
            heat_is_input=self.heat_rate is None,
            unit_column=self.unit_column,
            price=self.price,
        )
        notes = [*ran.notes, *(f"{count:,} dropped: {reason}" for reason, count in ran.dropped.items())]
        for line in notes:
            note(f"note: {line}")
        return self._within(ran), notes

    def _within(self, ran: "Operation") -> "Operation":
        from dataclasses import replace

        since_s = -float("inf") if self.since is None else ran.clock.parse(self.since)
        until_s = float("inf") if self.until is None else ran.clock.parse(self.until)
        rows = slice(*ran.start_s.searchsorted([since_s, until_s]))
        if rows.start >= rows.stop:
            first, last = (f"{ran.clock.moment(at_s):%Y-%m-%d %H:%M}" for at_s in ran.start_s[[0, -1]])
            raise InputError(f"--since and --until leave nothing of a history from {first} to {last}")
        tables = ("start_s", "length_s", "load_mw", "heat", "whole", "price")
        return replace(
            ran, **{name: table[rows] for name in tables if (table := getattr(ran, name)) is not None}
        )
