"""The demo's live table on a terminal, and its plain lines in a pipe."""

import math
import sys
import time
from collections.abc import Iterator
from typing import Self

from rich.console import Group, RenderableType
from rich.live import Live
from rich.text import Text

from loadshare.cli.output import say, table
from loadshare.control import Allocation, State
from loadshare.control.status import Status
from loadshare.reasons import BASELINES
from loadshare.web import figures

_COLUMNS = ("Unit", "Setpoint", "Actual", "Base point", "Regulation", "NOx g/m3", "Held by")


class Display:
    def __init__(self, url: str) -> None:
        self.controlled = False
        self._url, self._caption = url, ""
        self._status: Status | None = None
        self._printed_at = -math.inf
        self._live = Live(get_renderable=self._render, refresh_per_second=4) if sys.stdout.isatty() else None

    def __enter__(self) -> Self:
        if self._live is None:
            say(f"Status page: {self._url}")
        else:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live is not None:
            self._live.stop()

    def caption(self, text: str) -> None:
        self._caption = text
        if self._live is None:
            say(f"-- {text}")

    def update(self, status: Status) -> None:
        self._status = status
        self.controlled |= status.state is State.CONTROLLING
        if self._live is None and status.allocation and time.monotonic() - self._printed_at > 0.9:
            self._printed_at = time.monotonic()
            units = (
                f"{name} {mw} MW (actual {actual}, NOx {nox}, base point {base}, regulation {regulation})"
                for name, mw, actual, base, regulation, nox, _ in _rows(status)
            )
            parts = [_headline(status), *units, _output(status), _saving(status, status.allocation)]
            say(" | ".join([*parts, *(alarm.text for alarm in status.alarms)]))

    def _render(self) -> RenderableType:
        status = self._status
        lines: list[RenderableType] = [Text(f"loadshare demo. Status page: {self._url}  Ctrl-C stops it.\n")]
        if status is None or status.allocation is None:
            return Group(*lines, Text(f"{status.state.label}: {status.reason}" if status else "starting"))
        return Group(
            *lines,
            Text(f"{_headline(status)}    {self._caption}\n", style="bold"),
            table(_COLUMNS, _rows(status), left=[0, 6]),
            Text(f"\n{_output(status)}\n{_saving(status, status.allocation)}"),
            *(Text(f"ALARM: {alarm.text}", style="yellow") for alarm in status.alarms),
        )


def _headline(status: Status) -> str:
    return f"{status.state.label}, demand {status.snapshot.demand.value or 0:,.1f} MW"


def _output(status: Status) -> str:
    output_mw, demand_mw = figures.output_mw(status), figures.demand_mw(status)
    if output_mw is None or demand_mw is None:
        return "output not known"
    return f"output {output_mw:,.1f} MW ({output_mw - demand_mw:+z.1f} against the demand)"


def _saving(status: Status, allocation: Allocation) -> str:
    saving, baseline = allocation.saving, BASELINES[allocation.saving_against]
    amount = (
        f"{saving.baseline_heat - saving.heat:z,.0f} {status.settings.heat_unit}/h ({saving.heat_pct:z.2f}%)"
    )
    return f"heat {'saved' if status.state is State.CONTROLLING else 'on offer'} against {baseline} {amount}"


def _rows(status: Status) -> Iterator[list[str]]:
    def shown(value: float | None, form: str = ".1f") -> str:
        return "-" if value is None else format(value, form)

    for unit in figures.units(status):
        yield [
            unit.name,
            *map(shown, (unit.setpoint_mw, unit.actual_mw, unit.base_mw)),
            shown(unit.regulation_mw, "+z.1f"),
            shown(unit.nox, ".2f"),
            (unit.held_by if unit.mode == "steered" else unit.mode) or "",
        ]
