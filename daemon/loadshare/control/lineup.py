"""Stage 2: each unit's mode, where its ramp starts, and the loads that it may take."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from loadshare.control import handover
from loadshare.control import thresholds as t
from loadshare.control.memory import Debounced, Memory, Setpoint, Signals, UnitMemory
from loadshare.control.modes import BLOCKED, STEERING, Event, Mode, next_mode
from loadshare.control.ranges import Ranges, Span, clamp, envelope, far_outside, nearest_span
from loadshare.control.signals import failed_high, meter
from loadshare.control.signals.stack import applied_offset
from loadshare.control.snapshot import Snapshot, UnitInputs
from loadshare.settings import Settings, UnitSettings

_NO_RAMP = 100 / 60  # counts as this many ratings a second, where shares go by ramp


class UnitState(NamedTuple):
    config: UnitSettings
    inputs: UnitInputs
    signals: Signals
    setpoint: Setpoint
    mode: Mode
    steered: bool
    start_mw: float | None
    nox_offset: float
    bounds_mw: Span  # the limits that override its ramp
    allowed: Ranges  # the loads that it may dwell at; empty unless steered
    ranges: Ranges  # the same, on its setpoint's grid
    made_up_mw: float = 0.0
    room_mw: Span = (0.0, 0.0)  # that the plan asks it to keep below and above its load

    @property
    def present_mw(self) -> float | None:
        if self.inputs.offline and (self.signals.meter.fault or self.inputs.actual is None):
            return 0.0
        return self.signals.load_mw if self.signals.known else None

    @property
    def counted_mw(self) -> float:
        """What a unit that we do not steer adds to the total."""
        return self.signals.counted.value if self.signals.counted else self.present_mw or 0.0

    @property
    def bias_mw(self) -> float:
        bias = self.signals.bias
        return bias.value if bias and self.steered and self.mode is not Mode.PINNED else 0.0

    @property
    def meter_fault(self) -> str:
        """Why its actual is not believed, to follow the tag's name."""
        unread = self.inputs.actual.fault if self.inputs.actual else ""
        return meter.FAULTS.get(self.signals.meter.fault) or unread

    def nox_at(self, mw: float) -> float | None:
        model = self.config.model
        return None if model.nox is None or self.inputs.offline else model.nox_at(mw) + self.nox_offset

    def excess(self, mw: float, limit: float) -> float:
        """How far its NOx is over a limit on the average, times its load, less the solver's tolerance."""
        nox = self.nox_at(mw)
        return 0.0 if nox is None else mw * (nox - limit * (1 + 1e-9) - 1e-9)


class Lineup(NamedTuple):
    """All that the later stages know."""

    settings: Settings  # with the patterns and prices in force
    units: list[UnitState]
    now: float
    made_up_mw: float
    average_limit: float | None
    ramps: tuple[list[float], list[float]]  # down and up, in MW a second

    def hunts(self, unit: UnitState) -> bool:
        """Whether it has lately crossed a zone and come back."""
        return (unit.setpoint.dwell_until or 0.0) > self.now + t.DWELL_S * t.pace(self.settings)

    def excess(self, loads: Sequence[float], limit: float | None = None) -> float:
        """Zero or less keeps the NOx average."""
        if (limit := limit or self.average_limit) is None:
            return 0.0
        return sum(unit.excess(mw, limit) for unit, mw in zip(self.units, loads, strict=True))


