"""A review from start to finish: the figures, or why the history gives none."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from loadshare.errors import InputError
from loadshare.learning import Baseline
from loadshare.learning.correction import IMPLAUSIBLE
from loadshare.learning.periods import PERIODS_A_DAY, Floats
from loadshare.settings import Settings
from loadshare.study.review.hours import Hours
from loadshare.study.review.judge import Verdict, judge
from loadshare.study.review.walk import Day, Learning, Walk, learn, learning_units, walk

LEAST_HOURS, LEAST_DAYS = 96, 7
_MOST_UNSEEN = 0.25
_YEAR_H = 8760


class Figures(NamedTuple):
    """The first four are shares of the heat in the hours compared, or of its cost with prices by period."""

    claimed_pct: float
    saving_pct: float
    low_pct: float
    high_pct: float
    all_fuel_pct: float  # of all that the plant burnt in the history
    heat_saving_pct: float
    yearly_heat: float
    yearly_money: float | None


class Outcome(NamedTuple):
    """Of one way to run loadshare."""

    walk: Walk
    verdict: Verdict | None = None
    figures: Figures | None = None
    too_little: str | None = None  # why there is no verdict


@dataclass(frozen=True)
class Review:
    settings: Settings
    hours: Hours
    learning: Learning
    learnt: Outcome  # with the curves learnt each day
    fixed: Outcome  # with the configured ones

    @property
    def compared_h(self) -> int:
        return _compared(self.hours, self.learnt.walk)[0]

    @property
    def days(self) -> int:
        return _compared(self.hours, self.learnt.walk)[1]

    @property
    def learns(self) -> bool:
        return bool(learning_units(self.settings))


def run_review(settings: Settings, hours: Hours, advance: Callable[[], None] = lambda: None) -> Review:
    """`advance` is called twice for each hour."""
    _check_heat(settings, hours)
    learning = learn(settings, hours)
    fixed = [Day(range(len(hours)), settings.plant, settings.control.curve_doubt_pct)]
    walks = (walk(settings, hours, days, learning.periods, advance) for days in (learning.days, fixed))
    return Review(settings, hours, learning, *(_outcome(settings, hours, learning, each) for each in walks))


def _compared(hours: Hours, walked: Walk) -> tuple[int, int]:
    rows = walked.shared.any(axis=1)
    return round(float(hours.length_h[rows].sum())), len(np.unique(hours.hour[rows] // PERIODS_A_DAY))


def _outcome(settings: Settings, hours: Hours, learning: Learning, walked: Walk) -> Outcome:
    compared_h, days = _compared(hours, walked)
    if compared_h < LEAST_HOURS or days < LEAST_DAYS:
        why = (
            f"{compared_h:,} hours on {days} days can be compared, and a figure needs "
            f"{LEAST_HOURS} on {LEAST_DAYS}; export a longer period in which two units or more ran "
            "between min_mw and max_mw, with their fuel"
        )
        return Outcome(walked, too_little=why)
    verdict = judge(hours, learning, walked, hours.price)
    if verdict.unseen > _MOST_UNSEEN:
        why = (
            "the units' loads vary too little to show what other loads would have burnt; "
            "export a period with part-load running"
        )
        return Outcome(walked, too_little=why)
    in_heat = judge(hours, learning, walked, np.ones_like(hours.price)) if hours.priced else verdict
    saved, burnt, heat = verdict.saved.sum(), verdict.burnt.sum(), float(in_heat.saved.sum())
    totals = (walked.claimed.sum(), saved, saved - verdict.margin, saved + verdict.margin)
    shares = [*(total / burnt for total in totals), saved / np.nansum(hours.burnt * hours.price)]
    money = float(saved) if hours.priced else (price := mean_price(settings, hours)) and heat * price
    years = float(hours.span_h - walked.unjudged_h) / _YEAR_H
    # Rounded so that a plant with no choice shows 0, not the sign of a rounding error.
    pcts = [round(float(100 * share), 8) + 0.0 for share in (*shares, heat / in_heat.burnt.sum())]
    return Outcome(walked, verdict, Figures._make([*pcts, heat / years, money and money / years]))


def mean_price(settings: Settings, hours: Hours) -> float | None:
    """Of the configured prices, by the fuel that each unit burnt."""
    burnt: Floats = hours.burnt.sum(axis=0)
    return float(np.average(settings.prices, weights=burnt)) if settings.priced and burnt.any() else None


def _check_heat(settings: Settings, hours: Hours) -> None:
    problems = []
    for index, unit in enumerate(settings.plant.units):
        if len(periods := hours.periods(index)):
            ratio = float(np.median(periods.heat / Baseline(unit).heat(periods.load_mw)))
            if abs(ratio - 1) > 0.8 * IMPLAUSIBLE:
                problems.append(
                    f"unit {unit.name} burns {ratio:.3g} times its configured curve; check that the file's "
                    f"heat is in {settings.heat_unit} (heat_unit), that it is not heat input given as "
                    "--heat-rate or the reverse, and the curve, which `loadshare init --from` can supply"
                )
    if problems:
        raise InputError(*problems)
