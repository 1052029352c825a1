"""Which setpoint a unit is obeying: ours still, none of ours, or one that the DCS has just handed to us."""

from loadshare.control import thresholds as t
from loadshare.control.decision import State
from loadshare.control.memory import ANY_PATTERN, Debounced, Memory, Setpoint, Signals, UnitMemory
from loadshare.control.ranges import Span, beyond, clamp
from loadshare.control.signals import meter
from loadshare.control.signals.deviation import response_s
from loadshare.control.snapshot import Snapshot, UnitInputs
from loadshare.settings import Settings, UnitSettings


def obeyed(settings: Settings, memory: Memory, snapshot: Snapshot, index: int) -> tuple[Signals, Setpoint]:
    """What to believe of a unit and of its setpoint from here on."""
    unit, inputs, kept = settings.units[index], snapshot.units[index], memory.units[index]
    signals, setpoint = kept.signals, kept.setpoint
    enable = snapshot.enable.usable if snapshot.enable else None
    if snapshot.waiting is not None:
        return signals, setpoint  # to be judged when there are inputs
    read_back_mw = inputs.setpoint.usable if inputs.setpoint else None
    # The node, as read back, may be a write or two behind.
    ramp_mw = max(unit.ramp_up_mw_per_min or 0.0, unit.ramp_down_mw_per_min or 0.0) / 60
    late_mw = max(2 * ramp_mw * settings.control.heartbeat_s, inputs.grid.step_mw) + 0.1
    off_mw = 0.0 if read_back_mw is None or setpoint.mw is None else abs(read_back_mw - setpoint.mw)
    handed = memory.state is State.STANDBY and enable and off_mw > late_mw / 2
    if handed and _could_be_obeying(unit, signals, read_back_mw or 0.0):
        return signals, setpoint.afresh(read_back_mw, in_force=True)
    if not setpoint.in_force:
        return signals, setpoint
    held_s = None if memory.paused_at is None else memory.at - memory.paused_at
    disabled_at = None if enable != 0 else memory.at if setpoint.disabled_at is None else setpoint.disabled_at
    enabled = disabled_at is None or (held_s is None and memory.at - disabled_at < t.GLITCH_S)
    ours = off_mw <= late_mw or (held_s is None and not handed)
    if enabled and ours and _stayed(settings, unit, inputs, kept, held_s):
        setpoint = setpoint._replace(disabled_at=disabled_at)
        # Our last write may have been lost. After a brief hold, though, the read-back may only be late.
        if off_mw and held_s is not None and (memory.state is State.CONNECTING or held_s > t.GLITCH_S):
            setpoint = setpoint._replace(mw=clamp(read_back_mw or 0.0, excused_mw(unit, setpoint)))
        return signals, setpoint
    signals = signals._replace(expected_mw=None, deviation_mw=0, steady_deviation_mw=0, deviating=Debounced())
    if signals.away_s is None and (inputs.actual is None or signals.meter.fault):
        # A modelled load is nothing to start again from.
        load_mw, known = meter.estimated(settings.control, unit, inputs, kept, None, None)
        signals = signals._replace(load_mw=load_mw, known=known)
    return signals, setpoint.afresh(setpoint.mw if held_s is None else None)


def _could_be_obeying(unit: UnitSettings, signals: Signals, mw: float) -> bool:
    """As it enables the standby of a pair, the DCS puts the setpoint in force into that daemon's node."""
    if signals.load_mw is None or signals.away_s is not None or signals.meter.fault or not unit.ramped:
        return False
    ramp = unit.ramp_up_mw_per_min if mw > signals.load_mw else unit.ramp_down_mw_per_min
    # No boiler falls further behind its setpoint than this, so a value beyond it is not being obeyed.
    lead_mw = (ramp or 0.0) / 60 * response_s(unit) + t.TOLERANCE * unit.model.max_mw
    return unit.model.min_mw <= mw <= unit.model.max_mw and abs(mw - signals.load_mw) <= lead_mw


def _stayed(
    settings: Settings, unit: UnitSettings, inputs: UnitInputs, kept: UnitMemory, held_s: float | None
) -> bool:
    """Whether the unit still obeys our last setpoint. After a pause that takes evidence."""
    signals, setpoint, _ = kept
    if signals.away_s is not None:
        return signals.away_s < t.GLITCH_S and held_s is None
    if setpoint.mw is None or held_s is None:
        return True
    if inputs.remote is None and held_s > t.SHED_BEATS * settings.control.heartbeat_s:
        return False  # the DCS will have shed, and we could not see it
    metered_mw = signals.meter.believed_mw
    if setpoint.paused_mw is None or metered_mw is None or signals.deviating.value:
        return True
    way = (min(setpoint.paused_mw, setpoint.mw), max(setpoint.paused_mw, setpoint.mw))
    # A unit that had begun to run back has not been moved by anybody else.
    return abs(beyond(metered_mw, way)) <= t.TOLERANCE * unit.model.max_mw + abs(signals.deviation_mw)


def excused_mw(unit: UnitSettings, setpoint: Setpoint) -> Span:
    """The unit's range, out to a setpoint that a reload has left outside it. A lost mill excuses none."""
    low, high = unit.model.min_mw, unit.model.max_mw
    if setpoint.mw is None or not setpoint.in_force or setpoint.pattern not in (unit.pattern, ANY_PATTERN):
        return low, high
    return min(low, setpoint.mw), max(high, setpoint.mw)


def start_mw(
    unit: UnitSettings, inputs: UnitInputs, signals: Signals, setpoint: Setpoint, limits: Span
) -> float | None:
    """Where its ramp starts; None for a unit that we cannot see."""
    if not setpoint.in_force or setpoint.mw is None:
        return inputs.grid.nearest(signals.load_mw) if signals.known and signals.load_mw is not None else None
    shown, cut = signals.meter, setpoint.cut
    believed = not shown.fault and not (meter.flickers(shown) and shown.still_s > t.GLITCH_S)
    if cut is not None and shown.mw is not None and believed and limits[0] <= limits[1]:
        # Once the limit lets go, the setpoint goes back at once to where the unit still is.
        back_mw = clamp(clamp(shown.mw, (min(cut[:2]), max(cut[:2]))), limits)
        way = 1 if cut.from_mw > cut.to_mw else -1
        if min(way * (back_mw - cut.to_mw), way * (back_mw - setpoint.mw)) > t.TOLERANCE * unit.model.max_mw:
            return inputs.grid.floor(back_mw) if way > 0 else inputs.grid.ceil(back_mw)
    return setpoint.mw
