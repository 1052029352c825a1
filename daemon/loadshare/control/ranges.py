"""Arithmetic on closed ranges of load."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from cdesimplex import Unit
from loadshare.control.thresholds import LIFT

Span = tuple[float, float]
Ranges = tuple[Span, ...]
T = TypeVar("T")

# Differences of load below this are arithmetic noise.
NOISE_MW = 1e-6


def clamp(mw: float, span: Span) -> float:
    """Without min and max, which take four times as long: a cycle does this twenty times for each unit."""
    low, high = span
    if mw < low:
        mw = low
    return high if mw > high else mw


def beyond(mw: float, span: Span) -> float:
    """By how much a load is above a span or, negative, below it."""
    return mw - clamp(mw, span)


def envelope(ranges: Ranges) -> Span:
    return ranges[0][0], ranges[-1][1]


def nearest_span(mw: float, ranges: Ranges) -> Span:
    return ranges[0] if len(ranges) == 1 else min(ranges, key=lambda span: abs(beyond(mw, span)))


def steady_span(mw: float, last_mw: float, ranges: Ranges, slack_mw: float) -> Span:
    """The nearest, but a load that wavers about the middle of a zone stays on the side that it was on."""
    old, near = nearest_span(last_mw, ranges), nearest_span(mw, ranges)
    return old if abs(beyond(mw, old)) <= abs(beyond(mw, near)) + 2 * slack_mw else near


def span_holding(mw: float, ranges: Ranges) -> Span | None:
    for span in ranges:
        if span[0] <= mw <= span[1]:
            return span
    return None


def spread(loads: Sequence[float], spans: Sequence[Span], total_mw: float) -> list[float]:
    """Move the loads toward the total, each in proportion to its room, as far as the spans allow."""
    missing = total_mw - sum(loads)
    rooms = [span[missing > 0] - mw for mw, span in zip(loads, spans, strict=True)]
    room = sum(rooms)
    if abs(missing) < NOISE_MW or room == 0:
        return list(loads)
    share = min(1.0, missing / room)
    return [clamp(mw + share * own, span) for mw, own, span in zip(loads, rooms, spans, strict=True)]


def share_out(
    loads: Sequence[float], weights: Sequence[float], spans: Sequence[Span], total_mw: float
) -> list[float]:
    """Move the loads toward the total, each in proportion to its weight until its span stops it."""
    shared, missing = list(loads), total_mw - sum(loads)
    if abs(missing) < NOISE_MW:
        return shared
    up = missing > 0
    rooms = [(abs(span[up] - mw), index) for index, (mw, span) in enumerate(zip(loads, spans, strict=True))]
    rooms = sorted((room / weights[index], index) for room, index in rooms if room)
    weight = sum(weights[index] for _, index in rooms)
    for _, index in rooms:
        own = weights[index]
        shared[index] = clamp(loads[index] + missing * own / max(weight, own), spans[index])
        missing -= shared[index] - loads[index]
        weight -= own
    return shared


def furthest(tried: Callable[[float], T | None], least: T, halvings: int) -> T:
    """What `tried` gives for the largest part, from 0 to 1, that it allows; `least` if it allows none."""
    best, part = least, 1.0
    for halving in range(halvings + 1):
        if (found := tried(part)) is not None:
            best = found
            if part == 1.0:
                break
        part += (-0.5 if found is None else 0.5) / 2**halving
    return best


def incremental_cost(model: Unit, mw: float) -> float:
    """Of its next MWh, in the objective's unit."""
    return (model.cost(mw + 1e-3) - model.cost(mw)) / 1e-3


def far_outside(model: Unit, mw: float) -> int:
    """-1 for a load at which the unit is still starting up; 1 for one that the configuration cannot mean."""
    return (mw > (1 + LIFT) * model.max_mw) - (mw < model.min_mw - LIFT * model.max_mw)
