"""The walk forward: each day is split with the configured curves, or with those learnt by its start."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cdesimplex import Plant, solve
from loadshare.learning import Baseline, Learnt, Periods, observe, revise
from loadshare.learning.estimator import LEAST_PERIODS, doubt_pct
from loadshare.learning.periods import PERIOD_S, PERIODS_A_DAY, Floats, Mask
from loadshare.settings import Settings
from loadshare.settings.curves import with_doubt
from loadshare.study.review.hours import Hours


class Day(NamedTuple):
    rows: range
    plant: Plant
    doubt_pct: float


class Learning(NamedTuple):
    """What the daemon would have made of the hours."""

    days: list[Day]
    curves: list[Learnt]  # at the end
    periods: list[Periods]  # all that each unit's meter gave
    steps: list[list[float]]  # when each unit's meter stepped


@dataclass
class Walk:
    """Tables follow those of the hours."""

    shared: Mask  # whose load was split anew
    theirs_mw: Floats  # the operators' loads, within the limits
    ours_mw: Floats
    claimed: Floats  # the cost saved in each hour, by the curves that split it
    unjudged_h: float  # in which load could have been split, but for a price or for later fuel to judge it
    unreachable: int = 0  # hours whose total no split within our limits makes


def learning_units(settings: Settings) -> list[bool]:
    """Which units the daemon would run on learnt curves, as it is configured; empty if none."""
    metered = [bool(unit.tags.fuel and unit.tags.actual) for unit in settings.units]
    return metered if settings.learning.mode == "apply" and any(metered) else []


def learn(settings: Settings, hours: Hours) -> Learning:
    """Where the configuration has some units learn, only those; otherwise all."""
    learning = learning_units(settings)
    curves = [Learnt(Baseline(unit)) for unit in settings.plant.units]
    days, hour, least_pct = [], hours.hour, settings.control.curve_doubt_pct
    steps: list[set[float]] = [set() for _ in curves]
    for first, end in pairwise([*np.flatnonzero(np.diff(hour // PERIODS_A_DAY, prepend=-np.inf)), len(hour)]):
        pairs = zip(curves, learning or [True] * len(curves), strict=True)
        plant = replace(
            settings.plant, units=tuple(c.baseline.corrected(c.correction * on) for c, on in pairs)
        )
        days.append(Day(range(first, end), plant, max(least_pct, doubt_pct(c.evidence for c in curves))))
        curves = revise([observe(c, hours.periods(at, slice(first, end))) for at, c in enumerate(curves)])
        for seen, learnt in zip(steps, curves, strict=True):
            seen.update([PERIOD_S * learnt.step.hour] if learnt.step else [])
    every = (hours.periods(at) for at in range(len(curves)))
    periods = [own[learnt.baseline.usable(own)] for learnt, own in zip(curves, every, strict=True)]
    return Learning(days, curves, periods, [sorted(seen) for seen in steps])


def walk(
    settings: Settings,
    hours: Hours,
    days: Iterable[Day],
    periods: Sequence[Periods],
    advance: Callable[[], None] = lambda: None,
) -> Walk:
    """For least heat, or least cost where the hours have prices. `advance` is called for each hour."""
    units = settings.plant.units
    theirs_mw = hours.load_mw.clip([unit.min_mw for unit in units], [unit.max_mw for unit in units])
    shared, metered = _judgeable(hours, periods), [len(own) >= LEAST_PERIODS for own in periods]
    unjudged = ((hours.whole & metered).sum(axis=1) >= 2) & ~shared.any(axis=1)
    result = Walk(shared, theirs_mw, theirs_mw.copy(), np.zeros(len(hours)), hours.length_h[unjudged].sum())
    for day in days:
        prices: list[float] = []
        for row in day.rows:
            if result.shared[row].any():
                before, prices = prices, np.nan_to_num(hours.price[row], nan=1.0).tolist()
                if prices != before:
                    priced = (replace(u, fuel_price=p) for u, p in zip(day.plant.units, prices, strict=True))
                    plant = replace(day.plant, units=tuple(priced))
                    doubted = with_doubt(plant, day.doubt_pct)
                _split(settings, plant, doubted, hours, row, result)
            advance()
    return result


def _judgeable(hours: Hours, periods: Sequence[Periods]) -> Mask:
    """A unit is moved only with another, and only while enough of its fuel lies ahead to judge the move."""
    shared = hours.whole & np.isfinite(hours.price)
    for index, own in enumerate(periods):
        shared[:, index] &= len(own) - np.searchsorted(own.hour, hours.hour) >= LEAST_PERIODS
    shared[shared.sum(axis=1) < 2] = False
    return np.asarray(shared)


def _split(settings: Settings, plant: Plant, doubted: Plant, hours: Hours, row: int, result: Walk) -> None:
    """The other units that ran keep their loads, which still count toward a NOx average."""
    shared, theirs_mw = result.shared[row].tolist(), result.theirs_mw[row].tolist()
    offline, fixed_mw, limits_mw, start_mw = [], {}, {}, {}
    for index, (unit, mw) in enumerate(zip(settings.units, hours.load_mw[row].tolist(), strict=True)):
        if shared[index]:
            start_mw[unit.name] = theirs_mw[index]
            if unit.ramped:
                last_mw = float(result.ours_mw[row - 1, index])
                minutes = float(hours.start_s[row] - hours.start_s[row - 1]) / 60
                down, up = (rate or 1e6 for rate in (unit.ramp_down_mw_per_min, unit.ramp_up_mw_per_min))
                limits_mw[unit.name] = (last_mw - down * minutes, last_mw + up * minutes)
        elif mw > 0:
            fixed_mw[unit.name] = min(mw, unit.model.max_mw)
        else:
            offline.append(unit.name)
    total_mw = sum(start_mw.values()) + sum(fixed_mw.values())
    found = solve(doubted, total_mw, settings.solver, offline=offline, fixed_mw=fixed_mw, limits_mw=limits_mw)
    if found.status == "infeasible":
        result.unreachable += 1
        result.shared[row] = False
        return

    def saved(curves: Plant) -> float:
        moved = (unit for unit in curves.units if unit.name in start_mw)
        return sum(
            unit.cost(start_mw[unit.name]) - unit.cost(found.allocation_mw[unit.name]) for unit in moved
        )

    # As in the daemon, load is not swapped for a trifle. A negative saving is the cost of keeping a limit.
    if -1e-9 <= saved(doubted) / found.objective < settings.control.min_saving_pct / 100:
        return
    result.ours_mw[row, shared] = [found.allocation_mw[name] for name in start_mw]
    result.claimed[row] = saved(plant) * hours.length_h[row]
