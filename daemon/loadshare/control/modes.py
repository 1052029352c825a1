"""Each unit has one mode, and one table says what changes it."""

from collections.abc import Container
from enum import Enum, StrEnum, auto


class Mode(StrEnum):
    STEERED = "steered"
    PINNED = "pinned"
    RAISE_BLOCKED = "raise blocked"
    LOWER_BLOCKED = "lower blocked"
    # It may be obeying its setpoint, which therefore stays where it is.
    GOING_OFFLINE = "going offline"
    GOING_LOCAL = "going local"
    BAD_INPUT = "bad input"
    REFUSING = "refusing"
    NO_RANGE = "no range"
    TOO_LOW = "too low"
    TOO_HIGH = "too high"
    # It is not listening, and its setpoint tracks its meter.
    OFFLINE = "offline"
    LOCAL = "local"


BLOCKED = {Mode.RAISE_BLOCKED: 1, Mode.LOWER_BLOCKED: -1}  # with the way that is closed
STEERING = frozenset({Mode.STEERED, Mode.PINNED, *BLOCKED})
TRACKING = frozenset({Mode.OFFLINE, Mode.LOCAL})
# A unit's `role`, in the record and the API, is its mode but for these.
ROLES: dict[str, str] = {
    Mode.PINNED: "steered",
    Mode.RAISE_BLOCKED: "not following",
    Mode.LOWER_BLOCKED: "not following",
    Mode.GOING_OFFLINE: "offline",
    Mode.GOING_LOCAL: "local",
    Mode.TOO_HIGH: "no range",
}


class Event(Enum):
    OFFLINE_FLAG = auto()
    LOCAL_FLAG = auto()
    FLAG_IN_DOUBT = auto()  # it has not yet lasted, and no meter confirms it
    BAD_INPUT = auto()
    REFUSED = auto()
    NO_RANGE = auto()
    FAR_BELOW = auto()
    FAR_ABOVE = auto()
    METER_LEAPT = auto()
    PIN = auto()
    READS_LOW = auto()
    READS_HIGH = auto()


_ANY = frozenset(Mode)
_PARKED = (Mode.BAD_INPUT, Mode.REFUSING, Mode.NO_RANGE, Mode.TOO_LOW, Mode.TOO_HIGH)
# From these modes, on all of these events, to that one. The first row that fits counts. The last has no
# events, so every mode ends when its cause does.
TABLE: tuple[tuple[Container[Mode], tuple[Event, ...], Mode], ...] = (
    (_ANY - TRACKING, (Event.OFFLINE_FLAG, Event.FLAG_IN_DOUBT), Mode.GOING_OFFLINE),
    (_ANY, (Event.OFFLINE_FLAG,), Mode.OFFLINE),
    (_ANY - TRACKING, (Event.LOCAL_FLAG, Event.FLAG_IN_DOUBT), Mode.GOING_LOCAL),
    (_ANY, (Event.LOCAL_FLAG,), Mode.LOCAL),
    (_ANY, (Event.BAD_INPUT,), Mode.BAD_INPUT),
    (_ANY, (Event.REFUSED,), Mode.REFUSING),
    (_ANY, (Event.NO_RANGE,), Mode.NO_RANGE),
    (_ANY, (Event.FAR_BELOW,), Mode.TOO_LOW),
    (_ANY, (Event.FAR_ABOVE,), Mode.TOO_HIGH),
    *(({mode}, (Event.METER_LEAPT,), mode) for mode in _PARKED),  # no ramp starts from a glitch
    (_ANY, (Event.PIN,), Mode.PINNED),
    (_ANY, (Event.READS_LOW,), Mode.RAISE_BLOCKED),
    (_ANY, (Event.READS_HIGH,), Mode.LOWER_BLOCKED),
    (_ANY, (), Mode.STEERED),
)


def next_mode(mode: Mode, events: set[Event]) -> Mode:
    return next(to for froms, needed, to in TABLE if events.issuperset(needed) and mode in froms)
