"""`backtest --trace`: each interval's demand, setpoints and actuals as CSV."""

import csv
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from loadshare.errors import InputError
from loadshare.historian import Clock
from loadshare.settings import Settings
from loadshare.simulation import DEMAND, Plant
from loadshare.text import spreadsheet_text


@contextmanager
def trace_file(path: Path, settings: Settings, clock: Clock) -> Iterator[Callable[[float, Plant], None]]:
    """Times carry an offset only if it is known."""

    def add(start_s: float, plant: Plant) -> None:
        loads = (mw for unit in plant.units.values() for mw in (plant.truth(unit.setpoint), unit.mw))
        time = clock.moment(start_s).isoformat()
        writer.writerow([time, *(round(mw, 6) for mw in (plant.truth(DEMAND), *loads))])

    columns = [f"{unit.name}_{what}_mw" for unit in settings.units for what in ("setpoint", "actual")]
    try:
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(["time", "demand_mw", *map(spreadsheet_text, columns)])
            yield add
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None
