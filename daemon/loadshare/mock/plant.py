"""How the plant behaves: units, the operator, and the DCS's watch on the heartbeat. No I/O and no clock."""

import math
from collections.abc import Mapping

from loadshare.mock.points import GOOD, Points
from loadshare.settings import Settings, TagKey, UnitSettings

DEMAND, ENABLE, HEARTBEAT, DCS_HEARTBEAT = (
    TagKey("", role) for role in ("demand", "enable", "heartbeat", "dcs_heartbeat")
)

# A unit with no configured ramp, or one outside its live limits, would cross its nameplate in this time.
BRISK_S = 10.0
SHED_AFTER_BEATS = 3
# With a very short heartbeat_s, a busy host alone would otherwise shed the plant.
SHED_AFTER_AT_LEAST_S = 1.0


class Generator:
    """One unit. `mw` is its true load, which a failed transmitter does not show."""

    def __init__(self, settings: UnitSettings, points: Points) -> None:
        self.settings, self.model, self._points = settings, settings.model, points
        self.online, self.remote, self.actual, self.setpoint, self.high_limit, self.low_limit, self.nox = (
            TagKey(settings.name, role)
            for role in ("online", "remote", "actual", "setpoint", "high_limit", "low_limit", "nox")
        )
        self.allowed = tuple(self.model.allowed_mw())
        self.mw = 0.0
        self.nox_bias = 0.0
        self.running = True

    def limits(self) -> tuple[float, float]:
        # The nameplate comes first in min and max, so that a live limit of NaN is ignored.
        high = max(0.0, min(self.model.max_mw, self._points[self.high_limit]))
        return min(high, max(self.model.min_mw, self._points[self.low_limit])), high

    def operator_limits(self) -> tuple[float, float]:
        low, high = self.limits()
        return min(max(self.allowed[0][0], low), high), min(max(self.allowed[-1][1], low), high)

    def load_at(self, share: float) -> float:
        """The allowed load nearest to a share of the allowed range."""
        wanted = self.allowed[0][0] + share * (self.allowed[-1][1] - self.allowed[0][0])
        return min(
            (min(max(wanted, low), high) for low, high in self.allowed), key=lambda mw: abs(mw - wanted)
        )

    def curve_nox(self, mw: float) -> float:
        return 0.0 if self.model.nox is None else float(self.model.nox_at(mw))

    def follow_breaker(self) -> None:
        online = bool(self._points[self.online])
        if not online:
            self.mw = 0.0
        elif not self.running:
            self.mw = self.limits()[0]
        self.running = online

    def move_toward(self, wanted_mw: float, seconds: float) -> None:
        if not math.isfinite(wanted_mw):
            return
        low, high = self.limits()
        gap = min(max(wanted_mw, low), high) - self.mw
        ramp = self.settings.ramp_up_mw_per_min if gap > 0 else self.settings.ramp_down_mw_per_min
        brisk = self.model.max_mw / BRISK_S
        rate = brisk if ramp is None else ramp / 60
        if not low <= self.mw <= high:
            # A runback is quick, but only as far as the limit.
            rate = max(rate, min(brisk, max(low - self.mw, self.mw - high) / seconds))
        step = rate * seconds
        self.mw = min(max(wanted_mw, low), high) if abs(gap) <= step else self.mw + math.copysign(step, gap)


