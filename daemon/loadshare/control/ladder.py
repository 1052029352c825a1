"""One ladder of constraints. Each rung can only narrow a unit's band, and leaves its name on it.

In order: limits and the unit's licence; the ramp; the NOx average; a pin; the demand; a block; the reserve; a
bias; the plan's room; economy. The target climbs it without the ramp, and the step with it. The average and
the demand bind the plant as a whole: a rung below the demand gives way as far as the total needs.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from loadshare.control.lineup import Lineup, UnitState
from loadshare.control.modes import BLOCKED, Mode
from loadshare.control.ranges import NOISE_MW, Span, clamp, envelope, nearest_span, share_out

Wishes = Sequence[Span | None]  # what a rung asks of each unit
RESERVES = (("reserve_down_mw", False), ("reserve_up_mw", True))


class Band(NamedTuple):
    span: Span
    names: tuple[str, str] = ("", "")  # of the rungs that set its ends


def limits(unit: UnitState) -> Band:
    """The top rung. A unit that we do not steer has only the load at which it counts."""
    if not unit.steered:
        return Band((unit.counted_mw, unit.counted_mw))
    (low, high), model, signals = envelope(unit.allowed), unit.config.model, unit.signals

    def name(mw: float, configured_mw: float, key: str, live: object, live_key: str) -> str:
        if mw == configured_mw:
            return key
        return live_key if live == mw else _edge_name(unit, mw)

    below = name(low, model.min_mw, "min_mw", signals.low_limit and signals.low_limit.value, "low_limit")
    above = name(high, model.max_mw, "max_mw", signals.high_limit and signals.high_limit.value, "high_limit")
    return Band((low, high), (below, above))


def narrowed(
    lineup: Lineup, bands: list[Band], name: str, wishes: Wishes, total: Span | None = None
) -> list[Band]:
    """One rung. The bands must still reach `total`; where they would not, each unit gives by its ramp."""
    if not any(wishes):
        return bands
    spans = [band.span for band in bands]
    lows, highs = (
        [clamp(wish[end], span) if wish else span[end] for wish, span in zip(wishes, spans, strict=True)]
        for end in (0, 1)
    )
    if total is not None:
        highs = share_out(highs, lineup.ramps[True], spans, max(total[0], sum(highs)))
        lows = share_out(lows, lineup.ramps[False], spans, min(total[1], sum(lows)))
    found = []
    for unit, (span, names), low, high in zip(lineup.units, bands, lows, highs, strict=True):
        if len(unit.allowed) > 1 and not any(a <= high and low <= b for a, b in unit.allowed):
            # Inside a zone, it grows to both its edges.
            low = clamp(max((b for _, b in unit.allowed if b < low), default=low), span)
            high = clamp(min((a for a, _ in unit.allowed if a > high), default=high), span)
        found.append(
            Band((low, high), (name if low > span[0] else names[0], name if high < span[1] else names[1]))
        )
    return found


def held_by(unit: UnitState, band: Band, mw: float, pull_mw: float) -> str:
    """The rung that holds a load, if any. Of two, it is the one that the unit is pulled against."""
    ends = [name for end, name in zip(band.span, band.names, strict=True) if abs(mw - end) < NOISE_MW]
    if len(ends) == 2 and abs(pull_mw) < NOISE_MW:
        ends.sort(key=lambda name: name not in ("min_mw", "max_mw", "low_limit", "high_limit", "nox_limit"))
    if ends:
        return ends[-1 if pull_mw >= NOISE_MW else 0]
    at_edge = unit.steered and any(mw in span for span in unit.allowed)
    return _edge_name(unit, mw) if at_edge else ""


def _edge_name(unit: UnitState, mw: float) -> str:
    """Of an end of an allowed range that neither its range nor a live limit has set."""
    return "zone" if any(mw in zone for zone in unit.config.model.zones) else "nox_limit"


def pins(lineup: Lineup) -> list[Span | None]:
    def pinned(unit: UnitState) -> Span | None:
        if unit.mode is not Mode.PINNED or unit.signals.pin is None:
            return None
        mw = clamp(unit.signals.pin.value, nearest_span(unit.signals.pin.value, unit.allowed))
        return mw, mw

    return list(map(pinned, lineup.units))


def blocks(lineup: Lineup, goals: Sequence[float] = ()) -> Wishes:
    """No further than where the unit was found to deviate, or than a goal for which the block has yielded."""
    wishes: list[Span | None] = [None] * len(lineup.units)
    for index, unit in enumerate(lineup.units):
        if (way := BLOCKED.get(unit.mode)) and (mw := unit.setpoint.block_mw) is not None:
            goal_mw = goals[index] if goals else mw
            wishes[index] = (0.0, max(mw, goal_mw)) if way > 0 else (min(mw, goal_mw), math.inf)
    return wishes


def reserves_mw(lineup: Lineup, loads: Sequence[float], up: bool) -> list[float]:
    """What each unit could add, or take off, within the reserve's time."""
    seconds, way = 60 * lineup.settings.plant.reserve_min, 1 if up else -1
    return [
        clamp(way * (envelope(unit.allowed)[up] - mw), (0.0, unit.config.ramp_mw_per_s(up) * seconds))
        if unit.steered and unit.mode is not Mode.PINNED and BLOCKED.get(unit.mode) != way
        else 0.0
        for unit, mw in zip(lineup.units, loads, strict=True)
    ]


