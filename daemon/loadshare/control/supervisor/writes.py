"""The last look at every value that is about to be recorded and written."""

import math
from collections.abc import Iterator

from loadshare.control import thresholds as t
from loadshare.control.supervisor.view import Cycle, View, Written, held_by_average, over_average, value

_ROUNDING_MW = 1e-3


def faults(cycle: Cycle, views: list[View]) -> Iterator[str]:
    if not math.isfinite(cycle.allocation.imbalance_mw + cycle.allocation.solution.objective):
        yield "its figures are not finite"
    for view, advice_mw in zip(views, cycle.allocation.advice_mw, strict=True):
        yield from (f"{view.name} {fault}" for fault in _of_unit(view, advice_mw))
    yield from _of_plant(cycle, views)


def _of_unit(view: View, advice_mw: float | None) -> Iterator[str]:
    model, mw, settings = view.model, view.mw, view.cycle.settings
    # A reload may have left the setpoint in force outside the range. It may only come nearer.
    ends = (model.min_mw, model.max_mw, *([] if view.last.mw is None else [view.last.mw]))
    for each, (low, high) in ((advice_mw, ends[:2]), (mw, (min(ends), max(ends)))):
        if each is not None and (not math.isfinite(each) or (view.listening and not low <= each <= high)):
            yield "is outside its range"
    if mw is not None and not settings.control.closed_loop:
        yield "has a setpoint in advisory mode"
    if view.steered:
        if not view.listening:
            yield "is steered, though it is offline or in local"
        licence = model.nox_limit or settings.plant.nox_average_limit or math.inf
        if abs(view.offset) > licence * (settings.control.nox_offset_max_pct / 100 + t.NOX_STEP):
            yield "has a NOx offset beyond its bound"
        yield from _limit_faults(view, view.target_mw)
    if view.controlled:
        if mw is None or not view.live[0] <= mw <= view.live[1]:
            yield "is outside its limits"
        elif not view.unit.ramped or (view.over_licence(mw) and not view.over_licence(view.start_mw or mw)):
            yield from _limit_faults(view, mw)
    if mw is not None and view.listening and view.unit.ramped:
        if not _may_start_there(view):
            yield "jumps to neither a live limit nor its load"
        if _ramps_until(view) is None:
            yield "moves faster than its ramp"


def _limit_faults(view: View, mw: float) -> Iterator[str]:
    if not view.low <= mw <= view.high:
        yield "is outside its limits"
    if view.in_zone(mw, mw):
        yield "is in a forbidden zone"
    if view.over_licence(mw):
        # Noise may have eased a live limit that is still held to, so only loads well inside it count.
        low = max(view.low, view.live[0] + view.tolerance_mw)
        high = min(view.high, view.live[1] - view.tolerance_mw)
        others = (low + (high - low) * k / 64 for k in range(65) if low <= high)
        if not all(view.over_licence(x, -1e-6) or view.in_zone(x, x) for x in others):
            yield "is over its NOx licence"


def _may_start_there(view: View) -> bool:
    """From the last setpoint, as the DCS's limits cut it. After a pause or a cut, also from its load."""
    last, model, inputs = view.last, view.model, view.inputs
    steady = last.controlled and view.controlled
    steady = steady and view.cycle.now - last.cut_at > view.cycle.settings.control.follow_s
    shown = [] if steady else [value(inputs.actual, -1.0), value(inputs.setpoint, -1.0)]
    froms = [mw for mw in shown if mw >= max(0.0, model.min_mw - t.LIFT * model.max_mw)]
    froms = (froms if last.mw is None else [*froms, last.mw]) or [view.low]
    low, high = view.live if steady and view.unit.pattern == last.pattern else (view.low, view.high)
    high = model.max_mw if high < min(view.tolerance_mw, model.min_mw) else max(high, model.min_mw)
    # A hand-over may step under the licence, and to a live limit that noise has since eased.
    slack_mw = t.LIFT * model.max_mw if any(map(view.over_licence, froms)) else view.tolerance_mw
    count_mw = inputs.grid.step_mw
    slack_mw = _ROUNDING_MW + (0.0 if steady else slack_mw + 2 * count_mw)
    least_mw, most_mw = min(*froms, high - count_mw), max(*froms, low + count_mw)
    return view.start_mw is not None and least_mw - slack_mw <= view.start_mw <= most_mw + slack_mw


def _ramps_until(view: View) -> tuple[float, float] | None:
    """When steady ramps would have made the moves so far, with this one; None if that is too far ahead."""
    if view.mw is None or view.start_mw is None or view.mw == view.start_mw:
        return view.last.until
    up, now, (falling, rising) = view.mw > view.start_mw, view.cycle.now, view.last.until
    rate = view.unit.ramp_mw_per_s(up)
    count_s = view.inputs.grid.step_mw / rate  # an integer node may save up for one count
    until = max(view.last.until[up], now - count_s) + (abs(view.mw - view.start_mw) - 1e-5) / rate
    if until - now > max(view.cycle.settings.control.heartbeat_s, count_s) + 1e-4:
        return None
    return (falling, until) if up else (until, rising)


def _of_plant(cycle: Cycle, views: list[View]) -> Iterator[str]:
    settings, solution, targets = cycle.settings, cycle.allocation.solution, list(cycle.allocation.targets_mw)
    # The target is for the sustained demand, and a unit that dwells by a zone may miss half as much again.
    slack_mw = 1.5 * t.regulation_mw(settings) + settings.control.deadband_mw
    short_mw = value(cycle.snapshot.demand) - sum(targets) - sum(cycle.allocation.made_up_mw)
    if not abs(short_mw) <= slack_mw:
        room = any(v.steered and v.has_room(v.target_mw, 1 if short_mw > 0 else -1) for v in views)
        if solution.status != "infeasible" or (room and not held_by_average(cycle)):
            yield "the total misses the demand"
    loads = [view.mw or 0.0 if view.controlled else view.target_mw for view in views]
    counts_mw = sum(view.inputs.grid.step_mw for view in views)
    if not settings.sweep_s and abs(sum(loads) - sum(targets)) > slack_mw + counts_mw:
        yield "the setpoints leave the target, though no ramp holds them back"
    if "nox_average_limit" not in solution.over_licence:
        starts = [view.start_mw or view.target_mw if view.controlled else view.target_mw for view in views]
        if over_average(views, targets):
            yield "the NOx average is over its limit"
        if cycle.controlling and over_average(views, loads) and not over_average(views, starts, -1e-7):
            yield "the step takes the NOx average over its limit"


def noted(view: View) -> Written:
    """The unit's history once the decision has passed."""
    last = view.last
    if view.mw is None:
        return last._replace(controlled=False)
    from_mw = view.start_mw or 0.0
    at_a_limit = min(abs(from_mw - view.low), abs(from_mw - view.high)) <= view.tolerance_mw
    was_cut = at_a_limit and abs(from_mw - (last.mw or from_mw)) > view.tolerance_mw / 2
    cut_at = view.cycle.now if was_cut else last.cut_at
    return Written(view.mw, view.controlled, _ramps_until(view) or last.until, cut_at, view.unit.pattern)
