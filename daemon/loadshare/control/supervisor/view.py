"""One unit as the supervisor sees it: the configured numbers, the raw readings, and what was written."""

import math
from typing import NamedTuple

from loadshare.control import thresholds as t
from loadshare.control.decision import Allocation
from loadshare.control.snapshot import Reading, Snapshot
from loadshare.settings import Settings

SLACK = 1e-7  # relative, for sums and polynomials evaluated in another order


class Written(NamedTuple):
    mw: float | None = None
    controlled: bool = False  # it was a step of a ramp, and there has been no pause since
    until: tuple[float, float] = (-math.inf, -math.inf)  # when steady ramps would have fallen, and risen, so
    cut_at: float = -math.inf  # when a live limit last overrode the ramp
    pattern: str | None = None


class Cycle(NamedTuple):
    settings: Settings  # with the decision's patterns
    snapshot: Snapshot
    allocation: Allocation
    controlling: bool
    now: float


def value(reading: Reading | None, otherwise: float = 0.0) -> float:
    return otherwise if reading is None or reading.usable is None else reading.usable


class View:
    """Of the decision it takes on trust only an analyser's offset and barrier, which it cannot work out."""

    def __init__(self, cycle: Cycle, index: int, last: Written) -> None:
        unit, inputs, allocation = cycle.settings.units[index], cycle.snapshot.units[index], cycle.allocation
        self.cycle, self.unit, self.inputs, self.last = cycle, unit, inputs, last
        self.name, self.model, self.tolerance_mw = unit.name, unit.model, t.TOLERANCE * unit.model.max_mw
        self.steered, self.listening = allocation.steers(index), not (inputs.offline or inputs.local)
        self.controlled = self.steered and cycle.controlling
        self.mw, self.target_mw = allocation.setpoints_mw[index], allocation.targets_mw[index]
        self.start_mw = allocation.starts_mw[index] if self.controlled else self.mw
        self.offset = allocation.nox_offsets[index] if allocation.nox_offsets else 0.0
        self.live = (value(inputs.low_limit), value(inputs.high_limit, math.inf))
        self.low, self.high = max(self.live[0], unit.model.min_mw), min(self.live[1], unit.model.max_mw)

    def nox(self, mw: float) -> float:
        return self.offset + sum(term * mw**power for power, term in enumerate(self.model.nox or ()))

    def over_licence(self, mw: float, margin: float = SLACK) -> bool:
        return bool(self.model.nox) and self.nox(mw) > (self.model.nox_limit or math.inf) * (1 + margin)

    def in_zone(self, from_mw: float, to_mw: float) -> bool:
        return any(low < max(from_mw, to_mw) and min(from_mw, to_mw) < high for low, high in self.model.zones)

    def has_room(self, mw: float, way: int) -> bool:
        """Whether nothing that ranks above the demand stops it from going well beyond this load."""
        inputs, to_mw = self.inputs, mw + way * 2 * self.tolerance_mw
        flags = (inputs.online, inputs.remote, inputs.low_limit, inputs.high_limit)
        if not self.listening or inputs.refusing or any(flag and flag.usable is None for flag in flags):
            return False
        if not self.low <= min(mw, to_mw) <= max(mw, to_mw) <= self.high or self.over_licence(to_mw):
            return False
        claims = [key for key, tag in (("pin", inputs.pin), ("nox_limit", inputs.nox)) if tag is not None]
        held = any(f"{self.name}.{key}" in self.cycle.allocation.solution.binding for key in claims)
        return not (held or value(inputs.pin) > 0 or self.in_zone(mw, to_mw))


def over_average(views: list[View], loads: list[float], margin: float = SLACK) -> bool:
    if (limit := views[0].cycle.settings.plant.nox_average_limit) is None:
        return False
    running = [(view, mw) for view, mw in zip(views, loads, strict=True) if not view.inputs.offline]
    return sum(mw * (view.nox(mw) - limit * (1 + margin)) for view, mw in running) > 0


def held_by_average(cycle: Cycle) -> bool:
    binds = "nox_average_limit" in cycle.allocation.solution.binding
    return binds and cycle.settings.plant.nox_average_limit is not None