def with_reserve(
    lineup: Lineup, bands: list[Band], targets: Sequence[float], total: Span | None
) -> list[Band]:
    """The solver has placed the reserve. Each unit keeps its part of as much as is asked."""
    for key, up in RESERVES:
        if asked_mw := getattr(lineup.settings.plant, key):
            held = reserves_mw(lineup, targets, up)
            part = asked_mw / max(sum(held), asked_mw)
            rooms = [(0.0, part * mw) if up else (part * mw, 0.0) for mw in held]
            bands = narrowed(lineup, bands, key, keeping(lineup, rooms), total)
    return bands


def keeping(lineup: Lineup, rooms: Sequence[Span] = ()) -> Wishes:
    """So much footroom and headroom; by default what the plan asks for."""
    wishes: list[Span | None] = [None] * len(lineup.units)
    for index, unit in enumerate(lineup.units):
        below, above = rooms[index] if rooms else unit.room_mw
        if unit.steered and (below or above):
            low, high = unit.allowed[0][0] + below, unit.allowed[-1][1] - above
            wishes[index] = (min(low, high), max(low, high))
    return wishes


def climbed(
    lineup: Lineup,
    spans: Sequence[Span],
    targets: Sequence[float],
    total_mw: float,
    goals: Sequence[float] = (),
    slack_mw: float = 0.0,
) -> list[Span]:
    """The rungs below the ramp, about a given target. A block yields only to a miss of over `slack_mw`."""
    pairs, total = list(zip(lineup.units, goals or targets, strict=True)), (total_mw, total_mw)
    bands = [Band(span) for span in spans]
    bands = narrowed(lineup, bands, "pin", [(mw, mw) if u.mode is Mode.PINNED else None for u, mw in pairs])
    bands = narrowed(
        lineup, bands, "block", blocks(lineup, goals), (total_mw - slack_mw, total_mw + slack_mw)
    )
    bands = with_reserve(lineup, bands, targets, total)
    bands = narrowed(lineup, bands, "bias", [(mw, mw) if u.bias_mw else None for u, mw in pairs], total)
    return [band.span for band in narrowed(lineup, bands, "plan", keeping(lineup), total)]


def sides(lineup: Lineup, loads: Sequence[float]) -> list[Span]:
    """The allowed range that each load is in."""
    pairs = zip(lineup.units, loads, strict=True)
    return [nearest_span(mw, unit.ranges) if unit.steered else (mw, mw) for unit, mw in pairs]


def regulated(lineup: Lineup, targets: Sequence[float], total_mw: float) -> list[float]:
    """Regulation goes to the units with room, in proportion to their ramps, and starts no crossing."""
    spans = climbed(lineup, sides(lineup, targets), targets, total_mw)
    loads = [clamp(mw, span) for mw, span in zip(targets, spans, strict=True)]
    return share_out(loads, lineup.ramps[total_mw > sum(loads)], spans, total_mw)
