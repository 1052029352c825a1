"""The last look at every value that is about to be recorded and written."""

import math
from collections.abc import Iterator, Mapping

from loadshare.control import thresholds as t
from loadshare.control.decision import Decision, State
from loadshare.control.snapshot import Snapshot
from loadshare.control.supervisor.view import View, Written, over_average
from loadshare.settings import UnitSettings

_ROUNDING_MW = 0.01


def faults(
    views: list[View], written: Mapping[str, Written], snapshot: Snapshot, decision: Decision, steering: bool
) -> Iterator[str]:
    """`steering` is false after a pause, when a ramp may start again from where its unit is."""
    for view in views:
        since = written[view.name].other_pattern_at
        if since is not None and view.now - since > t.GLITCH_S + 0.5:
            yield f"{view.name} is not under the pattern that its tag shows"
    if (allocation := decision.allocation) is None:
        return
    if not math.isfinite(allocation.imbalance_mw + allocation.solution.objective):
        yield "its figures are not finite"
    for view, advice_mw in zip(views, allocation.advice_mw, strict=True):
        yield from (f"{view.name} {fault}" for fault in _of_unit(view, advice_mw, decision.state, steering))
    yield from _of_plant(views, snapshot, decision.state is State.CONTROLLING, steering)


def _of_unit(view: View, advice_mw: float | None, state: State, steering: bool) -> Iterator[str]:
    model, mw, last_mw = view.model, view.mw, view.last.mw
    # A reload may have left the setpoint in force outside the range. It may only come nearer.
    ends = (model.min_mw, model.max_mw, *([] if last_mw is None else [last_mw]))
    for value, (low, high) in ((advice_mw, ends[:2]), (mw, (min(ends), max(ends)))):
        if value is not None and (not math.isfinite(value) or (view.listening and not low <= value <= high)):
            yield "is outside its range"
    if mw is not None and state is State.ADVISING:
        yield "has a setpoint in advisory mode"
    if mw is not None and view.listening and _charged(view, mw) is None and not _restarts(view, mw, steering):
        yield "moves faster than its ramp"
    if not view.steered:
        return
    if not view.listening:
        yield "is steered, though it is offline or in local"
    licence = model.nox_limit or view.settings.plant.nox_average_limit or math.inf
    if abs(view.offset) > licence * (view.settings.control.nox_offset_max_pct / 100 + t.NOX_STEP):
        yield "has a NOx offset beyond its bound"
    yield from _limit_faults(view, view.target_mw)
    if state is not State.CONTROLLING:
        return
    if mw is None or not view.live[0] <= mw <= view.live[1]:
        yield "is outside its limits"
    elif not view.unit.ramped:
        yield from _limit_faults(view, mw)
    elif steering and view.last.steered and view.over_licence(mw) and not view.over_licence(last_mw or mw):
        yield from _limit_faults(view, mw) if _start_mw(view) == last_mw else ()


def _limit_faults(view: View, mw: float) -> Iterator[str]:
    if not view.low <= mw <= view.high:
        yield "is outside its limits"
    if view.in_zone(mw):
        yield "is in a forbidden zone"
    if view.over_licence(mw):
        # Noise may have eased a live limit that is still held to, so only loads well inside it count.
        low, high = (
            max(view.low, view.live[0] + view.tolerance_mw),
            min(view.high, view.live[1] - view.tolerance_mw),
        )
        others = (low + (high - low) * k / 64 for k in range(65) if low <= high)
        if any(
            view.nox(x) < (view.model.nox_limit or 0.0) * (1 - 1e-6) and not view.in_zone(x) for x in others
        ):
            yield "is over its NOx licence"


def _start_mw(view: View, mw: float | None = None) -> float | None:
    """The last setpoint, or another load, once the DCS's live limits and a new pattern's range have cut it."""
    if (mw := view.last.mw if mw is None else mw) is None:
        return None
    (low, high), model, grid = view.live, view.model, view.inputs.grid
    if high < view.tolerance_mw or low > high >= model.min_mw:  # they have failed
        low, high = 0.0, math.inf
    low, high = low if view.controlled else 0.0, max(high, model.min_mw)
    if view.unit.pattern != view.last.pattern or mw != view.last.mw:
        low, high = max(low, model.min_mw), min(high, model.max_mw)
    return (
        grid.ceil(low) if mw < low else max(grid.floor(high), grid.ceil(min(low, high))) if mw > high else mw
    )