def line_up(settings: Settings, memory: Memory, snapshot: Snapshot) -> tuple[Lineup, Memory]:
    """`memory` holds this cycle's signals, and comes back with the modes."""
    units = [_unit_state(settings, memory, snapshot, index) for index in range(len(settings.units))]
    for index, room_mw in enumerate(snapshot.room_mw):
        units[index] = units[index]._replace(room_mw=room_mw)
    units, limit = _made_up(settings, units), settings.plant.nox_average_limit
    if limit is not None and (moved := [(u, u.setpoint.mw or 0.0) for u in units if u.made_up_mw]):
        # The average is of the loads delivered. A meter may lie, so that only ever tightens the limit.
        excess = sum(u.excess(mw + u.made_up_mw, limit) - u.excess(mw, limit) for u, mw in moved)
        steps = excess / max(sum(unit.counted_mw for unit in units), 1.0) / (t.NOX_STEP * limit)
        limit *= 1 - t.NOX_STEP * round(clamp(steps, (0, 0.5 / t.NOX_STEP)))
    down, up = (
        [min(u.ramp_mw_per_s(up), _NO_RAMP * u.model.max_mw) for u in settings.units] for up in (False, True)
    )
    lineup = Lineup(settings, units, memory.at, sum(unit.made_up_mw for unit in units), limit, (down, up))
    return lineup, memory._replace(units=tuple(UnitMemory(u.signals, u.setpoint, u.mode) for u in units))


def _made_up(settings: Settings, units: list[UnitState]) -> list[UnitState]:
    """A deviation outside the tolerance counts in full. With `trim` so do the others, up to a bound."""
    small = [u for u in units if u.steered and not u.signals.deviating.value] if settings.control.trim else []
    small_mw = abs(sum(unit.signals.steady_deviation_mw for unit in small))
    most_mw = t.MOST_TRIM * settings.capacity_mw
    part = most_mw / max(small_mw, most_mw) if small else 0.0

    def counted(unit: UnitState) -> UnitState:
        share = (unit.signals.deviating.value or part) if unit.steered else 0.0
        return unit._replace(made_up_mw=round(unit.signals.steady_deviation_mw * share, 2)) if share else unit

    return list(map(counted, units))


def _unit_state(settings: Settings, memory: Memory, snapshot: Snapshot, index: int) -> UnitState:
    unit, inputs, before = settings.units[index], snapshot.units[index], memory.units[index]
    signals, setpoint = handover.obeyed(settings, memory, snapshot, index)
    model, grid, now = unit.model, inputs.grid, memory.at
    live = (
        signals.low_limit.value if signals.low_limit else 0.0,
        signals.high_limit.value if signals.high_limit else math.inf,
    )
    limits = (max(live[0], model.min_mw), min(live[1], model.max_mw))
    if setpoint.cut is not None and now - setpoint.cut.at > settings.control.follow_s:
        setpoint = setpoint._replace(cut=None)
    start_mw = handover.start_mw(unit, inputs, signals, setpoint, limits)
    offset = applied_offset(settings, unit, signals.stack)
    allowed, ranges = _allowed(unit, inputs, signals, limits, offset, start_mw, now)
    mode = before.mode
    if snapshot.waiting is None:
        mode = next_mode(mode, set(_events(unit, inputs, signals, setpoint, ranges)))
    steered = mode in STEERING and bool(ranges)
    if steered and start_mw is not None and not unit.ramped:  # never on its way, so never in a zone
        start_mw = clamp(start_mw, nearest_span(start_mw, ranges))
    low, high = handover.excused_mw(unit, setpoint)
    if steered and start_mw is not None and not setpoint.in_force and signals.stack is None:
        # A hand-over may step under the licence as into the range. An analyser is too uncertain for that.
        licensed = grid.within(model.allowed_mw(*limits, zones=False)) or ranges
        (least, most), lift_mw = envelope(licensed), t.LIFT * model.max_mw
        low, high = max(low, min(least, start_mw + lift_mw)), min(high, max(most, start_mw - lift_mw))
    bounds = (grid.ceil(max(low, live[0])), grid.floor(min(high, live[1])))
    if mode is not before.mode or mode not in STEERING:
        signals = _entered(unit, before.mode, signals, mode, now)
        setpoint = setpoint._replace(block_mw=start_mw if mode in BLOCKED else None)
    if not steered:
        allowed = ranges = ()
    return UnitState(
        unit, inputs, signals, setpoint, mode, steered, start_mw, offset, bounds, allowed, ranges
    )


