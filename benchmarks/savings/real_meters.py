"""The real plants' hours, replayed one by one through the daemon's learner and its alarms.

Each unit's fuel is then raised or lowered by 10% from some hour on, to see whether that step is alarmed.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from benchmarks.savings.real_plants import FOLDER, SKIPPED, by_year
from loadshare.learning import Periods, observe
from loadshare.learning.alarms import learnt_alarms
from loadshare.learning.knowledge import Knowledge
from loadshare.learning.views import view

QUARTER_H = 8760 / 4
TRY_EVERY, WITHIN = 250, 24  # steady hours


def step_alarmed(learnt, coming: Periods, factor: float) -> bool:
    """It must be a new alarm, which the meter's own readings would not have raised."""
    stepped = observe(learnt, Periods(coming.rows * [1, 1, factor, 1])).step
    return stepped is not None and stepped not in (learnt.step, observe(learnt, coming).step)


def replayed(plant):
    """For each unit: its share of hours stood still, its step and drift alarms a quarter, and the trials."""
    units = [
        unit | {"tags": {role: f"s={unit['name']}.{role}" for role in ("actual", "fuel")}}
        for unit in plant.units
    ]
    hours, known = plant.hours(), Knowledge.blank(plant.settings(units))
    periods = {key: hours.periods(index) for index, key in enumerate(known.curves)}
    rows = {
        key: {row[0]: (at, tuple(row)) for at, row in enumerate(own.rows)} for key, own in periods.items()
    }
    counts, standing, shown = Counter(), set(), {}
    for hour in hours.hour:
        ended, day = {key: own[hour] for key, own in rows.items() if hour in own}, known.day
        known = known.after({key: row for key, (_, row) in ended.items()})
        if known.day != day or not shown:
            shown = {key: view(key, learnt) for key, learnt in known.curves.items()}
        raised = set()
        for key, learnt in known.curves.items():
            alarms = set(learnt_alarms(key, learnt, shown[key], 3600 * hour, standing))
            counts.update((key, alarm.code) for alarm in alarms - standing)
            raised |= alarms
            if key in ended:
                counts[key, "still"] += learnt.stands_still
                coming = periods[key][ended[key][0] + 1 :]
                coming = (
                    coming[learnt.baseline.usable(coming)][:WITHIN]
                    if (ended[key][0] + 1) % TRY_EVERY == 0
                    else ()
                )
                for factor in (0.9, 1.1) if len(coming) == WITHIN else ():
                    counts.update([(key, "tried"), *[(key, "found")] * step_alarmed(learnt, coming, factor)])
        standing = raised
    quarters = len(hours) / QUARTER_H
    return [
        (
            100 * counts[key, "still"] / len(own),
            counts[key, "fuel_meter"] / quarters,
            counts[key, "curve_drift"] / quarters,
            counts[key, "tried"],
            counts[key, "found"],
        )
        for key, own in periods.items()
    ]


def table(_: int) -> Iterator[str]:
    if not FOLDER.is_dir():
        yield SKIPPED
        return
    yield "| Median, worst | Units | Stood still, % | Step alarms a quarter | All alarms | 10% steps found |"
    yield "|---|" + "--:|" * 5
    for title, results in by_year(replayed):
        still, steps, drifts, tried, found = np.array([unit for _, units in results for unit in units]).T
        cells = (f"{np.median(values):.2f}, {values.max():.1f}" for values in (still, steps, steps + drifts))
        yield f"| {title} | {len(still)} | {' | '.join(cells)} | {found.sum():.0f} of {tried.sum():.0f} |"
