"""Where one unit's setpoint can go in one step, and what is remembered of the move.

Over any span of time a setpoint moves at most its rate times the span and one heartbeat.
"""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

from loadshare.control import thresholds as t
from loadshare.control.lineup import Lineup, UnitState
from loadshare.control.memory import Cut, Memory, Setpoint
from loadshare.control.modes import BLOCKED
from loadshare.control.ranges import Span, clamp, nearest_span, span_holding
from loadshare.settings import Settings


class Move(NamedTuple):
    """A span of one point inside a zone is a step of a crossing."""

    home_mw: float  # where it starts, once any live limit has cut it
    goal_mw: float
    side: Span  # the allowed range that it is in, or is crossing to
    stay: Span  # its reach without starting a crossing
    cross: Span | None = None  # its reach if it starts one


def possible_move(
    lineup: Lineup, unit: UnitState, goal: float, passable: Callable[[float, float], bool]
) -> Move:
    """`passable` says whether this unit may go from one load to another, as far as the plant is concerned."""
    if not unit.steered:
        return Move(goal, goal, (goal, goal), (goal, goal))
    start, ranges, grid = goal if unit.start_mw is None else unit.start_mw, unit.ranges, unit.inputs.grid
    fall, rise = (_allowance_mw(lineup, unit, up) for up in (False, True))
    # Clamping the window, not the other way about, is how a derate overrides the ramp.
    low = grid.ceil(clamp(start - fall, unit.bounds_mw))
    high = grid.floor(clamp(start + rise, unit.bounds_mw))
    home, reach = clamp(start, unit.bounds_mw), clamp(goal, (low, high))

    def around(mw: float) -> Span:
        span = span_holding(mw, ranges)
        return (mw, mw) if span is None else (max(span[0], low), min(span[1], high))

    if (side := span_holding(home, ranges)) is not None:
        leaves = not side[0] <= reach <= side[1] and (reach == goal or passable(clamp(reach, side), goal))
        return Move(home, goal, side, around(home), around(reach) if leaves else None)
    if not ranges[0][0] < home < ranges[-1][1]:  # past a limit that has moved: back to it at full rate
        side = ranges[0 if home < ranges[0][0] else -1]
        return Move(home, goal, side, around(clamp(clamp(home, side), (low, high))))
    # Inside a zone: carry on the way we came in, at full rate, so a wavering demand cannot keep us there.
    above = next(span for span in ranges if span[0] > home)
    below = next(span for span in reversed(ranges) if span[1] < home)
    open_up, open_down = passable(home, above[0]), passable(home, below[1])
    if open_up if open_up != open_down else (unit.setpoint.crossing or goal - home) > 0:
        return Move(home, goal, above, around(max(reach, min(high, above[0]))))
    return Move(home, goal, below, around(min(reach, max(low, below[1]))))


def _busy_s(lineup: Lineup, unit: UnitState, up: bool) -> float:
    """Below zero is the fraction of a count that an integer node could not use, and carries over."""
    until = unit.setpoint.rising_until if up else unit.setpoint.falling_until
    count_s = unit.inputs.grid.step_mw / unit.config.ramp_mw_per_s(up)
    if until is None or until - lineup.now <= -min(count_s, lineup.settings.control.heartbeat_s):
        return 0.0
    # A ramp that has just become slower has yet to pay for the last count.
    return until - lineup.now + (count_s if count_s and _ramps(unit) < unit.setpoint.ramps else 0.0)


def _ramps(unit: UnitState) -> float:
    return round((unit.config.ramp_up_mw_per_min or 0.0) + (unit.config.ramp_down_mw_per_min or 0.0), 2)


def _allowance_mw(lineup: Lineup, unit: UnitState, up: bool) -> float:
    rate, count_mw = unit.config.ramp_mw_per_s(up), unit.inputs.grid.step_mw
    if rate == math.inf:
        return rate
    # An integer node saves up until it can afford one count.
    most_mw = max(rate * lineup.settings.control.heartbeat_s, count_mw) + count_mw * 1e-6
    return max(0.0, most_mw - rate * _busy_s(lineup, unit, up))


