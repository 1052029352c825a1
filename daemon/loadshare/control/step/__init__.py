"""Stage 4: one step of the setpoints. They meet the demand at once, and go to their target slowly.

A MW that moves with the demand costs no travel that equal loading would not spend too. So each change of
the demand leans on the units that want to go that way, and only what that leaves undone is swapped, as
fast as its saving pays for.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from loadshare.control import ladder
from loadshare.control import thresholds as t
from loadshare.control.decision import Solution
from loadshare.control.lineup import Lineup, UnitState
from loadshare.control.memory import Target
from loadshare.control.modes import Mode
from loadshare.control.ranges import NOISE_MW, Span, beyond, clamp, share_out, spread
from loadshare.control.step.average import Average, to_grid
from loadshare.control.step.ramp import Move, possible_move


class Step(NamedTuple):
    loads_mw: Sequence[float]  # those that we do not steer stay at their targets
    exact_mw: Sequence[float]  # before the nodes' rounding
    regulation_mw: tuple[float, ...] = ()
    deferred: float = 0.0
    barred: bool = False  # by the NOx average
    arrived: bool = True


def step(lineup: Lineup, target: Target, solution: Solution, seconds: float) -> Step:
    settings, targets, pace = lineup.settings, target.loads_mw, t.economy_pace(lineup.settings)
    average, wanted = Average(lineup, targets), list(targets)
    if target.sustained_mw != target.demand_mw:
        shared = ladder.regulated(lineup, targets, target.demand_mw - lineup.made_up_mw)
        wanted = shared if average.kept(shared) else wanted
    goals = average.rounded(wanted, ladder.sides(lineup, targets))
    if not settings.sweep_s:
        return Step(goals, goals)
    # Goals that miss the demand are no reason to miss it on the way, as a pinned unit's ramp would.
    total_mw, demand_mw = sum(goals), target.demand_mw - lineup.made_up_mw
    if solution.status == "infeasible" and "nox_average_limit" not in solution.binding:
        total_mw = demand_mw if abs(demand_mw - sum(wanted)) > NOISE_MW else total_mw
    moves = [
        possible_move(lineup, unit, goals[index], partial(average.passable, goals, index))
        for index, unit in enumerate(lineup.units)
    ]
    spans = _choose_crossings(moves, total_mw, average)
    spans = _with_an_early_crossing(lineup, target, moves, spans, average)
    reaches = list(map(_reach, lineup.units, moves, spans)) if pace else spans
    bands = ladder.climbed(lineup, reaches, targets, total_mw, goals, t.regulation_mw(settings))
    loads = _with_the_demand(lineup, moves, bands, total_mw, pace)
    deferred, swap_s = 0.0, math.inf
    if pace:
        goal_cost = _cost(lineup, goals)
        deferred = _cost(lineup, loads) - goal_cost
        swap_s = seconds * _swap_rate(lineup, target, goal_cost, deferred) / pace
    exact = _swapped(lineup, loads, goals, bands, swap_s)
    brief = bool(pace) and exact != goals and not average.applies
    loads = to_grid(lineup, list(map(clamp, exact, spans)), spans, brief=brief)
    if barred := not average.kept(loads):
        exact = loads = average.careful_step(moves, spans, loads)
    regulation = tuple(round(mw - target_mw, 3) + 0.0 for mw, target_mw in zip(wanted, targets, strict=True))
    if abs(sum(loads) - total_mw) > 1.0:
        deferred = 0.0  # the two costs are of different totals
    arrived = all(
        abs(mw - goal) <= t.BACKLASH * unit.config.model.max_mw + unit.inputs.grid.step_mw
        for unit, mw, goal in zip(lineup.units, loads, goals, strict=True)
    )
    return Step(loads, exact, regulation if any(regulation) else (), max(0.0, deferred), barred, arrived)


def _with_the_demand(
    lineup: Lineup, moves: list[Move], bands: list[Span], total_mw: float, pace: float
) -> list[float]:
    """Meet the total with no unit going against it. After a step, every unit with room is at full ramp."""
    each = zip(lineup.units, moves, bands, strict=True)
    loads = [clamp(move.home_mw + unit.setpoint.fraction_mw, band) for unit, move, band in each]
    way = math.copysign(1.0, total_mw - sum(loads))
    weights = list(lineup.ramps[way > 0])
    for index, move in enumerate(moves if pace else ()):
        lean = way * (move.goal_mw - loads[index]) / (weights[index] * t.LEAN_S * pace)
        weights[index] *= math.exp(clamp(lean, (-t.MOST_LEAN, t.MOST_LEAN)))
    return share_out(loads, weights, bands, total_mw)


def _swap_rate(lineup: Lineup, target: Target, cost: float, deferred: float) -> float:
    """As a share of each ramp. A steady demand brings no changes to lean on, and is settled only once."""
    least = lineup.settings.control.min_saving_pct / 100 * abs(cost)
    steady = target.sustained_mw == target.demand_mw or not least
    rate = t.MOST_SWAP if steady else min(t.MOST_SWAP, t.SWAP * (1 + abs(deferred) / least))
    return max(target.least_swap, rate)


def _swapped(
    lineup: Lineup, loads: list[float], goals: list[float], bands: list[Span], ramp_s: float
) -> list[float]:
    """Toward the goals by `ramp_s` of each ramp, keeping the total."""
    each = zip(loads, goals, bands, *lineup.ramps, strict=True)
    ends = [
        clamp(clamp(goal, (mw - down * ramp_s, mw + up * ramp_s)), band) for mw, goal, band, down, up in each
    ]
    return spread(ends, [(min(pair), max(pair)) for pair in zip(loads, ends, strict=True)], sum(loads))


def _reach(unit: UnitState, move: Move, span: Span) -> Span:
    """A load may run half a count past what its integer node can reach, or small moves would be lost."""
    half_mw = unit.inputs.grid.step_mw / 2
    if not half_mw or span is not move.stay or not move.side[0] <= span[0] <= span[1] <= move.side[1]:
        return span
    return max(span[0] - half_mw, move.side[0]), min(span[1] + half_mw, move.side[1])


def _cost(lineup: Lineup, loads: Sequence[float]) -> float:
    return sum(
        unit.config.model.cost(mw) for unit, mw in zip(lineup.units, loads, strict=True) if unit.steered
    )


def _choose_crossings(moves: list[Move], total_mw: float, average: Average) -> list[Span]:
    """Cross to a goal when the others can make up for it, or when the demand cannot be met without it."""
    spans = [move.stay for move in moves]
    if not any(move.cross for move in moves):
        return spans

    def no_worse(tried: list[Span]) -> bool:
        return abs(_short_mw(total_mw, tried)) <= abs(_short_mw(total_mw, spans)) + NOISE_MW

    sides, together = [move.side for move in moves], [move.cross or move.stay for move in moves]
    goals = [clamp(move.goal_mw, move.side) for move in moves]
    if not average.kept(spread(goals, sides, total_mw)) or no_worse(together):
        return together
    needed_mw = _short_mw(total_mw, sides)
    for index, move in enumerate(moves):
        tried = [*spans[:index], move.cross or move.stay, *spans[index + 1 :]]
        if (abs(needed_mw) > NOISE_MW and needed_mw * (move.goal_mw - move.home_mw) > 0) or no_worse(tried):
            spans = tried
    return spans


def _with_an_early_crossing(
    lineup: Lineup, target: Target, moves: list[Move], spans: list[Span], average: Average
) -> list[Span]:
    """When the ramps cannot keep up with a real change, a unit at a zone's edge crosses before its target."""
    goals = [move.goal_mw for move in moves]
    short_mw, band_mw = _short_mw(sum(goals), spans), t.regulation_mw(lineup.settings)
    way = 1 if short_mw > 0 else -1
    change_mw = max(abs(short_mw), way * (target.demand_mw - target.sustained_mw))
    if abs(short_mw) < NOISE_MW or change_mw < clamp(4 * target.swing_mw, (band_mw / 2, 0.95 * band_mw)):
        return spans  # regulation alone starts no crossing
    for index, (unit, move) in enumerate(zip(lineup.units, moves, strict=True)):
        ahead = [mw for span in unit.ranges for mw in span if way * (mw - move.home_mw) > 0]
        free = unit.mode is Mode.STEERED and unit.config.ramped and not lineup.hunts(unit)
        if not (free and ahead and spans[index] is move.stay and move.home_mw == move.side[way > 0]):
            continue
        far_mw = ahead[0 if way > 0 else -1]
        others = [each.side if at != index else (far_mw, far_mw) for at, each in enumerate(moves)]
        if abs(far_mw - move.home_mw) < 2 * change_mw and way * _short_mw(sum(goals), others) >= 0:
            cross = possible_move(lineup, unit, far_mw, partial(average.passable, goals, index)).cross
            if cross and average.kept([*goals[:index], far_mw, *goals[index + 1 :]]):
                return [*spans[:index], cross, *spans[index + 1 :]]
    return spans


def _short_mw(total_mw: float, spans: list[Span]) -> float:
    """By how much the total is above (or, negative, below) what the spans can add up to."""
    return beyond(total_mw, (sum(span[0] for span in spans), sum(span[1] for span in spans)))
