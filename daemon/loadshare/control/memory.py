"""What one cycle hands to the next. Tuples follow the order of the settings, and times are monotonic.

Every decision is stored with the stages' memory, less trailing defaults, so the rarest fields come last.
"""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from loadshare.conditions import Alarm
from loadshare.control.decision import Solution, State
from loadshare.control.modes import Mode
from loadshare.control.supervisor import History
from loadshare.settings import Settings, UnitSettings


class Debounced(NamedTuple):
    value: float = 0
    doubted_s: float | None = None  # for how long the readings have disagreed


class Meter(NamedTuple):
    mw: float | None = None  # the last reading, if it was a load at all
    reversals: int = 0  # in a row, signed as the last change; it stays once it shows flicker
    still_s: float = 0
    fault: str = ""  # a key of `signals.meter.FAULTS`
    leapt: bool = False  # further than a boiler can, and too lately to tell it from a glitch

    @property
    def believed_mw(self) -> float | None:
        return None if self.fault else self.mw


class Barrier(NamedTuple):
    """The unit read dirty beyond this load, where its curve says that it is cleaner."""

    mw: float
    way: int  # to the clean side
    since: float
    until: float
    dirty_s: float = 0  # that it has read dirty on the clean side too

    def stands(self, now: float) -> bool:
        return self.since <= now < self.until


class Stack(NamedTuple):
    error: float = 0  # the analyser less the curve, filtered
    offset: float = 0  # the top of its noise, which is what counts
    noise: float = 0
    clean_mw: float | None = None  # about where it last read clean
    jumped: Debounced = Debounced()
    barrier: Barrier | None = None


class MillChange(NamedTuple):
    mw: float
    way: int  # that the unit was moving
    price: float  # what the pattern that it left costs more, per hour
    until: float


class Price(NamedTuple):
    value: float = 0  # of the tag; 0 while the configured price holds
    coming: float | None = None  # about what the tag has read instead
    lasted_s: float = 0


class Signals(NamedTuple):
    """What we believe of one unit."""

    meter: Meter = Meter()
    load_mw: float | None = None  # by its meter or, failing that, by its expected response
    smooth_mw: float | None = None  # the same without noise, as it last was online
    expected_mw: float | None = None  # where a healthy boiler would be, while our setpoint is in force
    deviation_mw: float = 0
    steady_deviation_mw: float = 0  # without noise, to be made up for
    stack: Stack | None = None
    high_limit: Debounced | None = None  # None while it narrows nothing
    low_limit: Debounced | None = None
    deviating: Debounced = Debounced()
    counted: Debounced | None = None  # its load without fast swings, while we do not steer it
    away_s: float | None = None  # offline or in local, counted from the end of our last hold
    known: bool = True  # False when `load_mw` is only the last that we knew
    bias: Debounced | None = None
    pin: Debounced | None = None
    pattern: Debounced | None = None
    mills: MillChange | None = None
    tripped_at: float | None = None
    price: Price | None = None

    @property
    def tag_price(self) -> float:
        """0 while the configured price holds."""
        return self.price.value if self.price else 0.0


class Cut(NamedTuple):
    """A live limit has overridden the ramp."""

    from_mw: float
    to_mw: float
    at: float


# Stands for the pattern of a setpoint whose range has just been reloaded.
ANY_PATTERN = ""


class Setpoint(NamedTuple):
    mw: float | None = None
    rising_until: float | None = None  # when a steady ramp would have made the moves so far
    falling_until: float | None = None
    in_force: bool = True  # it is ours, not a copy of the actual, and the unit should be following it
    fraction_mw: float = 0  # what an integer node could not hold
    ramps: float = 0  # their sum, where a count may be paid for over several steps
    pattern: str | None = None  # under which it was written
    crossing: int = 0  # 1 or -1 while on the way through a forbidden zone
    dwell_until: float | None = None
    block_mw: float | None = None
    paused_mw: float | None = None  # its meter when we stopped steering it
    cut: Cut | None = None
    disabled_at: float | None = None  # when `enable` went off, until that has lasted

    @property
    def ramping_until(self) -> tuple[float | None, float | None]:
        return self.rising_until, self.falling_until

    def afresh(self, mw: float | None, *, in_force: bool = False) -> "Setpoint":
        """All is forgotten but the ramp that has been spent."""
        return Setpoint(mw, self.rising_until, self.falling_until, in_force)