def moved(lineup: Lineup, unit: UnitState, mw: float, exact_mw: float) -> Setpoint:
    """The memory of a steered unit after this step."""
    old, now, count_mw = unit.setpoint, lineup.now, unit.inputs.grid.step_mw
    start_mw = mw if unit.start_mw is None else unit.start_mw
    home_mw = clamp(start_mw, unit.bounds_mw)  # the part of a move that a limit forced is not charged
    way, rate = (mw > home_mw) - (mw < home_mw), unit.config.ramp_mw_per_s(mw > home_mw)
    moving_s, side = abs(mw - home_mw) / rate, span_holding(mw, unit.ranges)
    busy = (_busy_s(lineup, unit, each > 0) + moving_s * (way == each) for each in (1, -1))
    rising, falling = (round(now + busy_s, 7) if busy_s else None for busy_s in busy)
    dwell_s, dwell_until = t.DWELL_S * t.pace(lineup.settings), max(old.dwell_until or now, now)
    if old.crossing:  # the dwell runs from its arrival
        dwell_until += moving_s
    elif len(unit.ranges) > 1 and side != nearest_span(home_mw, unit.ranges):
        dwell_until = min(dwell_until + dwell_s, now + 2 * dwell_s)
    yielded = old.block_mw is not None and BLOCKED.get(unit.mode, 0) * (mw - old.block_mw) > 0
    return Setpoint(
        mw,
        rising,
        falling,
        fraction_mw=round(clamp(exact_mw - mw, (-count_mw, count_mw)), 5) if unit.config.ramped else 0,
        ramps=_ramps(unit) if count_mw else 0,
        pattern=unit.config.pattern,
        crossing=(way or old.crossing) if side is None else 0,
        dwell_until=dwell_until if dwell_until > now else None,
        block_mw=mw if yielded else old.block_mw,
        cut=cut(unit, start_mw, home_mw, now),
    )


def cut(unit: UnitState, from_mw: float, to_mw: float, now: float) -> Cut | None:
    """What to remember of a limit that takes the setpoint from one load to another, if they differ."""
    old, some_mw = unit.setpoint, t.TOLERANCE * unit.config.model.max_mw
    last = old.cut if from_mw == old.mw else None  # else it has just gone back
    if last is not None and (load_mw := unit.signals.load_mw) is not None:
        arrived = (load_mw - last.to_mw) * math.copysign(1.0, last.from_mw - last.to_mw) <= some_mw
        last = None if arrived else last
    if last is not None and (to_mw - from_mw) * (last.to_mw - last.from_mw) > 0:
        return last._replace(to_mw=to_mw)
    is_new = old.in_force and unit.config.ramped and abs(to_mw - from_mw) > some_mw
    return Cut(from_mw, to_mw, now) if is_new else last


def after_write(
    settings: Settings, before: Memory, after: Memory, now: float, refused: Collection[str] = ()
) -> Memory:
    """Count a cycle's moves from when the server had them, not from when we decided on them.

    Otherwise a slow solve followed by a quick one would deliver two full steps together.
    A unit whose setpoint was refused still has the one before.
    """
    if now == after.at and not refused:
        return after

    def delayed(old: float | None, new: float | None) -> float | None:
        began = max(old or after.at, after.at)
        return new if new is None or new <= began + 1e-6 else round(max(new, now + new - began), 7)

    units = []
    for name, was, kept in zip(
        settings.unit_index, before.sized(len(after.units)).units, after.units, strict=True
    ):
        old, new = was.setpoint, kept.setpoint
        if name in refused:
            new = new._replace(mw=old.mw, in_force=old.in_force and new.in_force, pattern=old.pattern)
        rising, falling = map(delayed, old.ramping_until, new.ramping_until)
        units.append(kept._replace(setpoint=new._replace(rising_until=rising, falling_until=falling)))
    return after._replace(units=tuple(units), history=after.history.without(refused, before.history))
