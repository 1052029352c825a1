"""`review` on the measured fuel of 13 real plants: savings against their operators, with 95% intervals.

"Every trifle" has min_saving_pct = 0. "Fitted" runs 2021 on the fixed curves of `init --from` on 2020.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.savings.real_plants import FOLDER, SKIPPED, by_year, real_plants
from loadshare.learning.knowledge import curve_table
from loadshare.study.init.units import find_units
from loadshare.study.review.hours import gather
from loadshare.study.review.result import run_review


def on_fitted_curves(plant, earlier):
    found = find_units(earlier.operation())
    units = [{"name": u.name, "min_mw": u.min_mw, "max_mw": u.max_mw, **curve_table(u)} for u in found.units]
    settings = plant.settings(units, control={"curve_doubt_pct": found.doubt_pct})
    return run_review(settings, gather(settings.plant.units, plant.operation())).fixed.figures


def reviewed(plant):
    hours = plant.hours()
    review, eager = (run_review(plant.settings(control=keys), hours) for keys in ({}, {"min_saving_pct": 0}))
    earlier = [other for other in real_plants() if (other.name, other.year) == (plant.name, plant.year - 1)]
    fitted = on_fitted_curves(plant, earlier[0]) if earlier else None
    return review.compared_h, review.learnt.figures, eager.learnt.figures, fitted


def _shown(found) -> str:
    return f"{found.saving_pct:z.3f} ({found.low_pct:z.3f} to {found.high_pct:z.3f})" if found else ""


def table(_: int) -> Iterator[str]:
    if not FOLDER.is_dir():
        yield SKIPPED
        return
    for title, results in by_year(reviewed):
        rows = [(plant, *found) for plant, found in results]
        yield f"| {title} | Kind | Hours | Learnt curves, % | Of all fuel | Every trifle | Fitted |"
        yield "|---|---|" + "--:|" * 5
        for plant, hours, learnt, *others in sorted(rows, key=lambda row: -row[2].saving_pct):
            cells = [f"{hours:,}", _shown(learnt), f"{learnt.all_fuel_pct:z.3f}", *map(_shown, others)]
            yield f"| {plant.name} | {plant.kind} | {' | '.join(cells)} |"
        savings = [learnt.saving_pct for _, _, learnt, *_ in rows]
        losses = sum(learnt.high_pct < 0 for _, _, learnt, *_ in rows)
        yield f"\nSum {sum(savings):.3f}, median {np.median(savings):.3f}; {losses} wholly below zero.\n"
