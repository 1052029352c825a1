"""One step of the setpoints toward the target: limits first, then the licence, the demand, and economy."""

from functools import partial

from loadshare.control.average import Average
from loadshare.control.lineup import Place
from loadshare.control.moves import Move, possible_move
from loadshare.control.ranges import NOISE_MW, Span, clamp, nearest_span, spread
from loadshare.control.rounding import to_grid
from loadshare.settings import Settings


def step(settings: Settings, lineup: list[Place], targets: list[float]) -> list[float]:
    """The next load of each unit. Those that we do not steer stay at their targets."""
    sides = [
        nearest_span(mw, f.ranges) if f.steered else (mw, mw) for f, mw in zip(lineup, targets, strict=True)
    ]
    average = Average(settings, lineup, targets)
    goals = average.rounded(targets, sides)
    if not any(found.unit.ramped for found in lineup):
        return goals
    moves = [
        possible_move(settings, found, goals[index], partial(average.passable, goals, index))
        for index, found in enumerate(lineup)
    ]
    total_mw = sum(goals)
    spans = _choose_crossings(moves, total_mw, average)
    loads = to_grid(lineup, _balance(moves, spans, total_mw), spans)
    return loads if average.kept(loads) else average.careful_step(moves, spans, loads)


def _choose_crossings(moves: list[Move], total_mw: float, average: Average) -> list[Span]:
    """Start a crossing when the others can make up for it, or when the demand cannot be met without it."""
    spans = [move.stay for move in moves]
    ready = [(index, move.cross) for index, move in enumerate(moves) if move.cross]
    if not ready:
        return spans
    sides = [move.side for move in moves]
    together = [move.cross or move.stay for move in moves]
    if not average.kept(_balance(moves, sides, total_mw)) or _no_worse(together, spans, total_mw):
        return together
    needed = _beyond(total_mw, sides)
    for index, cross in ready:
        tried = [*spans[:index], cross, *spans[index + 1 :]]
        helps = abs(needed) > NOISE_MW and needed * (moves[index].goal_mw - moves[index].home_mw) > 0
        if helps or _no_worse(tried, spans, total_mw):
            spans = tried
    return spans


def _no_worse(spans: list[Span], others: list[Span], total_mw: float) -> bool:
    return abs(_beyond(total_mw, spans)) <= abs(_beyond(total_mw, others)) + NOISE_MW


def _beyond(total_mw: float, spans: list[Span]) -> float:
    """By how much the total is above (or, negative, below) what the spans can add up to."""
    return total_mw - clamp(total_mw, (sum(span[0] for span in spans), sum(span[1] for span in spans)))


def _balance(moves: list[Move], spans: list[Span], total_mw: float) -> list[float]:
    """Head for the goals; to meet the total, first slow the units going against it, then overshoot."""
    loads = [clamp(move.goal_mw, span) for move, span in zip(moves, spans, strict=True)]
    homes = [clamp(move.home_mw, span) for move, span in zip(moves, spans, strict=True)]
    on_the_way = [(min(pair), max(pair)) for pair in zip(loads, homes, strict=True)]
    return spread(spread(loads, on_the_way, total_mw), spans, total_mw)
