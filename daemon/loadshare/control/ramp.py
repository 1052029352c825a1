"""One step of the setpoints toward the target: limits first, then the licence, the demand, and economy."""

import math
from typing import NamedTuple

from loadshare.control.lineup import Place, average_excess
from loadshare.control.memory import UnitMemory
from loadshare.control.ranges import NOISE_MW, Span, clamp, envelope, nearest_span, span_holding, spread
from loadshare.control.rounding import to_clean_grid, to_grid
from loadshare.control.target import Solves
from loadshare.settings import Settings


class _Move(NamedTuple):
    """What one unit can do in this step. A span of one point inside a zone is a step of a crossing."""

    home_mw: float  # where it starts, once any new limit has pushed it in
    goal_mw: float
    side: Span  # the allowed range that it is in, or is crossing to
    stay: Span  # its reach without starting a crossing
    cross: Span | None = None  # its reach if it starts one


def step(settings: Settings, lineup: list[Place], targets: list[float], solves: Solves) -> list[float]:
    """The next load of each unit. Those that we do not steer stay at their targets."""
    sides = [
        nearest_span(mw, f.ranges) if f.steered else (mw, mw) for f, mw in zip(lineup, targets, strict=True)
    ]
    goals = to_clean_grid(settings, lineup, targets, sides)
    moves = [_move(settings, found, goal) for found, goal in zip(lineup, goals, strict=True)]
    total_mw = sum(goals)
    spans = _choose_crossings(moves, total_mw)
    loads = to_grid(lineup, _balance(moves, spans, total_mw), spans)
    if average_excess(settings, lineup, loads) <= 0 or average_excess(settings, lineup, targets) > 0:
        return loads
    return _keep_average(settings, lineup, moves, spans, solves)


def allowance_mw(settings: Settings, found: Place) -> Span:
    """How far the setpoint may fall and rise now: one heartbeat's worth, less what it has lately used."""

    def left(mw_per_min: float | None, used_mw: float) -> float:
        if mw_per_min is None:
            return math.inf
        # An integer node saves up until it can afford one count.
        full = max(mw_per_min / 60 * settings.control.heartbeat_s, found.inputs.grid.step_mw * (1 + 1e-9))
        return max(0.0, full - used_mw)

    unit, memory = found.unit, found.memory
    return left(unit.ramp_down_mw_per_min, memory.fall_mw), left(unit.ramp_up_mw_per_min, memory.rise_mw)


def _move(settings: Settings, found: Place, goal: float) -> _Move:
    if not found.steered:
        return _Move(goal, goal, (goal, goal), (goal, goal))
    start = goal if found.start_mw is None else found.start_mw
    fall, rise = allowance_mw(settings, found)
    bounds, grid = envelope(found.ranges), found.inputs.grid
    # Clamping the window, not the other way about, is how a derate overrides the ramp.
    low, high = grid.ceil(clamp(start - fall, bounds)), grid.floor(clamp(start + rise, bounds))
    home, reach = clamp(start, bounds), clamp(goal, (low, high))

    def around(mw: float) -> Span:
        span = span_holding(mw, found.ranges)
        return (mw, mw) if span is None else (max(span[0], low), min(span[1], high))

    side = span_holding(home, found.ranges)
    if side is not None:
        return _Move(home, goal, side, around(home), None if side[0] <= reach <= side[1] else around(reach))
    # Inside a zone: carry on the way we came in, at full rate, so a wavering demand cannot keep us there.
    if (found.memory.crossing or goal - home) > 0:
        side = next(span for span in found.ranges if span[0] > home)
        return _Move(home, goal, side, around(max(reach, min(high, side[0]))))
    side = next(span for span in reversed(found.ranges) if span[1] < home)
    return _Move(home, goal, side, around(min(reach, max(low, side[1]))))


def _choose_crossings(moves: list[_Move], total_mw: float) -> list[Span]:
    """Start a crossing when the others can make up for it, or when the demand lies beyond the zone."""
    spans = [move.stay for move in moves]
    ready = [(index, move.cross) for index, move in enumerate(moves) if move.cross]
    if not ready:
        return spans
    needed = _beyond(total_mw, [move.side for move in moves])
    together = [move.cross or move.stay for move in moves]
    if abs(_beyond(total_mw, together)) <= abs(_beyond(total_mw, spans)) + NOISE_MW:
        return together
    for index, cross in ready:
        tried = [*spans[:index], cross, *spans[index + 1 :]]
        helps = abs(needed) > NOISE_MW and needed * (moves[index].goal_mw - moves[index].home_mw) > 0
        if helps or abs(_beyond(total_mw, tried)) <= abs(_beyond(total_mw, spans)) + NOISE_MW:
            spans = tried
    return spans


def _beyond(total_mw: float, spans: list[Span]) -> float:
    """By how much the total is above (or, negative, below) what the spans can add up to."""
    return total_mw - clamp(total_mw, (sum(span[0] for span in spans), sum(span[1] for span in spans)))


def _balance(moves: list[_Move], spans: list[Span], total_mw: float) -> list[float]:
    """Head for the goals; to meet the total, first slow the units going against it, then overshoot."""
    loads = [clamp(move.goal_mw, span) for move, span in zip(moves, spans, strict=True)]
    homes = [clamp(move.home_mw, span) for move, span in zip(moves, spans, strict=True)]
    on_the_way = [(min(pair), max(pair)) for pair in zip(loads, homes, strict=True)]
    return spread(spread(loads, on_the_way, total_mw), spans, total_mw)


def _keep_average(
    settings: Settings, lineup: list[Place], moves: list[_Move], spans: list[Span], solves: Solves
) -> list[float]:
    """The plain step would break the NOx average: find one that does not."""
    free = [found.steered and low < high for found, (low, high) in zip(lineup, spans, strict=True)]
    places = [span if choice else span[0] for span, choice in zip(spans, free, strict=True)]
    solved, _ = solves.run(sum(move.goal_mw for move in moves), places)
    solved = to_clean_grid(settings, lineup, solved, spans)
    homes = [move.home_mw for move in moves]
    # Failing that, `solved` is the cleanest within reach: let any crossing wait while the others make room.
    waiting = [mw if choice else home for mw, home, choice in zip(solved, homes, free, strict=True)]
    for loads in (solved, waiting, homes):
        if average_excess(settings, lineup, loads) <= 0:
            return loads
    # We start over the limit and no ramp reaches it. The target keeps it: go there, whatever the demand.
    return [clamp(move.goal_mw, move.cross or move.stay) for move in moves]


def remember_move(found: Place, setpoint_mw: float) -> UnitMemory:
    memory, unit = found.memory._replace(setpoint_mw=setpoint_mw, steering=True), found.unit
    if not unit.ramped or found.start_mw is None:
        return memory._replace(crossing=0)
    # The part of a move that a limit forced is not charged to the ramp.
    moved = setpoint_mw - clamp(found.start_mw, envelope(found.ranges))
    in_zone = span_holding(setpoint_mw, found.ranges) is None
    return memory._replace(
        rise_mw=memory.rise_mw + moved if moved > 0 and unit.ramp_up_mw_per_min else memory.rise_mw,
        fall_mw=memory.fall_mw - moved if moved < 0 and unit.ramp_down_mw_per_min else memory.fall_mw,
        crossing=((moved > 0) - (moved < 0) or memory.crossing) if in_zone else 0,
    )
