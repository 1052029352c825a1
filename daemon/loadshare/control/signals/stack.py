"""Corrects a NOx curve toward the stack analyser, because the licence is on the real stack."""

import math

from cdesimplex import Unit
from loadshare.control import thresholds as t
from loadshare.control.memory import Barrier, Stack
from loadshare.control.ranges import Span, clamp
from loadshare.control.signals.delay import debounced, lagged
from loadshare.control.snapshot import UnitInputs
from loadshare.settings import Settings, UnitSettings


def licence(settings: Settings, unit: UnitSettings) -> float:
    model = unit.model
    return model.nox_limit or settings.plant.nox_average_limit or abs(model.nox_at(model.max_mw)) or 1.0


def offset_bound(settings: Settings, unit: UnitSettings) -> float:
    return licence(settings, unit) * settings.control.nox_offset_max_pct / 100


def applied_offset(settings: Settings, unit: UnitSettings, stack: Stack | None) -> float:
    if stack is None or not stack.offset:
        return 0.0
    step, bound = t.NOX_STEP * licence(settings, unit), offset_bound(settings, unit)
    return round(math.ceil(clamp(stack.offset, (-bound, bound)) / step - 0.01) * step, 12)  # to the safe side


def read(
    settings: Settings,
    unit: UnitSettings,
    inputs: UnitInputs,
    metered_mw: float | None,
    band: Span | None,
    stack: Stack | None,
    now: float,
    seconds: float,
) -> Stack | None:
    """One step of the filter. Without a reading worth believing the offset stays as it is."""
    if inputs.nox is None or inputs.actual is None or unit.model.nox is None:
        return None
    measured, model, filter_s = inputs.nox.usable, unit.model, settings.control.nox_filter_s
    running = inputs.online is None or inputs.online.usable
    # An analyser that reads zero is being calibrated; outside the unit's range the curve means nothing.
    if measured is None or measured <= 0 or metered_mw is None or not running:
        return stack
    if not 0.95 * model.min_mw <= metered_mw <= 1.05 * model.max_mw:
        return stack
    bound, error = offset_bound(settings, unit), measured - model.nox_at(metered_mw)
    over = measured > (model.nox_limit or math.inf) * (1 + t.NOX_MARGIN)
    hopeless = over and min(map(model.nox_at, (model.min_mw, model.max_mw))) + error > licence(settings, unit)
    error = clamp(error, (-bound, bound))
    if stack is None:  # after a restart a dirty stack counts at once; a clean one has to prove itself
        return Stack(max(error, 0.0), max(error, 0.0))
    # A meter that reads high makes the stack look clean, so the offset falls only if the setpoint agrees.
    load_mw = clamp(metered_mw, band) if band else metered_mw
    error = max(error, min(measured - model.nox_at(load_mw), stack.error))
    jump = hopeless or abs(error - stack.error) > t.NOX_JUMP * licence(settings, unit)
    patience_s = t.NOX_JUMP_FILTERS * filter_s
    wait_s = 0.0 if not jump else filter_s if stack.barrier else patience_s
    was, jumped = stack.jumped.value, debounced(stack.jumped, int(jump), seconds, wait_s)
    stack = stack._replace(jumped=jumped)
    if not over:
        stack = _read_clean(model.max_mw, stack, load_mw, bool(was), now, seconds)
    elif jumped.value and not was and bound:
        stack = stack._replace(barrier=_barrier(model, stack, load_mw, hopeless, now) or stack.barrier)
    if over and jumped.value and (barrier := stack.barrier) and barrier.stands(now):
        near_mw = t.TOLERANCE / 4 * model.max_mw
        there = band is None or min(band[1] - band[0], barrier.way * (barrier.mw - metered_mw)) < near_mw
        barrier = barrier._replace(dirty_s=round(barrier.dirty_s + seconds * there, 3))
        # If it is dirty there too, the whole curve has risen, and the offset must answer that.
        stack = stack._replace(error=min(stack.error, 0.0), offset=min(stack.offset, 0.0))
        return stack._replace(barrier=barrier if barrier.dirty_s < patience_s else None)
    return stack if jump and not jumped.value else _filtered(stack, error, jump, seconds, filter_s)


def _filtered(stack: Stack, reading: float, jump: bool, seconds: float, filter_s: float) -> Stack:
    """The offset rides on top of the noise, so that the unit neither follows it nor runs over the limit."""
    error = lagged(stack.error, reading, seconds, filter_s)
    noise = lagged(stack.noise, 0.0 if jump else abs(reading - stack.error), seconds, t.NOX_NOISE_S)
    offset = clamp(stack.offset, (error, error + 2 * noise))
    error, offset, noise = (round(each, 7) for each in (error, offset, noise))
    return stack._replace(error=error, offset=offset, noise=noise)


def _barrier(model: Unit, stack: Stack, load_mw: float, hopeless: bool, now: float) -> Barrier | None:
    """An error that was measured only toward the curve's clean end belongs to that place."""
    way = 1 if model.nox_at(load_mw + 1) >= model.nox_at(load_mw) else -1
    end_mw, since = model.min_mw if way > 0 else model.max_mw, now
    if stack.clean_mw is not None and way * (stack.clean_mw - load_mw) > t.BACKLASH * model.max_mw:
        mw = stack.clean_mw + way * t.TOLERANCE / 2 * model.max_mw
    elif hopeless and abs(load_mw - end_mw) < t.LIFT * model.max_mw:
        # No load is known to be clean. Once no calibration can explain it, one further in is tried.
        mw, since = end_mw + way * 2 * t.LIFT * model.max_mw, now + t.BARRED_S / 2
    else:
        return None
    last = stack.barrier
    barred_s = min(3 * (last.until - last.since), t.MOST_BARRED_S) if last else t.BARRED_S
    return Barrier(round(mw, 3), way, since, since + barred_s)


def _read_clean(
    rating_mw: float, stack: Stack, load_mw: float, first: bool, now: float, seconds: float
) -> Stack:
    if barrier := stack.barrier:
        inside_mw = barrier.way * (barrier.mw - load_mw) - t.TOLERANCE / 2 * rating_mw
        if barrier.stands(now) and first:  # it need go no further than where it came clean
            barrier = barrier._replace(mw=round(barrier.mw - barrier.way * max(inside_mw, 0.0), 3), dirty_s=0)
        elif not barrier.stands(now) and inside_mw > t.LIFT / 2 * rating_mw:
            barrier = None
    clean_mw = round(lagged(None if first else stack.clean_mw, load_mw, seconds, t.CLEAN_FILTER_S), 3)
    return stack._replace(clean_mw=clean_mw, barrier=barrier)
