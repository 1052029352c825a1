"""Whether the plant makes its demand. If it has long been far off and control is not mending that, we let go.

A demand beyond reach, or faster than the ramps, is no reason to: the DCS could do no better.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from loadshare.control import thresholds as t
from loadshare.control.supervisor.view import Cycle, View, held_by_average, over_average, value


class Mark(NamedTuple):
    """Where a unit was at some time."""

    at: float
    setpoint_mw: float
    meter_mw: float
    smooth_mw: float  # the same without noise
    ramps: tuple[float, float]
    changed_at: float  # its meter
    jumped: bool  # its meter, which has not been back at the setpoint since


class Watch(NamedTuple):
    last: Sequence[Mark] = ()
    way: int = 0  # 1 while the meters are far short of the demand, and -1 while they are far over
    stalled: Sequence[Mark] = ()  # since when no unit has come nearer
    idle: Sequence[Mark | None] = ()  # since when each unit could have helped


def watched(cycle: Cycle, views: list[View], watch: Watch) -> tuple[str | None, Watch]:
    """Why to let go, if so."""
    settings, far_mw = cycle.settings, t.MISS * cycle.settings.capacity_mw
    watch = watch if len(watch.last) == len(views) else Watch()
    marks = [_mark(view, watch.last[i] if watch.last else None) for i, view in enumerate(views)]
    short_mw = value(cycle.snapshot.demand) - sum(mark.meter_mw for mark in marks)
    way = (short_mw > far_mw) - (short_mw < -far_mw)
    if not way or way != watch.way:
        return None, Watch(marks, way, marks, [None] * len(views))
    responses = [
        2 * (unit.response.delay_s + unit.response.lag_s) for unit in settings.units if unit.response
    ]
    wait_s = max(t.MISS_S, 3 * settings.control.follow_s, *responses)
    rows, stalled = list(zip(views, marks, watch.stalled, strict=True)), watch.stalled
    if any(v.steered and way * (now.smooth_mw - was.smooth_mw) > v.tolerance_mw / 2 for v, now, was in rows):
        stalled = marks
    elif cycle.now - stalled[0].at >= wait_s and _unanswered(rows, way, far_mw):
        return "the units do not answer their setpoints", watch
    # A setpoint should be moving only if the miss is there whichever meter is in doubt.
    sure = abs(short_mw) - sum(_doubt_mw(view, mark, way) for view, mark, _ in rows) > far_mw
    if held_by_average(cycle) or over_average(views, [mark.setpoint_mw for mark in marks], -t.TOLERANCE):
        sure = False
    idle = []
    for view, mark, since in zip(views, marks, watch.idle, strict=True):
        keeps_up = way * (mark.setpoint_mw - mark.meter_mw) <= view.tolerance_mw and view.last.mw is not None
        since = since if since and since.ramps == mark.ramps else mark
        since = since if sure and keeps_up and view.has_room(mark.setpoint_mw, way) else None
        if since and mark.at - since.at >= wait_s:
            half_mw = view.unit.ramp_mw_per_s(way > 0) * (mark.at - since.at) / 2
            if way * (mark.setpoint_mw - since.setpoint_mw) < min(half_mw, t.LIFT * view.model.max_mw):
                return f"{view.name} has room, and its setpoint hardly moves", watch
            since = mark
        idle.append(since)
    return None, Watch(marks, way, stalled, idle)


def _mark(view: View, last: Mark | None) -> Mark:
    """A unit with no meter to read counts at its setpoint, unless it has stopped."""
    now, inputs, mw = view.cycle.now, view.inputs, value(view.inputs.actual, math.inf)
    told_mw = view.last.mw if view.listening and view.last.mw is not None else view.target_mw
    if inputs.offline or (inputs.online is None and mw <= view.tolerance_mw):
        mw = 0.0
    elif not view.tolerance_mw < mw <= 2 * max(view.model.max_mw, told_mw):
        mw = told_mw
    ramps = (view.unit.ramp_mw_per_s(False), view.unit.ramp_mw_per_s(True))
    if last is None:
        return Mark(now, told_mw, mw, mw, ramps, now, False)
    smooth_mw = mw + (last.smooth_mw - mw) * math.exp((last.at - now) / t.DRIFT_FILTER_S)
    jumped = last.jumped or abs(mw - last.meter_mw) > t.JUMP * view.model.max_mw
    changed_at = last.changed_at if mw == last.meter_mw else now
    return Mark(
        now, told_mw, mw, smooth_mw, ramps, changed_at, jumped and abs(mw - told_mw) > view.tolerance_mw
    )


def _doubt_mw(view: View, mark: Mark, way: int) -> float:
    """How much of the miss could be this unit's governor or lag, or a meter that has jumped or frozen."""
    off_mw = max(0.0, way * ((mark.setpoint_mw if view.steered else view.target_mw) - mark.meter_mw))
    failed = mark.jumped or mark.at - mark.changed_at >= t.FROZEN_S
    return off_mw if failed else min(off_mw, t.GOVERNOR * view.model.max_mw)


def _unanswered(rows: list[tuple[View, Mark, Mark]], way: int, far_mw: float) -> bool:
    """Whether most steered units lag their setpoints, further or for longer than their governors explain."""
    behind, steered = [], [row for row in rows if row[0].steered]
    for view, now, was in steered:
        asked = way * (now.setpoint_mw - was.setpoint_mw) > view.tolerance_mw
        lasted = now.at - was.at > t.LONG_OFF_NOMINAL_S
        behind_mw = way * (now.setpoint_mw - now.smooth_mw)
        if behind_mw > (view.tolerance_mw if asked or lasted else t.GOVERNOR * view.model.max_mw):
            behind.append(behind_mw)
    # One unit that fails beside others in local is that unit's fault, which the DCS could not mend either.
    return 2 * len(behind) > max(len(steered), min(len(rows), 2)) and sum(behind) > far_mw