class Plant:
    def __init__(self, settings: Settings, points: Points) -> None:
        self._points = points
        self._closed_loop = settings.control.closed_loop
        self._shed_after_s = max(SHED_AFTER_BEATS * settings.control.heartbeat_s, SHED_AFTER_AT_LEAST_S)
        self.count_every_s = min(1.0, settings.control.heartbeat_s, settings.control.dcs_timeout_s / 5)
        self.units = {unit.name: Generator(unit, points) for unit in settings.units}
        self.dcs_heartbeat_frozen = False
        self._now = 0.0
        self._count_due = 0.0
        self._beat = points[HEARTBEAT]
        self._beat_at: float | None = None
        self._shed = False
        self._dropped: set[TagKey] = set()
        self._start(settings.plant.nox_average_limit)

    def _start(self, nox_average_limit: float | None) -> None:
        units = self.units.values()

        def within_licence(share: float) -> bool:
            loads = [(unit, unit.load_at(share)) for unit in units if unit.model.nox is not None]
            limit = nox_average_limit
            return limit is None or sum(mw * (unit.curve_nox(mw) - limit) for unit, mw in loads) <= 0

        shares = sorted((step / 20 for step in range(21)), key=lambda share: abs(share - 0.5))
        share = next(filter(within_licence, shares), 0.5)
        for unit in units:
            unit.mw = unit.load_at(share)
            self._points[unit.setpoint] = self._points[TagKey(unit.settings.name, "advice")] = unit.mw
        # Units may share a limit's node; the widest limit goes in last, so that none starts derated.
        for unit in sorted(units, key=lambda unit: unit.model.max_mw):
            self._points[unit.high_limit] = unit.model.max_mw
        for unit in sorted(units, key=lambda unit: -unit.model.min_mw):
            self._points[unit.low_limit] = unit.model.min_mw
        self._points[DEMAND] = sum(unit.mw for unit in units)
        self._measure()

    def written(self, key: TagKey, now: float) -> None:
        """Someone other than the simulation has given a tag a value."""
        value = self._points[key]
        if key == HEARTBEAT and value != self._beat:
            self._beat, self._beat_at, self._shed = value, now, False
            while self._dropped:
                self._points[self._dropped.pop()] = True
        elif key.role == "remote":
            self._dropped.difference_update(self._points.point(key).twins(key))
        elif key.role in ("actual", "nox") and math.isfinite(value):
            unit = self.units[key.unit]
            unit.follow_breaker()
            if key.role == "actual":
                unit.mw = value
            else:
                unit.nox_bias = value - unit.curve_nox(unit.mw)

    def advance(self, now: float) -> None:
        """`now` counts seconds from the start."""
        seconds, self._now = now - self._now, now
        self._watch_heartbeat()
        for unit in self.units.values():
            unit.follow_breaker()
        if seconds > 0:
            for unit, wanted_mw in self._orders().items():
                unit.move_toward(wanted_mw, seconds)
        self._measure()
        if now >= self._count_due and not self.dcs_heartbeat_frozen:
            self._count_due = max(self._count_due + self.count_every_s, now)
            count = self._points[DCS_HEARTBEAT]
            self._show({DCS_HEARTBEAT: round(count) + 1 if 0 <= count < 32767 else 1})

    def _watch_heartbeat(self) -> None:
        if self._beat_at is None or self._shed or self._now - self._beat_at <= self._shed_after_s:
            return
        self._shed = True
        self._dropped = {unit.remote for unit in self.units.values() if self._points.told(unit.remote)}
        for key in self._dropped:
            self._points[key] = False

    def _orders(self) -> dict[Generator, float]:
        """The load that each unit is sent toward. Those left out hold theirs."""
        steered = [unit for unit in self.units.values() if unit.running and self._points[unit.remote]]
        # A heartbeat means that the daemon has gone over to closed loop, so the operator lets go.
        if self._closed_loop or self._beat_at is not None:
            return {unit: self._points[unit.setpoint] for unit in steered} if self._points[ENABLE] else {}
        limits = {unit: unit.operator_limits() for unit in steered}
        rest_mw = self._points[DEMAND] - sum(unit.mw for unit in self.units.values() if unit not in limits)
        floor_mw = sum(low for low, _ in limits.values())
        span_mw = sum(high - low for low, high in limits.values())
        share = min(max((rest_mw - floor_mw) / span_mw, 0.0), 1.0) if span_mw else 0.0
        return {unit: low + share * (high - low) for unit, (low, high) in limits.items()}

    def _measure(self) -> None:
        units = self.units.values()
        self._show({unit.actual: unit.mw for unit in units})
        self._show(
            {
                unit.nox: unit.curve_nox(unit.mw) + unit.nox_bias if unit.running else 0.0
                for unit in units
                if unit.settings.tags.nox is not None
            }
        )

    def _show(self, readings: Mapping[TagKey, float]) -> None:
        """A transmitter that has failed stays as it was left. A shared one shows the highest reading."""
        highest = {self._points.point(key): key for key in sorted(readings, key=readings.__getitem__)}
        for point, key in highest.items():
            if point.status == GOOD and math.isfinite(self._points[key]):
                self._points[key] = readings[key]
