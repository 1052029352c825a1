"""Learning in closed loop: the optimiser chooses the loads, and so the only data that it will see."""

from collections.abc import Iterator

import numpy as np

from benchmarks.savings import plants
from cdesimplex import Plant, solve
from loadshare.learning import Baseline, Learnt, Periods, observe, revise
from loadshare.learning.estimator import doubt_pct
from loadshare.settings.curves import with_doubt

DAYS = 60
LAST_DAYS = 7
_STEP_MW = 2.0
_GRID_MW = np.arange(plants.MIN_MW, plants.MAX_MW + 1, _STEP_MW)


def best_split(heat, demand_mw):
    """The true optimum, for heat on the grid with a column to a unit: by dynamic programming."""
    least, choices = heat[:, 0], []
    steps = np.arange(len(_GRID_MW))
    for column in heat.T[1:]:
        sums = np.full((len(least) + len(steps) - 1, len(steps)), np.inf)
        sums[np.arange(len(least))[:, None] + steps, steps] = least[:, None] + column
        least = sums.min(axis=1)
        choices.append(sums.argmin(axis=1))

    def split(total):
        taken = []
        for choice in reversed(choices):
            taken.append(choice[total])
            total = total - choice[total]
        return _GRID_MW[np.column_stack([total, *reversed(taken)])]

    totals = (demand_mw - heat.shape[1] * plants.MIN_MW) / _STEP_MW
    below = totals.astype(int)
    return split(below) + (totals - below)[:, None] * (split(below + 1) - split(below))


def dispatched(units, demand_mw, doubt=0):
    plant = with_doubt(Plant(units), doubt)
    return np.array([list(solve(plant, mw).allocation_mw.values()) for mw in demand_mw.tolist()])


def run(world, configured):
    """The true heat of each day under equal loading, fixed curves, learning and the true optimum."""
    units = plants.settings_for(configured).plant.units
    curves, days, steps = [Learnt(Baseline(unit)) for unit in units], [], 0
    for start in range(0, len(world.demand_mw), 24):
        hours = slice(start, start + 24)
        demand_mw = world.demand_mw[hours]
        learnt = [curve.baseline.corrected(curve.correction) for curve in curves]
        loads_mw = dispatched(learnt, demand_mw, doubt_pct(curve.evidence for curve in curves))
        best_mw = best_split(world.heat(_GRID_MW[:, None] + np.zeros(len(units)), start + 12), demand_mw)
        equal_mw = demand_mw[:, None] / len(units) + np.zeros(len(units))
        # Fixed curves are only shown for the last week.
        fixed_mw = dispatched(units, demand_mw) if start >= 24 * (DAYS - LAST_DAYS) else equal_mw
        days.append([world.heat(mw, hours).sum() for mw in (equal_mw, fixed_mw, loads_mw, best_mw)])
        read_mw, fuel = world.metered(loads_mw, hours)
        columns = zip(curves, read_mw.T, fuel.T, np.gradient(read_mw, axis=0).T, strict=True)
        curves = revise([observe(c, Periods.of(world.time_s[hours] / 3600, *read)) for c, *read in columns])
        steps += any(curve.stands_still for curve in curves)
    return np.array(days), steps


def table(histories: int, *, noise: float = 0.01) -> Iterator[str]:
    """Savings against equal loading. A share is of the optimum's saving, over the last week."""
    count = max(1, histories // 10)
    yield f"{count} plants a row, {DAYS} days each. True saving against equal loading:"
    yield ""
    yield (
        "| Units | Fixed curves | Learning, all days | Last week | Worst plant's | True optimum "
        "| Share, fixed | Share, learning | Plants at 80% | Days stood still |"
    )
    yield "|---|" + "--:|" * 9
    for name in plants.cases(0):
        identical, runs = name.startswith("Identical"), []
        for seed in range(count):
            true, configured = plants.cases(seed)[name]
            runs.append(run(plants.world(seed, DAYS, true, noise=noise, same_fouling=identical), configured))
        heat = np.array([days for days, _ in runs])
        whole, last = (100 * (1 - h.sum(1) / h.sum(1)[:, :1]) for h in (heat, heat[:, -LAST_DAYS:]))
        _, fixed, learning, best = last.mean(axis=0)
        shares = "| |"
        if not identical:
            shares = f"{fixed / best:.0%} | {learning / best:.0%} | {(last[:, 2] >= 0.8 * last[:, 3]).sum()}"
        yield (
            f"| {name} | {fixed:+.3f}% | {whole[:, 2].mean():+.3f}% | {learning:+.3f}% "
            f"| {last[:, 2].min():+.3f}% | {best:+.3f}% | {shares} | {sum(steps for _, steps in runs)} |"
        )
