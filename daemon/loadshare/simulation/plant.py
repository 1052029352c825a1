"""The plant as its DCS runs it: the demand, the units, the operator, and the watch on the heartbeat."""

import bisect
import math
import random
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from loadshare.control.ranges import spread
from loadshare.settings import FLAG_ROLES, Settings, Tag, TagKey, pattern_code
from loadshare.simulation.boiler import Span
from loadshare.simulation.events import Event, Quality
from loadshare.simulation.generator import Generator
from loadshare.simulation.instruments import Regulation, Transmitter
from loadshare.simulation.logic import HeartbeatWatch, limited

DEMAND, ENABLE, HEARTBEAT, DCS_HEARTBEAT, FREQUENCY = (
    TagKey("", role) for role in ("demand", "enable", "heartbeat", "dcs_heartbeat", "frequency")
)

SHED_AFTER_BEATS = 3
# With a very short heartbeat_s, a busy host alone would otherwise shed the plant.
SHED_AFTER_AT_LEAST_S = 1.0


class _Ramp(NamedTuple):
    start_s: float
    length_s: float
    from_mw: float
    to_mw: float

    def at(self, now: float) -> float:
        share = min(1.0, (now - self.start_s) / self.length_s) if self.length_s else 1.0
        return self.from_mw * (1 - share) + self.to_mw * share


