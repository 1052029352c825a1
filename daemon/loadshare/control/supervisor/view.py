"""One unit as the supervisor sees it: the configured numbers, the raw readings, and what was written."""

import math
from typing import NamedTuple

from loadshare.control import thresholds as t
from loadshare.control.decision import Allocation
from loadshare.control.snapshot import Reading, UnitInputs
from loadshare.settings import Settings

SLACK = 1e-7  # relative, for sums and polynomials evaluated in another order


class Written(NamedTuple):
    mw: float | None = None
    steered: bool = False
    rising_until: float = -math.inf  # when a steady ramp would have made the moves so far
    falling_until: float = -math.inf
    cut_at: float = -math.inf  # when a live limit last overrode the ramp
    pattern: str | None = None
    other_pattern_at: float | None = None  # since when the tag has shown another than the decisions


def _value(reading: Reading | None, otherwise: float) -> float:
    return otherwise if reading is None or reading.usable is None else reading.usable


class View:
    """Of the decision it takes on trust only an analyser's offset and barrier, which it cannot work out."""

    def __init__(
        self,
        settings: Settings,
        index: int,
        inputs: UnitInputs,
        allocation: Allocation,
        controlling: bool,
        last: Written,
        now: float,
    ) -> None:
        self.settings, self.inputs, self.allocation, self.last, self.now = (
            settings,
            inputs,
            allocation,
            last,
            now,
        )
        self.unit = unit = settings.units[index]
        self.name, self.model, self.tolerance_mw = unit.name, unit.model, t.TOLERANCE * unit.model.max_mw
        self.steered, self.mw = allocation.steers(index), allocation.setpoints_mw[index]
        self.controlled = self.steered and controlling
        self.target_mw = allocation.targets_mw[index]
        self.offset = allocation.nox_offsets[index] if allocation.nox_offsets else 0.0
        self.listening = not (inputs.offline or inputs.local)
        self.live = (_value(inputs.low_limit, 0.0), _value(inputs.high_limit, math.inf))
        self.low, self.high = max(self.live[0], unit.model.min_mw), min(self.live[1], unit.model.max_mw)
        mw = _value(inputs.actual, 0.0)
        self.meter_mw = mw if self.tolerance_mw < mw <= 2 * max(unit.model.max_mw, last.mw or 0.0) else None

    def nox(self, mw: float) -> float:
        return self.offset + sum(term * mw**power for power, term in enumerate(self.model.nox or ()))

    def over_licence(self, mw: float) -> bool:
        return bool(self.model.nox) and self.nox(mw) > (self.model.nox_limit or math.inf) * (1 + SLACK)

    def in_zone(self, mw: float) -> bool:
        return any(low < mw < high for low, high in self.model.zones)

    def has_room(self, mw: float, way: int) -> bool:
        """Whether nothing that ranks above the demand stops it from going well beyond this load."""
        inputs, to_mw, binding = (
            self.inputs,
            mw + way * 2 * self.tolerance_mw,
            self.allocation.solution.binding,
        )
        flags = (inputs.online, inputs.remote, inputs.low_limit, inputs.high_limit)
        if not self.listening or inputs.refusing or any(flag and flag.usable is None for flag in flags):
            return False
        if not (self.low <= mw <= self.high and self.low <= to_mw <= self.high) or self.over_licence(to_mw):
            return False
        if any(low < max(mw, to_mw) and min(mw, to_mw) < high for low, high in self.model.zones):
            return False
        pinned = inputs.pin is not None and (_value(inputs.pin, 0.0) > 0 or f"{self.name}.pin" in binding)
        return not pinned and not (inputs.nox is not None and f"{self.name}.nox_limit" in binding)


def over_average(views: list[View], loads: list[float], margin: float = SLACK) -> bool:
    limit = views[0].settings.plant.nox_average_limit
    running = [(view, mw) for view, mw in zip(views, loads, strict=True) if limit and not view.inputs.offline]
    return sum(mw * (view.nox(mw) - (limit or 0.0) * (1 + margin)) for view, mw in running) > 0