class UnitMemory(NamedTuple):
    signals: Signals = Signals()
    setpoint: Setpoint = Setpoint(in_force=False)
    mode: Mode = Mode.OFFLINE


class Target(NamedTuple):
    """The last problem that was solved, and its answer. Digests tell one problem from another."""

    demand_mw: float = 0.0
    sustained_mw: float = 0.0
    limits: str = ""  # a digest of the limits, the offsets and what is made up for
    lineup: str = ""  # of the modes and pins
    swing_mw: float = 0.0  # the usual size of the regulation
    passed_up: float = 0.0  # the saving given up since the target last was the optimum
    loads_mw: tuple[float, ...] = ()
    least_swap: float = 0.0  # of each ramp, until a move that was ordered has been made
    biases_mw: tuple[float, ...] = ()  # these two are empty with no bias
    shares_mw: tuple[float, ...] = ()  # the loads before the biases
    patterns: tuple[str | None, ...] = ()  # empty if every unit has its own curves
    trial_off: bool = False
    room: str = ""  # of the room that the plan asked for, if any
    prices: str = ""  # of those that tags give, if any


class GridEvent(NamedTuple):
    since: float
    way: int = 0  # of the governors, where no frequency tag tells of it


class AlarmTimer(NamedTuple):
    alarm: Alarm
    shown: Debounced
    seen_at: float
    worded_at: float  # when it was last seen with this text
    returns: int = 0  # how often it has cleared lately


AlarmTimers = Mapping[tuple[str, str], AlarmTimer]  # by code and unit


class Memory(NamedTuple):
    at: float = 0.0
    state: State = State.CONNECTING
    target: Target = Target()
    units: tuple[UnitMemory, ...] = ()
    paused_at: float | None = None  # when the present hold began
    grid_event: GridEvent | None = None
    # No allocation depends on the rest, which is not stored.
    solution: Solution | None = None  # of the target
    alarms: AlarmTimers = MappingProxyType({})
    history: History = History()  # the supervisor's own

    def sized(self, count: int) -> "Memory":
        if len(self.units) == count:
            return self
        return self._replace(units=(UnitMemory(),) * count, history=self.history.paused())

    def blanked(self, state: State) -> "Memory":
        """After an exception, which the stages' memory may have caused. A supervisor's hold goes on."""
        return Memory(state=state, history=History(let_go=self.history.let_go))

    def paused(self, state: State) -> "Memory":
        """For a cycle with no allocation. The line-up will judge whether each setpoint is still in force."""
        units = tuple(
            unit._replace(setpoint=unit.setpoint._replace(paused_mw=unit.signals.meter.believed_mw))
            if unit.setpoint.in_force and unit.setpoint.paused_mw is None
            else unit
            for unit in self.units
        )
        paused_at = self.at if self.paused_at is None else self.paused_at
        history = self.history.paused()
        return self._replace(state=state, units=units, paused_at=paused_at, solution=None, history=history)


def _ranges(unit: UnitSettings) -> list[tuple[float, float]]:
    return [(each.model.min_mw, each.model.max_mw) for each in (unit, *unit.patterns)]


def after_reload(old: Settings, new: Settings, memory: Memory) -> Memory:
    """Carry each unit's part over by name.

    A stack offset is restated against the new NOx curve, so that a refit is not corrected twice.
    """
    before, units = dict(zip(old.unit_index, memory.units, strict=False)), []
    for unit in new.units:
        kept = before.get(unit.name, UnitMemory())
        if unit.name in before and _ranges(old.units[old.unit_index[unit.name]]) != _ranges(unit):
            kept = kept._replace(setpoint=kept.setpoint._replace(pattern=ANY_PATTERN))
        if (stack := kept.signals.stack) is not None:
            mw, pattern = kept.signals.load_mw or unit.model.max_mw, kept.signals.pattern
            code = pattern.value if pattern else math.nan
            pair = (old.units[old.unit_index[unit.name]], unit)
            was, now = (each.under(each.pattern_by_code.get(code)).model.nox_at(mw) for each in pair)
            stack = stack._replace(error=stack.error + was - now, offset=stack.offset + was - now)
            kept = kept._replace(signals=kept.signals._replace(stack=stack))
        units.append(kept)
    if list(old.unit_index) == list(new.unit_index):
        return memory._replace(units=tuple(units))
    return memory._replace(units=tuple(units), target=Target(), solution=None)