class Plant:
    """Every signal exists, mapped or not, in the plant's units. `now` counts seconds from the start.

    Without `ramps` the units leave it to the setpoints to keep them, and only their `response` slows them.
    """

    generator = Generator  # a rig may put a subclass here

    def __init__(
        self, settings: Settings, scenario: Iterable[Event] = (), *, seed: int = 0, ramps: bool = True
    ) -> None:
        self.settings, self.now = settings, 0.0
        shed_after_s = max(SHED_AFTER_BEATS * settings.control.heartbeat_s, SHED_AFTER_AT_LEAST_S)
        self.count_every_s = min(1.0, settings.control.heartbeat_s, settings.control.dcs_timeout_s / 5)
        self._values: dict[TagKey, float] = defaultdict(float, {ENABLE: True, FREQUENCY: 50.0})
        self.units = {unit.name: self.generator(unit, self._values, ramps=ramps) for unit in settings.units}
        self.tags = settings.mapped_tags
        self.refusing: set[TagKey] = set()
        self.shed = False
        self._twins = _twins(settings)
        self._events = sorted(scenario, key=lambda event: event.at_s)
        self._transmitters: dict[TagKey, Transmitter] = {}
        self._chance, self._regulation = random.Random(seed), Regulation(random.Random(f"regulation {seed}"))
        self._regulation_mw = 0.0
        self._ramp: _Ramp | None = None
        self._counting, self._count_due = True, 0.0
        # It starts armed, and watches from the first beat on: a daemon need not map a heartbeat.
        self._heartbeat, self._watched = HeartbeatWatch(shed_after_s, running=True, quiet_s=0.0), False
        # Units may share a limit's node; the widest limit goes in last, so that none starts derated.
        for each in sorted(settings.units, key=lambda each: each.widest_mw[1]):
            self._set(self.units[each.name].high_limit, each.widest_mw[1])
        for each in sorted(settings.units, key=lambda each: -each.widest_mw[0]):
            unit = self.units[each.name]
            self._set(unit.low_limit, each.widest_mw[0])
            self._values[unit.online] = self._values[unit.remote] = True
            self._set(unit.price, each.model.fuel_price or 0.0)
            if each.tags.pattern is not None and each.patterns:
                self._set(unit.pattern, pattern_code(each.patterns[0].pattern))
        self.rest_at(self._middle_loads())

    def rest_at(self, loads_mw: Sequence[float]) -> None:
        """Settle the units at these loads, with setpoints and a demand to match."""
        for unit, mw in zip(self.units.values(), loads_mw, strict=True):
            unit.rest_at(mw)
            self._values[unit.setpoint] = self._values[unit.advice] = unit.in_force_mw = mw
        self._values[DEMAND] = sum(loads_mw)

    @property
    def loads_mw(self) -> tuple[float, ...]:
        return tuple(unit.mw for unit in self.units.values())

    def truth(self, key: TagKey) -> float:
        """What a sound instrument would show."""
        if key.role == "actual":
            return self.units[key.unit].mw
        if key.role == "nox":
            return self.units[key.unit].analyser(self.now)
        if key.role == "fuel":
            return self.units[key.unit].fuel_factor * self.units[key.unit].curve_heat()
        if self._regulation_mw and key == DEMAND:
            return self._values[DEMAND] + self._regulation_mw * self._regulation.at(self.now)
        if self.shed and key.role == "remote":  # the value is the operator's choice, which stands
            return False
        return self._values[key]

    def demand_at(self, later: float) -> float:
        """What the scenario will have made of the demand by then, less any regulation."""
        ramp = self._ramp or _Ramp(self.now, 0.0, 0.0, self._values[DEMAND])
        for event in self._events:
            if event.at_s <= later and event.demand_mw is not None:
                ramp = _Ramp(event.at_s, event.ramp_s or 0.0, ramp.at(event.at_s), event.demand_mw)
        return ramp.at(later)

    def read(self, key: TagKey) -> float:
        """What the DCS shows."""
        if (transmitter := self._transmitters.get(key)) is None:
            return self.truth(key)
        shown = transmitter.shows(self.truth(key))
        return bool(shown) if key.role in FLAG_ROLES else shown

    def quality(self, key: TagKey) -> Quality:
        return self._transmitters[key].quality if key in self._transmitters else "good"

    def write(self, key: TagKey, value: float) -> bool:
        """A value from outside. Returns whether other signals may change with it, ahead of the next scan."""
        if key.role == "fuel":
            if math.isfinite(value) and (heat := self.units[key.unit].curve_heat()) > 0:
                self.units[key.unit].fuel_factor = value / heat
            return False
        if key.role in ("actual", "nox"):
            unit = self.units[key.unit]
            if math.isfinite(value) and key.role == "nox":
                unit.nox_bias = value - unit.curve_nox(unit.mw)
            elif math.isfinite(value) and unit.running:
                unit.rest_at(value)
            return False
        beat = key == HEARTBEAT and value != self._values[key]
        self._set(key, value)
        if beat:
            self._watched = True
            self._watch(0.0)
        elif key == DEMAND:
            self._ramp = None
        return beat or key.role in FLAG_ROLES

    def apply(self, event: Event) -> None:
        """Let an event happen now, whatever its `at_s`."""
        if event.demand_mw is not None and event.ramp_s is not None:
            self._ramp = _Ramp(self.now, event.ramp_s, self._values[DEMAND], event.demand_mw)
        elif event.demand_mw is not None:
            self.write(DEMAND, event.demand_mw)
        if event.regulation_mw is not None:
            self._regulation_mw = event.regulation_mw
        if event.frequency_hz is not None:
            self._set(FREQUENCY, event.frequency_hz)
        if event.enable is not None:
            self._set(ENABLE, event.enable)
        if event.freeze_dcs_heartbeat is not None:
            self._counting = not event.freeze_dcs_heartbeat
        if event.unit is not None:
            for key, value in self.units[event.unit].apply(event, self.now).items():
                self._set(key, value)
        if event.tag is not None:
            transmitter = self._transmitters.setdefault(event.key, Transmitter())
            transmitter.apply(event, self.truth(event.key), self.now)
            self._transmitters |= dict.fromkeys(self._twins.get(event.key, ()), transmitter)
            if event.refuse_writes is not None:
                (self.refusing.add if event.refuse_writes else self.refusing.discard)(event.key)
        if event.for_s is not None:
            ending = event.model_copy(update={"at_s": self.now}).ending(self.settings)
            bisect.insort(self._events, ending, key=lambda event: event.at_s)

    def advance(self, now: float) -> list[Event]:
        """One scan: the units run up to `now`, then the events that are due happen. Returns those."""
        before, self.now = self.now, max(now, self.now)
        self._watch(self.now - before)
        if ramp := self._ramp:
            self._values[DEMAND] = ramp.at(self.now)
            self._ramp = ramp if self.now - ramp.start_s < ramp.length_s else None
        if now > before:
            self._run_units(before)
        if now >= self._count_due and self._counting:
            self._count_due = max(self._count_due + self.count_every_s, now)
            count = self._values[DCS_HEARTBEAT]
            self._values[DCS_HEARTBEAT] = round(count) + 1 if 0 <= count < 32767 else 1
        for transmitter in self._transmitters.values():
            transmitter.scan(now, self._chance)
        happened = []
        while self._events and self._events[0].at_s <= now:
            happened.append(self._events.pop(0))
            self.apply(happened[-1])
        return happened

    def _set(self, key: TagKey, value: float) -> None:
        for twin in self._twins.get(key) or (key,):
            self._values[twin] = value
            if twin.role == "online":
                self.units[twin.unit].follow_breaker()
            elif twin.role == "pattern":
                self.units[twin.unit].follow_pattern()
            elif twin == FREQUENCY:
                for unit in self.units.values():
                    unit.follow_frequency(value)

    def _middle_loads(self) -> list[float]:
        units, limit = self.units.values(), self.settings.plant.nox_average_limit

        def within_licence(share: float) -> bool:
            loads = [(unit, unit.load_at(share)) for unit in units if unit.model.nox is not None]
            return limit is None or sum(mw * (unit.curve_nox(mw) - limit) for unit, mw in loads) <= 0

        shares = sorted((step / 20 for step in range(21)), key=lambda share: abs(share - 0.5))
        share = next(filter(within_licence, shares), 0.5)
        return [unit.load_at(share) for unit in units]

    def _watch(self, seconds: float) -> None:
        self.shed = self._watched and not self._heartbeat.scan(self._values[HEARTBEAT], seconds)

    def _run_units(self, before: float) -> None:
        """While shed, the units fall back to equal loading. In advisory mode an operator loads them so."""
        values, units = self._values, self.units.values()
        # A heartbeat means that the daemon has gone over to closed loop, so the operator lets go.
        by_hand = not (self.settings.control.closed_loop or self._watched)
        selected = {unit for unit in units if unit.running and values[unit.remote]}
        goals = [self._asked_mw(unit) for unit in units]
        if by_hand or self.shed:
            demand_mw = self.truth(DEMAND) if by_hand else self.read(DEMAND)
            ranges = [unit.operator_limits() if unit in selected else (unit.mw, unit.mw) for unit in units]
            sound = by_hand or (self.quality(DEMAND) == "good" and self._is_sane(demand_mw))
            floors = [low for low, _ in ranges]
            goals = spread(floors, ranges, demand_mw) if sound else [unit.in_force_mw for unit in units]
        for unit, goal_mw in zip(units, goals, strict=True):
            order_mw = None
            if unit in selected and (by_hand or values[ENABLE]):
                steps_mw = self._steps_mw(unit, self.now - before)
                order_mw = limited(unit.in_force_mw, goal_mw, unit.clamp_limits(), steps_mw)
            unit.in_force_mw = unit.mw if order_mw is None else order_mw
            if unit.running:
                unit.run(before, self.now, order_mw, unit.limits())

    def _is_sane(self, demand_mw: float) -> bool:
        least_mw = min(unit.widest_mw[0] for unit in self.settings.units) / 2
        return least_mw <= demand_mw <= 2 * self.settings.capacity_mw

    def _asked_mw(self, unit: Generator) -> float:
        return self._values[unit.setpoint]

    def _steps_mw(self, unit: Generator, seconds: float) -> Span:
        """The rate is left to the boiler, so that a setpoint which outruns its ramp is not hidden."""
        return math.inf, math.inf


def _twins(settings: Settings) -> dict[TagKey, list[TagKey]]:
    """For each signal that several units share, the keys of them all."""
    sharing: dict[tuple[str, Tag], list[TagKey]] = defaultdict(list)
    for key, tag in settings.mapped_tags.items():
        sharing[key.role, tag].append(key)
    return {key: keys for keys in sharing.values() if len(keys) > 1 for key in keys}
