"""The target's way down the ladder. A rung that the plant as a whole cannot afford gives way."""

import math
from collections.abc import Sequence

from loadshare.control import ladder
from loadshare.control import thresholds as t
from loadshare.control.ladder import Band, narrowed
from loadshare.control.lineup import UnitState
from loadshare.control.ranges import Span, clamp, furthest, nearest_span, steady_span
from loadshare.control.target.economy import one_way
from loadshare.control.target.solves import SAME_MW, Solves, Split

_HALVINGS = 5


def optimum(solves: Solves, near_mw: Sequence[float]) -> tuple[Split, float]:
    """The best split that the limits, the pins and the blocks leave, and what the pins cost."""
    lineup, total = solves.lineup, (solves.total_mw, solves.total_mw)
    top = [ladder.limits(unit) for unit in lineup.units]
    pins, blocks = ladder.pins(lineup), ladder.blocks(lineup)

    def best(bands: list[Band]) -> Split:
        split = solves.run(narrowed(lineup, bands, "block", blocks, total), near_mw)
        if any(blocks) and (split.missed_mw or split.over_average):  # a zone or the average is in the way
            other = solves.run(bands, near_mw)
            nearer = abs(other.missed_mw) < abs(split.missed_mw) - SAME_MW
            return other if nearer or split.over_average else split
        return split

    def pinned(part: float) -> Split | None:
        wishes = [pin and _part_way(mw, pin[0], part) for pin, mw in zip(pins, free.loads_mw, strict=True)]
        split = best(narrowed(lineup, top, "pin", wishes))
        return None if split.over_average else split

    free = best(top)
    split = furthest(pinned, free, 0 if free.over_average else _HALVINGS) if any(pins) else free
    if lineup.settings.plant.reserve_up_mw or lineup.settings.plant.reserve_down_mw:
        solves.reserve_within = split.bands
    same_total = abs(split.missed_mw - free.missed_mw) < SAME_MW
    return split, max(0.0, split.result.objective - free.result.objective) if same_total else 0.0


def _part_way(from_mw: float, to_mw: float, part: float) -> Span:
    mw = to_mw + (1 - part) * (from_mw - to_mw)
    return mw, mw


def on_their_sides(solves: Solves, split: Split) -> Split:
    """After a crossing a unit dwells on its side of the zone, and while the demand lies about its middle.

    Once it has crossed and come back, it stays for a small miss, or for any demand inside the zone.
    """
    lineup, small_mw = solves.lineup, t.regulation_mw(solves.lineup.settings) / 2
    hunts = any(map(lineup.hunts, lineup.units))
    sides = [side_of(u) if u.setpoint.dwell_until or split.missed_mw else None for u in lineup.units]
    stay = solves.within(narrowed(lineup, split.bands, "zone", sides), split, "zone")
    if stay.missed_mw * split.missed_mw < 0:  # the demand lies between the two
        slack_mw = math.inf if hunts else min(2 * abs(split.missed_mw), small_mw)
    else:
        slack_mw = small_mw * hunts
    return stay if stay.as_sound_as(split, slack_mw) else split


def side_of(unit: UnitState) -> Span | None:
    """The allowed range that a unit with zones is in, or is crossing to."""
    if len(unit.allowed) < 2 or (mw := unit.start_mw) is None:
        return None
    ahead = [span for span in unit.allowed if unit.setpoint.crossing * (clamp(mw, span) - mw) >= 0]
    return nearest_span(mw, tuple(ahead) or unit.allowed)


def with_room(solves: Solves, split: Split) -> Split:
    """The room that the plan asks for."""
    total = (sum(split.loads_mw), sum(split.loads_mw))
    bands = narrowed(solves.lineup, split.bands, "plan", ladder.keeping(solves.lineup), total)
    roomy = solves.within(bands, split, "plan")
    return roomy if roomy.as_sound_as(split) else split


def biased(solves: Solves, bands: list[Band], shares: Split, last_mw: Sequence[float]) -> Split:
    """As much of each bias as `bands` have room for. `last_mw` is the previous target under the same ones."""
    lineup, total = solves.lineup, (sum(shares.loads_mw), sum(shares.loads_mw))
    pairs = list(zip(lineup.units, shares.loads_mw, strict=True))
    # Making up for a bias starts no crossing, or a share that wavers would start one each time.
    sides = [nearest_span(mw, u.allowed) if len(u.allowed) > 1 and not u.bias_mw else None for u, mw in pairs]
    bands, slack_mw = narrowed(lineup, bands, "zone", sides), t.regulation_mw(lineup.settings) / 2

    def tried(part: float, gently: bool = False) -> Split | None:
        wishes: list[Span | None] = [None] * len(pairs)
        for index, (unit, share_mw) in enumerate(pairs):
            if unit.bias_mw:
                mw = share_mw + part * unit.bias_mw
                mw = clamp(mw, steady_span(mw, last_mw[index] if last_mw else mw, unit.allowed, slack_mw))
                wishes[index] = (mw, mw)
        narrow = narrowed(lineup, bands, "bias", wishes, total)
        if gently:  # the others keep the plan's room, and move only the way that makes up for it
            narrow = narrowed(lineup, narrow, "plan", ladder.keeping(lineup), total)
            narrow = one_way(lineup, narrow, shares.loads_mw, total[0])
            split = solves.within(narrow, shares, "bias")
        else:
            split = solves.run(narrow, shares.loads_mw, shares.missed_mw)
        return split._replace(found_by="bias") if split.as_sound_as(shares) else None

    return tried(1.0, gently=True) or furthest(tried, shares, _HALVINGS)
