"""What the rig adds to the mock's plant: boilers with quirks, mills that follow the load, and an AGC."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from loadshare.settings import Settings, TagKey, UnitSettings
from loadshare.simulation import DEMAND, Event, Plant
from loadshare.simulation.boiler import Span
from loadshare.simulation.generator import Generator

OVERFIRE_S = 120.0  # an overshoot fades with this time constant
HOLD_AGAIN = 0.05  # of max_mw: this far below its mill hold, a unit will pause there again
CAUGHT_UP = 0.01  # of max_mw
AGC_AUTHORITY = 0.08  # of the capacity
_WORKED_OUT = {"demand", "actual", "nox", "fuel"}


class Quirks(NamedTuple):
    """How a boiler differs from its configuration, all the time."""

    offset_mw: float = 0.0
    hunt_mw: float = 0.0
    dead_band_mw: float = 0.0  # it ignores a smaller change of its setpoint
    overshoot: float = 0.0  # the share of each move by which it overfires
    ramp_factor: float = 1.0  # its true ramps over the configured ones
    hold: tuple[float, float] | None = None  # on the way up it waits for a mill: at what MW, for how long


class Mills(NamedTuple):
    """Pattern 2 begins above `start_mw`, and pattern 1 below `stop_mw`."""

    stop_mw: float
    start_mw: float
    late: bool = False  # pattern 1 does not reach `start_mw`


class RoughUnit(Generator):
    quirks = Quirks()
    astray = False  # it differs from its setpoint for reasons of its own
    _quirky = _below_hold = False
    _taken_mw: float | None = None
    _settled_mw = _held_until_s = 0.0

    def take_quirks(self, quirks: Quirks) -> None:
        self.quirks, self.offset_mw, self.hunt_mw = quirks, quirks.offset_mw, quirks.hunt_mw
        self.astray = self._quirky = quirks._replace(hold=None) != Quirks()
        self.follow_pattern()

    def take_ramps(self, unit: UnitSettings) -> None:
        super().take_ramps(unit)
        self._up *= self.quirks.ramp_factor
        self._down *= self.quirks.ramp_factor

    def run(self, start_s: float, end_s: float, order_mw: float | None, limits: Span) -> None:
        holding = self._waits_for_mill(start_s, order_mw)
        super().run(start_s, end_s, None if holding else self._firing(order_mw, end_s - start_s), limits)
        behind = self.astray and order_mw is not None and abs(self.mw - order_mw) > CAUGHT_UP * limits[1]
        self.astray = self._quirky or holding or behind or self.faulty

    @property
    def faulty(self) -> bool:
        leaning = self.governor_mw or self.droop_mw or abs(self.primary_mw) > 0.01
        return bool(self.stuck or self.runback_mw < self.model.max_mw or self.floor_mw or leaning)

    def _firing(self, order_mw: float | None, seconds: float) -> float | None:
        if order_mw is None or self._taken_mw is None:
            self._taken_mw, self._settled_mw = order_mw, order_mw or 0.0
            return order_mw
        if abs(order_mw - self._taken_mw) >= self.quirks.dead_band_mw:
            self._taken_mw = order_mw
        if not self.quirks.overshoot:
            return self._taken_mw
        self._settled_mw += (self._settled_mw - self._taken_mw) * math.expm1(-seconds / OVERFIRE_S)
        return self._taken_mw + self.quirks.overshoot * (self._taken_mw - self._settled_mw)

    def _waits_for_mill(self, now: float, order_mw: float | None) -> bool:
        if self.quirks.hold is None or order_mw is None:
            return False
        at_mw, for_s = self.quirks.hold
        if self.mw < at_mw - HOLD_AGAIN * self.model.max_mw:
            self._below_hold = True
        elif self._below_hold and self.mw >= at_mw:
            self._below_hold, self._held_until_s = False, now + for_s
        return now < self._held_until_s and order_mw > self.mw


class RoughPlant(Plant):
    """With `agc_s`, the demand that it shows is the dispatcher's plus the integral of the plant's error."""

    generator = RoughUnit
    units: dict[str, RoughUnit]

    def __init__(
        self,
        settings: Settings,
        scenario: Iterable[Event],
        seed: int,
        quirks: Mapping[str, Quirks],
        mills: Mapping[str, Mills],
        agc_s: float | None,
    ) -> None:
        self._mills, self._agc_s, self._agc_mw = mills, agc_s, 0.0
        self.missed_mwh = 0.0
        super().__init__(settings, scenario, seed=seed)
        for name, each in quirks.items():
            self.units[name].take_quirks(each)

    @property
    def wanted_mw(self) -> float:
        """The dispatcher's true demand."""
        return super().truth(DEMAND)

    @property
    def made_mw(self) -> float:
        """The true total, less the governors' primary response."""
        return sum([unit.mw - unit.primary_mw for unit in self.units.values()])

    def truth(self, key: TagKey) -> float:
        return self.wanted_mw + self._agc_mw if key.role == "demand" else Plant.truth(self, key)

    def shown(self, tags: Iterable[tuple[str, TagKey]]) -> dict[str, float | None]:
        """By name; None unless Good. As `read`, but most tags are plain values, and take a short cut."""
        values, transmitters = self._values, self._transmitters
        return {
            name: (self.read(key) if self.quality(key) == "good" else None)
            if key in transmitters or key.role in _WORKED_OUT or self.shed
            else values[key]
            for name, key in tags
        }

    def advance(self, now: float) -> list[Event]:
        seconds, happened = now - self.now, super().advance(now)
        short_mw = self.wanted_mw - self.made_mw
        self.missed_mwh += abs(short_mw) * seconds / 3600
        if self._agc_s is not None:
            most_mw = AGC_AUTHORITY * self.settings.capacity_mw
            self._agc_mw = min(max(self._agc_mw + short_mw * seconds / self._agc_s, -most_mw), most_mw)
        for name, mills in self._mills.items():
            unit = self.units[name]
            if unit.mw > mills.start_mw and self.truth(unit.pattern) == 1:
                self.write(unit.pattern, 2)
            elif unit.mw < mills.stop_mw and self.truth(unit.pattern) == 2:
                self.write(unit.pattern, 1)
        return happened