def _events(
    unit: UnitSettings, inputs: UnitInputs, signals: Signals, setpoint: Setpoint, ranges: Ranges
) -> Iterator[Event]:
    shown, model = signals.meter, unit.model
    if signals.away_s is not None:
        yield Event.OFFLINE_FLAG if inputs.offline else Event.LOCAL_FLAG
        stopped = inputs.offline and shown.mw is not None and shown.mw <= t.TOLERANCE * model.max_mw
        if signals.away_s < t.GLITCH_S and not stopped:
            yield Event.FLAG_IN_DOUBT
    if any(bad_inputs(inputs)):
        yield Event.BAD_INPUT
    if inputs.refusing:
        yield Event.REFUSED
    if not ranges or failed_high(unit, inputs):
        yield Event.NO_RANGE
    way = 0 if setpoint.in_force or not signals.known else far_outside(model, signals.load_mw or 0.0)
    if way and unit.ramp_mw_per_s(way < 0) < math.inf:
        yield Event.FAR_BELOW if way < 0 else Event.FAR_ABOVE
    if shown.leapt:
        yield Event.METER_LEAPT
    if signals.pin and signals.pin.value > 0:
        yield Event.PIN
    if signals.deviating.value and signals.deviation_mw:
        yield Event.READS_LOW if signals.deviation_mw < 0 else Event.READS_HIGH


def bad_inputs(inputs: UnitInputs) -> Iterator[str]:
    for role in ("online", "remote", "high_limit", "low_limit"):
        reading = getattr(inputs, role)
        if reading is not None and reading.usable is None:
            yield f"{role} {reading.fault}"


def _entered(unit: UnitSettings, was: Mode, signals: Signals, mode: Mode, now: float) -> Signals:
    """A unit that we do not steer is counted without its swings. One that stops from load has tripped."""
    counted, tripped_at, model = None, signals.tripped_at if mode is Mode.OFFLINE else None, unit.model
    if mode not in (*STEERING, Mode.OFFLINE, Mode.GOING_OFFLINE) and signals.known:
        counted = signals.counted or Debounced(signals.load_mw or 0.0)
    if mode is Mode.OFFLINE and was is not Mode.OFFLINE:
        # An operator who has it in local may unload it to its minimum, and stop it from there.
        least_mw = model.min_mw + (t.TOLERANCE if was is Mode.LOCAL else -t.LIFT) * model.max_mw
        tripped_at = now if (signals.smooth_mw or 0.0) > max(least_mw, t.LIFT * model.max_mw) else None
    return signals._replace(counted=counted, tripped_at=tripped_at)


def _allowed(
    unit: UnitSettings,
    inputs: UnitInputs,
    signals: Signals,
    limits: Span,
    offset: float,
    start_mw: float | None,
    now: float,
) -> tuple[Ranges, Ranges]:
    """What the limits and the licence leave: exactly, and on the setpoint's grid."""
    model, grid = unit.model, inputs.grid
    exact = model.allowed_mw(*limits, nox_offset=offset) if limits[0] <= limits[1] else ()
    if len(exact) > 1 and unit.ramped and start_mw is not None:
        # A zone may be ramped through, but a stretch over the licence may not: stay on this side of it.
        sides = model.allowed_mw(*limits, nox_offset=offset, zones=False)
        if len(sides) > 1:
            side = nearest_span(nearest_span(start_mw, grid.within(exact) or exact)[0], sides)
            exact = model.allowed_mw(*side, nox_offset=offset)
    if exact and signals.stack and (barrier := signals.stack.barrier) and barrier.stands(now):
        low, high = envelope(grid.within(exact) or exact)
        mw = clamp(barrier.mw, (low, high))
        exact = model.allowed_mw(*((mw, high) if barrier.way > 0 else (low, mw)), nox_offset=offset)
    ranges = grid.within(exact)
    if exact and not ranges and model.nox_at(exact[0][0]) + offset > (model.nox_limit or math.inf):
        # A load that the node can hold, next to a cleanest load that it cannot.
        for mw in (grid.floor(exact[0][0]), grid.ceil(exact[0][0])):
            if limits[0] <= mw <= limits[1] and not any(a < mw < b for a, b in model.zones):
                return exact, ((mw, mw),)
    return exact, ranges
