"""Where a unit is: by its meter while that can be believed, else by what it was told."""

from loadshare.control import thresholds as t
from loadshare.control.memory import Debounced, Meter, UnitMemory
from loadshare.control.modes import Mode
from loadshare.control.ranges import Span, beyond, far_outside
from loadshare.control.signals.delay import debounced
from loadshare.control.snapshot import UnitInputs
from loadshare.settings import Control, UnitSettings

FAULTS = {
    "bad": "",  # the reading says why
    "wild": "is far outside the unit's range",
    "zero": "fell to zero while it is online",
    "frozen": "is frozen",
    "jumped": "jumped as no boiler can",
}


def read(
    control: Control,
    unit: UnitSettings,
    inputs: UnitInputs,
    before: UnitMemory,
    band: Span | None,
    away_s: float | None,
    seconds: float,
) -> Meter:
    """`band` is where a unit that follows our setpoint would be."""
    if inputs.actual is None:
        return Meter()
    old, mw, rating_mw = before.signals.meter, inputs.actual.usable, unit.model.max_mw
    # A stopped unit draws a little for its auxiliaries, and a reload may have lowered the rating.
    if mw is None or not -0.2 * rating_mw <= mw <= 2 * max(rating_mw, band[1] if band else 0.0):
        return Meter(None, old.reversals, fault="bad" if mw is None else "wild")
    mw = round(max(mw, 0.0), 3)
    if mw <= t.TOLERANCE * rating_mw:
        false = _false_zero(unit, inputs, before, away_s)
        return Meter(None, old.reversals, fault="zero") if false else Meter(mw, old.reversals)
    change_mw = 0.0 if old.mw is None else mw - old.mw
    still_s = round(old.still_s + seconds, 3) if mw == old.mw else 0
    jump_mw = t.JUMP * rating_mw
    leapt = abs(change_mw) > jump_mw or (old.leapt and not change_mw and still_s < t.GLITCH_S)
    meter = Meter(mw, _reversals(old.reversals, change_mw), still_s, leapt=leapt)
    if inputs.offline:
        return meter._replace(fault="frozen") if still_s >= control.follow_s else meter
    if band is None:  # only a jump back clears it, or an operator who has taken the unit
        jumped = old.fault == "jumped" and abs(change_mw) <= jump_mw and not _long_away(control, away_s)
        return meter._replace(fault="jumped") if jumped else meter
    if abs(off_mw := beyond(mw, band)) <= t.TOLERANCE * rating_mw:
        return meter
    if flickers(meter) and still_s >= t.FROZEN_S:
        return meter._replace(fault="frozen")
    # By the MW alone a fall may be a runback, so only one to the reading of a failed transducer is doubted.
    new_mw = off_mw - before.signals.deviation_mw
    if abs(change_mw) <= jump_mw:
        jumped = old.fault == "jumped" and abs(new_mw) > jump_mw
    else:
        lost_phase = any(abs(mw / part - (old.mw or 0.0)) < t.TOLERANCE * rating_mw for part in t.LOST_PHASE)
        jumped = lost_phase or min(change_mw, off_mw, new_mw) > jump_mw
    return meter._replace(fault="jumped") if jumped else meter


def _long_away(control: Control, away_s: float | None) -> bool:
    return (away_s or 0.0) >= 1 + t.SHED_BEATS * control.heartbeat_s


def flickers(meter: Meter) -> bool:
    return abs(meter.reversals) > t.FLICKERS


def _reversals(so_far: int, change_mw: float) -> int:
    if not change_mw or abs(so_far) > t.FLICKERS:
        return so_far
    return (abs(so_far) + 1 if so_far * change_mw < 0 else 1) * (1 if change_mw > 0 else -1)


def _false_zero(unit: UnitSettings, inputs: UnitInputs, before: UnitMemory, away_s: float | None) -> bool:
    """No unit drops to nothing with its breaker closed, unless it can run there and may be told to."""
    (signals, setpoint, mode), some_mw = before, t.GOVERNOR * unit.model.max_mw
    failed = signals.meter.fault == "zero"
    told_more = setpoint.in_force and (setpoint.mw or 0.0) > some_mw
    if inputs.online is None or not (far_outside(unit.model, 0.0) or told_more or failed):
        return False
    if inputs.offline:  # a meter that had failed already cannot confirm a trip
        return failed and (away_s or 0.0) < t.GLITCH_S
    return mode is not Mode.OFFLINE and (signals.load_mw or 0.0) > some_mw


def estimated(
    control: Control,
    unit: UnitSettings,
    inputs: UnitInputs,
    before: UnitMemory,
    expected_mw: float | None,
    away_s: float | None,
) -> tuple[float | None, bool]:
    """The load of a unit with no meter to believe, and whether that is knowledge or only the last we had."""
    signals, last_mw = before.signals, before.signals.load_mw
    if inputs.offline:
        return (last_mw if (away_s or 0.0) < t.GLITCH_S else 0.0), True
    if inputs.local:
        # A DCS that has shed on our hold gives the units back only once the heartbeat runs again.
        # Only having stayed in local shows that it is not one of those: a spell of bad flags does not.
        lately = not _long_away(control, away_s) and (signals.known or signals.away_s is None)
        return last_mw, lately and last_mw is not None
    if any(flag is not None and flag.usable is None for flag in (inputs.online, inputs.remote)):
        return last_mw, False
    if expected_mw is not None:
        return expected_mw, True
    read_back_mw = inputs.setpoint.usable if inputs.setpoint else None
    if read_back_mw is None or far_outside(unit.model, read_back_mw):
        return last_mw, False  # a setpoint that has never been written says nothing of the load
    return read_back_mw, True


def steadied(
    rating_mw: float, load_mw: float, counted: Debounced, pace: float, grid_event: bool, seconds: float
) -> Debounced:
    """Slow changes of a unit that we do not steer are made up for. Its answer to the frequency is not."""
    off_mw = abs(load_mw - counted.value)
    if off_mw > t.GOVERNOR * rating_mw:
        return debounced(counted, load_mw, seconds, t.GLITCH_S if pace else 0.0)
    if grid_event or off_mw < 0.01:
        return Debounced(counted.value if grid_event else load_mw)
    gate_mw = t.TOLERANCE * rating_mw
    return debounced(counted, load_mw, seconds, t.GOVERNOR_S * pace, gate_mw, t.DRIFT_FILTER_S * pace)
