"""What the plant can do now, as a dispatcher wants to be told it."""

import functools
from collections.abc import Sequence

import numpy as np

from cdesimplex import Unit
from loadshare.control import ladder
from loadshare.control.decision import Capability
from loadshare.control.lineup import Lineup
from loadshare.control.modes import BLOCKED
from loadshare.control.ranges import Ranges, envelope, incremental_cost

_NO_ROOM_MW = 0.01
_POINTS = 513  # along each allowed range, where the NOx average sets the plant's limit
_Stack = tuple[Unit | None, float, Ranges]  # its NOx curve if that counts, the curve's offset, and its loads


def capability(lineup: Lineup, loads_mw: Sequence[float], marginal_cost: float | None) -> Capability:
    """`loads_mw` are the setpoints, or with none the targets. What is made up for counts as delivered."""
    reaches, ramps, rising = [], [0.0, 0.0], []
    for unit, pin, mw in zip(lineup.units, ladder.pins(lineup), loads_mw, strict=True):
        ranges = (pin,) if pin else unit.ranges or ((mw, mw),)
        if way := BLOCKED.get(unit.mode):
            # It gets no further than it is. The other way it follows again, and its deviation goes.
            ends = ((low - unit.made_up_mw, high - unit.made_up_mw) for low, high in ranges)
            beyond = [(low, min(high, mw)) if way > 0 else (max(low, mw), high) for low, high in ends]
            ranges = tuple((low, high) for low, high in beyond if low <= high) or ((mw, mw),)
        reaches.append(ranges)
        for up in (False, True) if unit.steered and not pin else ():
            room_mw = (envelope(ranges)[up] - mw) * (1 if up else -1)
            if room_mw > _NO_ROOM_MW:
                ramp = unit.config.ramp_up_mw_per_min if up else unit.config.ramp_down_mw_per_min
                ramps[up] += room_mw if ramp is None else ramp
                rising += [(unit, mw)] * up
    if marginal_cost is None:  # no unit is free: that of the cheapest that can rise, or else of the dearest
        steered = [(unit, mw) for unit, mw in zip(lineup.units, loads_mw, strict=True) if unit.steered]
        costs = [incremental_cost(unit.config.model, mw) for unit, mw in rising or steered]
        marginal_cost = (min if rising else max)(costs, default=None)
    low_mw, high_mw = (_total_mw(lineup, reaches, up) + lineup.made_up_mw for up in (False, True))
    ramp_down, ramp_up = (round(ramp, 3) for ramp in ramps)
    reserve_down_mw, reserve_up_mw = (sum(ladder.reserves_mw(lineup, loads_mw, up)) for up in (False, True))
    return Capability(
        round(high_mw, 3), round(low_mw, 3), ramp_up, ramp_down, marginal_cost, reserve_up_mw, reserve_down_mw
    )


def _total_mw(lineup: Lineup, reaches: list[Ranges], up: bool) -> float:
    ends = [envelope(ranges)[up] for ranges in reaches]
    if lineup.average_limit is None or lineup.excess(ends) <= 0:
        return sum(ends)
    stacks = tuple(
        (None if unit.nox_at(0.0) is None else unit.config.model, unit.nox_offset, ranges)
        for unit, ranges in zip(lineup.units, reaches, strict=True)
    )
    return _under_the_average(stacks, lineup.average_limit, 1 if up else -1)


@functools.lru_cache(maxsize=4)
def _under_the_average(stacks: tuple[_Stack, ...], limit: float, way: int) -> float:
    """The furthest total that keeps the average; if none does, the cleanest.

    Each unit goes as far as pays at a price on its excess of NOx. The price is raised until the plant is
    clean, and what is then left of the licence goes to the units that gain most by it.
    """
    count = _POINTS * max(len(ranges) for _, _, ranges in stacks)
    grids = [np.resize([np.linspace(*span, _POINTS) for span in ranges], count) for _, _, ranges in stacks]
    loads, rows = np.array(grids), np.arange(len(stacks))
    excess = np.array(
        [
            np.zeros(count)
            if model is None
            else mws * (np.polyval(list(model.nox or ())[::-1], mws) + offset - limit)
            for (model, offset, _), mws in zip(stacks, grids, strict=True)
        ]
    )
    cheap, dear = 0.0, 1.0  # the weight of NOx against that of load
    for _ in range(30):
        weight = (cheap + dear) / 2
        chosen = np.argmax((1 - weight) * way * loads - weight * excess / limit, axis=1)
        cheap, dear = (cheap, weight) if excess[rows, chosen].sum() <= 0 else (weight, dear)
    chosen = np.argmax((1 - dear) * way * loads - dear * excess / limit, axis=1)
    for _ in rows:
        own = excess[rows, chosen]
        gains = np.where(
            excess - own[:, None] <= -own.sum(), way * (loads - loads[rows, chosen][:, None]), 0.0
        )
        if gains.max() <= 0:
            break
        row, point = divmod(int(gains.argmax()), count)
        chosen[row] = point
    return float(loads[rows, chosen].sum())
