"""Whether the plant makes its demand. If it has long been far off, and control is not mending that, we let go.

A demand beyond reach, or faster than the ramps, is no reason to: the DCS could do no better.
"""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from loadshare.control import thresholds as t
from loadshare.control.supervisor.view import View, over_average


class Mark(NamedTuple):
    """Where a unit was when a wait began."""

    at: float
    setpoint_mw: float
    meter_mw: float


class Seen(NamedTuple):
    meter_mw: float | None
    changed_at: float
    jumped: bool = False
    idle: Mark | None = None  # since when it could have helped


class Watch(NamedTuple):
    way: int = 0  # 1 while the meters are far short of the demand, and -1 while they are far over
    seen: Mapping[str, Seen] = MappingProxyType({})
    marks: Mapping[str, Mark] = MappingProxyType({})  # since when no unit has come nearer


def watched(views: list[View], watch: Watch, demand_mw: float) -> tuple[str | None, Watch]:
    """Why to let go, if so."""
    settings, far_mw = views[0].settings, t.MISS * views[0].settings.capacity_mw
    seen = {view.name: _seen(view, watch.seen.get(view.name)) for view in views}
    now = {view.name: _mark(view) for view in views}
    short_mw = demand_mw - sum(mark.meter_mw for mark in now.values())
    if abs(short_mw) <= far_mw:
        return None, Watch(
            0, {name: each._replace(idle=None) if each.idle else each for name, each in seen.items()}
        )
    way, responses = 1 if short_mw > 0 else -1, [u.response for u in settings.units if u.response]
    wait_s = max(t.MISS_S, 3 * settings.control.follow_s, *(2 * (r.delay_s + r.lag_s) for r in responses))
    steered, marks = [view for view in views if view.steered], watch.marks
    if (
        way != watch.way
        or marks.keys() != now.keys()
        or any(
            way * (now[view.name].meter_mw - marks[view.name].meter_mw) > view.tolerance_mw / 2
            for view in steered
        )
    ):
        marks = now
    if _unanswered(views, marks, now, way, far_mw) and views[0].now - marks[views[0].name].at >= wait_s:
        return "the units do not answer their setpoints", Watch(way)
    # A setpoint should be moving only if the miss is there whichever meter is in doubt.
    doubt_mw = sum(_doubt_mw(view, seen[view.name], now[view.name], way) for view in views)
    loads = [mark.setpoint_mw for mark in now.values()]
    held = "nox_average_limit" in views[0].allocation.solution.binding or over_average(
        views, loads, -t.TOLERANCE
    )
    sure = (
        way == watch.way
        and abs(short_mw) - doubt_mw > far_mw
        and not (held and settings.plant.nox_average_limit)
    )
    for view in views:
        mark, idle = now[view.name], seen[view.name].idle
        keeps_up = way * (mark.setpoint_mw - mark.meter_mw) <= view.tolerance_mw and view.last.mw is not None
        idle = (idle or mark) if sure and keeps_up and view.has_room(mark.setpoint_mw, way) else None
        if idle and mark.at - idle.at >= wait_s:
            half_mw = view.unit.ramp_mw_per_s(way > 0) * (mark.at - idle.at) / 2
            if way * (mark.setpoint_mw - idle.setpoint_mw) < min(half_mw, t.LIFT * view.model.max_mw):
                return f"{view.name} has room, and its setpoint hardly moves", Watch(way)
            idle = mark
        seen[view.name] = seen[view.name]._replace(idle=idle)
    return None, Watch(way, seen, marks)


def _mark(view: View) -> Mark:
    """A unit with no meter to read counts at its setpoint; one that is offline, at nothing."""
    told_mw = view.last.mw if view.listening and view.last.mw is not None else view.target_mw
    read = view.inputs.actual is not None and view.inputs.actual.usable is not None
    stopped = view.inputs.offline or (read and view.inputs.online is None and view.meter_mw is None)
    return Mark(view.now, told_mw, 0.0 if stopped else view.meter_mw or told_mw)


def _seen(view: View, last: Seen | None) -> Seen:
    mw, rating_mw = view.meter_mw, view.model.max_mw
    if last is None or mw == last.meter_mw:
        return last or Seen(mw, view.now)
    jumped = last.jumped or abs((mw or 0.0) - (last.meter_mw or 0.0)) > t.JUMP * rating_mw
    return Seen(
        mw, view.now, jumped and abs((mw or 0.0) - (view.last.mw or 0.0)) > view.tolerance_mw, last.idle
    )


def _doubt_mw(view: View, seen: Seen, mark: Mark, way: int) -> float:
    """How much of the miss could be this unit's governor or lag, or a meter that has jumped or frozen."""
    most_mw = (
        math.inf
        if seen.jumped or view.now - seen.changed_at >= t.FROZEN_S
        else t.GOVERNOR * view.model.max_mw
    )
    return min(
        max(0.0, way * ((mark.setpoint_mw if view.steered else view.target_mw) - mark.meter_mw)), most_mw
    )


def _unanswered(
    views: list[View], marks: Mapping[str, Mark], now: Mapping[str, Mark], way: int, far_mw: float
) -> bool:
    """Whether most units lag their setpoints: by more than a governor can explain, or as those moved away."""
    behind = []
    for view in (view for view in views if view.steered):
        mark = now[view.name]
        asked = way * (mark.setpoint_mw - marks[view.name].setpoint_mw) > view.tolerance_mw
        behind_mw = way * (mark.setpoint_mw - mark.meter_mw)
        if behind_mw > (view.tolerance_mw if asked else t.GOVERNOR * view.model.max_mw):
            behind.append(behind_mw)
    running = sum(not view.inputs.offline for view in views)
    return 2 * len(behind) > max(running, min(len(views), 2)) and sum(behind) > far_mw / 2
