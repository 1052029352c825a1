"""One unit of the plant: its boiler, its stack, and the DCS's values for it."""

import math
from collections.abc import Mapping

from loadshare.settings import TagKey, UnitSettings, pattern_code
from loadshare.simulation.boiler import Boiler, Span
from loadshare.simulation.events import Event, nominal_hz

DROOP = 0.05  # the share of the nominal frequency that would call for all of max_mw
GOVERNOR_BAND_HZ = 0.015
MOST_PRIMARY = 0.05  # of max_mw
NOX_WITHOUT_SCR = 1.25  # of the licence
# The keys of an event that are simply kept, under the same name.
_KEPT = ("stuck", "runback_mw", "floor_mw", "offset_mw", "hunt_mw", "governor_mw", "nox_bias", "scr_min_mw")


class Generator(Boiler):
    def __init__(self, unit: UnitSettings, values: Mapping[TagKey, float], *, ramps: bool) -> None:
        super().__init__(unit, ramps=ramps)
        self.model, self._unit, self._values = unit.model, unit, values
        self.pattern, self.pin, self.price = (
            TagKey(unit.name, role) for role in ("pattern", "pin", "fuel_price")
        )
        self.online, self.remote, self.setpoint, self.advice, self.high_limit, self.low_limit, self.bias = (
            TagKey(unit.name, role)
            for role in ("online", "remote", "setpoint", "advice", "high_limit", "low_limit", "bias")
        )
        self.allowed = tuple(self.model.allowed_mw())
        self.running = True
        self.in_force_mw = 0.0  # the setpoint that the DCS's logic passes on
        self.nox_bias = self.scr_min_mw = 0.0
        self.fuel_factor = 1.0  # what its meter reads, over what its curve burns
        self._calibration_s = (0.0, 0.0)

    def limits(self) -> Span:
        # The nameplate comes first in min and max, so that a live limit of NaN is ignored.
        high = max(0.0, min(self.model.max_mw, self._values[self.high_limit]))
        return min(high, max(self.model.min_mw, self._values[self.low_limit])), high

    def clamp_limits(self) -> Span:
        """Those of the DCS's logic. It ignores a live limit of 0, and leaves a deep runback to the boiler."""
        low, high = self._values[self.low_limit], self._values[self.high_limit]
        high = min(max(high, self.model.min_mw), self.model.max_mw) if high > 0 else self.model.max_mw
        return min(max(self.model.min_mw, low), high), high

    def operator_limits(self) -> Span:
        low, high = self.clamp_limits()
        return min(max(self.allowed[0][0], low), high), min(max(self.allowed[-1][1], low), high)

    def load_at(self, share: float) -> float:
        """The allowed load nearest to a share of the allowed range."""
        wanted = self.allowed[0][0] + share * (self.allowed[-1][1] - self.allowed[0][0])
        return min(
            (min(max(wanted, low), high) for low, high in self.allowed), key=lambda mw: abs(mw - wanted)
        )

    def follow_breaker(self) -> None:
        online = bool(self._values[self.online])
        if online != self.running:
            self.rest_at(self.limits()[0] if online else 0.0)
        self.running = online

    def follow_pattern(self) -> None:
        unit = self._unit.under(self._unit.pattern_by_code.get(self._values[self.pattern]))
        self.model, self.allowed = unit.model, tuple(unit.model.allowed_mw())
        self.take_ramps(unit)

    def follow_frequency(self, hz: float) -> None:
        low_hz = nominal_hz(hz) - hz if math.isfinite(hz) else 0.0
        share = max(0.0, abs(low_hz) - GOVERNOR_BAND_HZ) / (DROOP * nominal_hz(hz))
        self.droop_mw = math.copysign(min(share, MOST_PRIMARY), low_hz) * self._unit.model.max_mw

    def curve_nox(self, mw: float) -> float:
        return 0.0 if self.model.nox is None else float(self.model.nox_at(mw))

    def curve_heat(self) -> float:
        return self.model.heat(self.mw) if self.running else 0.0

    def analyser(self, now: float) -> float:
        """A calibration feeds it span gas, then zero gas, and nothing marks the reading as bad."""
        start_s, end_s = self._calibration_s
        if now < end_s:
            return 2 * self._licence() if now < (start_s + end_s) / 2 else 0.0
        if not self.running:
            return 0.0
        mw = self.mw
        nox = NOX_WITHOUT_SCR * self._licence() if mw < self.scr_min_mw else self.curve_nox(mw)
        return nox + self.nox_bias

    def _licence(self) -> float:
        return self.model.nox_limit or self.curve_nox(self.model.max_mw)

    def apply(self, event: Event, now: float) -> dict[TagKey, float]:
        """Returns the DCS's values that the event changes."""
        for name in _KEPT:
            if (value := getattr(event, name)) is not None:
                setattr(self, name, value)
        if event.calibrate_s is not None:
            self._calibration_s = (now, now + event.calibrate_s)
        changes = {
            self.high_limit: event.high_limit_mw,
            self.low_limit: event.low_limit_mw,
            self.bias: event.bias_mw,
            self.pin: event.pin_mw,
            self.price: event.fuel_price,
            self.pattern: None if event.pattern is None else pattern_code(event.pattern),
            self.remote: event.remote,
            self.online: event.online,
        }
        return {key: value for key, value in changes.items() if value is not None}
