"""The setpoint of a unit that we do not steer. It never follows a meter that may be following it."""

from loadshare.control import thresholds as t
from loadshare.control.decision import State
from loadshare.control.handover import excused_mw
from loadshare.control.lineup import UnitState
from loadshare.control.memory import Setpoint
from loadshare.control.modes import TRACKING, Mode
from loadshare.control.ranges import clamp, far_outside
from loadshare.control.step.ramp import cut


def tracked(unit: UnitState, state: State, deadband_mw: float, now: float) -> tuple[float | None, Setpoint]:
    """What to write, or None to leave the node as it is; and the unit's memory."""
    old, fault = unit.setpoint, unit.signals.meter.fault
    believed = fault != "frozen" if unit.mode is Mode.OFFLINE else not fault and unit.mode is not Mode.TOO_LOW
    metered_mw = unit.present_mw if believed else None
    if metered_mw is not None and old.mw is not None and abs(metered_mw - old.mw) < deadband_mw:
        metered_mw = old.mw
    if unit.mode in TRACKING:
        mw = _unheard(unit, metered_mw)
    elif state is State.STANDBY and not old.in_force:
        mw = _in_range(unit, metered_mw)
    elif unit.signals.away_s is not None and not old.in_force:
        mw = None  # until its flag has lasted
    elif _stranded(unit):
        mw = None
    else:
        # It may be obeying, so it stays where it was told to be, or else where it is first seen.
        stay_mw = metered_mw if old.mw is None or far_outside(unit.config.model, old.mw) else old.mw
        stay_mw = unit.start_mw if old.in_force else stay_mw
        if (mw := _in_range(unit, stay_mw)) is not None and stay_mw is not None:
            return mw, old._replace(
                mw=mw, pattern=unit.config.pattern, paused_mw=None, cut=cut(unit, stay_mw, mw, now)
            )
    if mw is None and old.in_force:
        return None, old
    return mw, old.afresh(old.mw if mw is None else mw)


def _stranded(unit: UnitState) -> bool:
    """Far outside a range that may be mistyped, so that bringing its node into the range would be a step."""
    model, old = unit.config.model, unit.setpoint
    outside = old.mw is not None and not model.min_mw <= old.mw <= model.max_mw
    return unit.mode in (Mode.TOO_LOW, Mode.TOO_HIGH) and outside and not old.in_force


def _unheard(unit: UnitState, metered_mw: float | None) -> float | None:
    """Ready for a hand-over without a bump."""
    model, grid, offline = unit.config.model, unit.inputs.grid, unit.mode is Mode.OFFLINE
    if unit.inputs.actual is None and unit.config.ramped:
        # The setpoint will stand in for its load, and a unit comes back at its minimum.
        return grid.ceil(model.min_mw) if offline else None
    if metered_mw is None or (not offline and metered_mw < min(model.min_mw, t.TOLERANCE * model.max_mw)):
        return None
    return grid.nearest(metered_mw)


def _in_range(unit: UnitState, mw: float | None) -> float | None:
    """Within its range, and under its live high limit unless the low one contradicts that."""
    model, grid, signals = unit.config.model, unit.inputs.grid, unit.signals
    if mw is None or (far_outside(model, mw) and not unit.setpoint.in_force):
        return None
    if high := signals.high_limit:
        low_mw = signals.low_limit.value - t.TOLERANCE * model.max_mw if signals.low_limit else 0.0
        contradicted = low_mw > high.value >= model.min_mw
        mw = mw if contradicted else min(mw, grid.floor(high.value))
    spans = grid.within((excused_mw(unit.config, unit.setpoint),))
    return clamp(grid.nearest(mw), spans[0]) if spans else None