def _charged(view: View, mw: float) -> tuple[float, float] | None:
    """When a steady ramp would have made the moves up and down so far, with this one; None if too late."""
    if (start_mw := _start_mw(view)) is None:
        return None
    up, count_mw = mw > start_mw, view.inputs.grid.step_mw
    rate, until = view.unit.ramp_mw_per_s(up), [view.last.rising_until, view.last.falling_until]
    if mw != start_mw and rate < math.inf:
        until[not up] = max(until[not up], view.now - count_mw / rate) + (abs(mw - start_mw) - 1e-5) / rate
        if until[not up] - view.now > max(view.settings.control.heartbeat_s, count_mw / rate) + 1e-4:
            return None
    return until[0], until[1]


def _restarts(view: View, mw: float, steering: bool) -> bool:
    """After a pause, or a limit that let go, a ramp may start again from where the unit is."""
    last, inputs, control = view.last, view.inputs, view.settings.control
    if steering and last.steered and view.steered and view.now - last.cut_at > control.follow_s:
        return False
    shown = [last.mw, *(reading.usable for reading in (inputs.actual, inputs.setpoint) if reading)]
    least_mw = view.model.min_mw - t.LIFT * view.model.max_mw
    starts = [_start_mw(view, each) or 0.0 for each in shown if each is not None and each >= least_mw]
    if not starts:
        return view.unit.ramp_mw_per_s(True) == math.inf
    # A hand-over may step under the licence, and to a live limit that noise has since eased.
    slack_mw = t.LIFT * view.model.max_mw if any(map(view.over_licence, starts)) else view.tolerance_mw
    fall, rise = (
        view.unit.ramp_mw_per_s(up) * control.heartbeat_s + inputs.grid.step_mw for up in (False, True)
    )
    return min(starts) - fall - slack_mw <= mw <= max(starts) + rise + slack_mw


def _of_plant(views: list[View], snapshot: Snapshot, controlling: bool, steering: bool) -> Iterator[str]:
    allocation, settings = views[0].allocation, views[0].settings
    solution, targets = allocation.solution, list(allocation.targets_mw)
    # The target is for the sustained demand, and a unit that dwells by a zone may miss half as much again.
    slack_mw = 1.5 * t.regulation_mw(settings) + settings.control.deadband_mw + _ROUNDING_MW
    short_mw = (snapshot.demand.usable or 0.0) - sum(targets) - sum(allocation.made_up_mw)
    way = 1 if short_mw > 0 else -1
    held = settings.plant.nox_average_limit and "nox_average_limit" in solution.binding
    room = any(view.steered and view.has_room(view.target_mw, way) for view in views)
    if not abs(short_mw) <= slack_mw and (solution.status != "infeasible" or (room and not held)):
        yield "the total misses the demand"
    excused = "nox_average_limit" in solution.over_licence
    if not excused and over_average(views, targets):
        yield "the NOx average is over its limit"
    if not controlling:
        return
    loads = [view.mw or 0.0 if view.steered else view.target_mw for view in views]
    starts = [_start_mw(view) or 0.0 if view.steered else view.target_mw for view in views]
    steady = steering and all(
        v.last.steered and v.now - v.last.cut_at > settings.control.follow_s for v in views if v.steered
    )
    counts_mw = sum(view.inputs.grid.step_mw for view in views)
    if not settings.sweep_s and abs(sum(loads) - sum(targets)) > slack_mw + counts_mw:
        yield "the setpoints leave the target, though no ramp holds them back"
    forced = any(
        v.steered and not v.unit.ramped and any(_limit_faults(v, mw))
        for v, mw in zip(views, starts, strict=True)
    )
    if (
        steady
        and not (excused or forced)
        and over_average(views, loads)
        and not over_average(views, starts, -1e-7)
    ):
        yield "the step takes the NOx average over its limit"


def pattern_seen(configured: UnitSettings, view: View) -> Written:
    """The unit's history, with whether the decision's pattern is the one that the tag shows."""
    code, last = view.inputs.pattern.usable if view.inputs.pattern else None, view.last
    if code is None or configured.pattern_by_code.get(code) == view.unit.pattern:
        return last if last.other_pattern_at is None else last._replace(other_pattern_at=None)
    return last._replace(other_pattern_at=view.now) if last.other_pattern_at is None else last


def noted(view: View, last: Written) -> Written:
    """The unit's history once the decision has passed."""
    if view.mw is None:
        return last._replace(steered=False)
    rising, falling = _charged(view, view.mw) or (last.rising_until, last.falling_until)
    was_cut = abs((_start_mw(view) or 0.0) - (last.mw or 0.0)) > view.tolerance_mw / 2
    cut_at = view.now if was_cut else last.cut_at
    return Written(
        view.mw, view.controlled, rising, falling, cut_at, view.unit.pattern, last.other_pattern_at
    )
