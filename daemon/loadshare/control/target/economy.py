"""The lowest rung: a move must pay for itself. In a trial's off block, equal loading takes its place."""

import math
from collections.abc import Sequence

from loadshare.control import ladder
from loadshare.control import thresholds as t
from loadshare.control.baseline import equal_loading
from loadshare.control.ladder import Band, narrowed
from loadshare.control.lineup import Lineup, UnitState
from loadshare.control.ranges import (
    NOISE_MW,
    Ranges,
    Span,
    clamp,
    envelope,
    nearest_span,
    spread,
    steady_span,
)
from loadshare.control.target.solves import SAME_MW, Solves, Split


def short_of_the_mills(solves: Solves, split: Split) -> Split:
    """Going back past the load at which the mills changed must pay for the pattern that it brings back."""
    lineup, total, price = solves.lineup, (sum(split.loads_mw), sum(split.loads_mw)), 0.0
    wishes: list[Span | None] = [None] * len(lineup.units)
    for index, (unit, mw) in enumerate(zip(lineup.units, split.loads_mw, strict=True)):
        if unit.steered and (mills := unit.signals.mills) and mills.price > 0:
            edge_mw = mills.mw + mills.way * t.TOLERANCE / 2 * unit.config.model.max_mw
            wishes[index] = (edge_mw, math.inf) if mills.way > 0 else (0.0, edge_mw)
            price += mills.price * (mills.way * (mw - edge_mw) < 0)
    short = solves.within(narrowed(lineup, split.bands, "mills", wishes, total), split, "calm")
    pays = short.as_sound_as(split) and short.result.objective - split.result.objective <= price
    return short if pays else split


def suppressed(
    solves: Solves, best: Split, today_mw: Sequence[float | None], passed_up: float, pace: float
) -> tuple[Split, float]:
    """The optimum, unless it would swap load between units for a saving that has not yet paid for the move.

    Also gives how much of the saving passed up so far still counts toward a swap.
    """
    lineup, settings = solves.lineup, solves.lineup.settings
    least = settings.control.min_saving_pct / 100 * abs(best.result.objective)
    today = [best_mw if mw is None else mw for mw, best_mw in zip(today_mw, best.loads_mw, strict=True)]
    bands = one_way(lineup, best.bands, today, sum(best.loads_mw)) if least else best.bands
    pairs = zip(bands, best.loads_mw, strict=True)
    if all(band.span[0] - SAME_MW < mw < band.span[1] + SAME_MW for band, mw in pairs):
        return best, 0.0
    calm = solves.run(bands, today, best.missed_mw)._replace(found_by="calm")
    travel_mw = sum(map(_travel_mw, lineup.units, calm.loads_mw, best.loads_mw))
    price = pace * t.PRICE_H * least * travel_mw / settings.capacity_mw
    unpaid = calm.result.objective - best.result.objective < least or passed_up < price
    if pace and any(len(unit.allowed) > 1 for unit in lineup.units):
        # Nor does it pay to go where mere regulation could force a unit back across a zone.
        rooms = zip(_regulating_mw(lineup, best), _regulating_mw(lineup, calm), strict=True)
        unpaid = unpaid or any(new_mw < old_mw - 1.0 for new_mw, old_mw in rooms)
    return (calm, min(passed_up, price)) if unpaid and calm.as_sound_as(best) else (best, 0.0)


def _regulating_mw(lineup: Lineup, split: Split) -> list[float]:
    """The footroom and the headroom that regulation has, as far as it needs any."""
    pairs = list(zip(ladder.sides(lineup, split.loads_mw), split.loads_mw, strict=True))
    rooms = (sum(abs(side[end] - mw) for side, mw in pairs) for end in (0, 1))
    return [min(mw, t.regulation_mw(lineup.settings)) for mw in rooms]


def one_way(lineup: Lineup, bands: list[Band], from_mw: Sequence[float], total_mw: float) -> list[Band]:
    """Bands in which every unit moves only the way that the total has to."""
    starts = [
        clamp(mw, nearest_span(mw, _within(unit, band)))
        for mw, unit, band in zip(from_mw, lineup.units, bands, strict=True)
    ]
    wishes = [(mw, math.inf) if total_mw >= sum(starts) else (0.0, mw) for mw in starts]
    return narrowed(lineup, bands, "economy", wishes)


def _within(unit: UnitState, band: Band) -> Ranges:
    spans = ((max(low, band.span[0]), min(high, band.span[1])) for low, high in unit.allowed)
    return tuple(span for span in spans if span[0] <= span[1]) or (band.span,)


def _travel_mw(unit: UnitState, from_mw: float, to_mw: float) -> float:
    """Crossing a zone counts as going through the unit's whole range and back."""
    crosses = unit.steered and nearest_span(from_mw, unit.allowed) != nearest_span(to_mw, unit.allowed)
    return abs(to_mw - from_mw) + (2 * (unit.allowed[-1][1] - unit.allowed[0][0]) if crosses else 0.0)


def equal(solves: Solves, best: Split, last_mw: Sequence[float]) -> Split:
    """Under every limit that the optimum keeps. `last_mw` is the block's previous target, if it has one."""
    lineup, plant, total_mw = solves.lineup, solves.lineup.settings.plant, sum(best.loads_mw)
    ranges = list(map(_within, lineup.units, best.bands))

    def keeps(loads: list[float]) -> bool:
        return lineup.excess(loads) <= 0 and all(
            sum(ladder.reserves_mw(lineup, loads, up))
            >= min(asked_mw, sum(ladder.reserves_mw(lineup, best.loads_mw, up))) - NOISE_MW
            for key, up in ladder.RESERVES
            if (asked_mw := getattr(plant, key))
        )

    # A share that wavers about the middle of a zone must not take its unit back and forth across it.
    bounds, slack_mw = list(map(envelope, ranges)), t.regulation_mw(lineup.settings) / len(ranges)
    shares = spread([low for low, _ in bounds], bounds, total_mw)
    sides = [steady_span(*each, slack_mw) for each in zip(shares, last_mw or shares, ranges, strict=True)]
    loads = spread(list(map(clamp, shares, sides)), sides, total_mw)
    if abs(sum(loads) - total_mw) > 1e-5 or not keeps(loads):
        loads = equal_loading(ranges, best.loads_mw, keeps)
    bands = narrowed(lineup, best.bands, "trial", [(mw, mw) for mw in loads])
    return solves.run(bands, (), best.missed_mw)._replace(found_by="trial")  # the solver only prices it
