"""What the walk's splits were worth, by fuel that the curves which chose them had not seen.

Nobody burnt fuel at our loads, so a second curve must say what they would have cost. For each day it is
fitted to that day and those after it, with no pull toward a sister and next to none toward the configured
curve. The saving is then linear in the meter's errors, with weights settled before each error happened. So it
is unbiased, and each day's residuals show how far that day may have misled.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from loadshare.learning import Baseline, Periods
from loadshare.learning.correction import TERMS
from loadshare.learning.evidence import VAGUE, contrasts, weigh
from loadshare.learning.intervals import student_95
from loadshare.learning.periods import PERIODS_A_DAY, Floats
from loadshare.study.review.hours import Hours
from loadshare.study.review.walk import Learning, Walk

_KEPT_A_DAY = 0.5 ** (1 / 5)  # of the weight, for each day further ahead: by then the unit has fouled
_PRIOR = np.diag(VAGUE**-2)


@dataclass(frozen=True)
class Verdict:
    """In heat times the price that it is given."""

    saved: Floats  # in each hour
    burnt: Floats  # by the units that were split anew, at the operators' loads
    margin: float  # half the 95% interval of the total saved
    unseen: float  # the share of the doubt about our loads that the history leaves as it was


class _Doubt(NamedTuple):
    day: Floats
    error: Floats  # by which each day's residuals move the total
    variance: Floats  # expected of that
    left: float  # the variance of what the loads never showed
    at_first: float  # and what that would be with no data


def judge(hours: Hours, learning: Learning, walk: Walk, price: Floats) -> Verdict:
    saved, burnt, doubts = np.zeros(len(hours)), np.zeros(len(hours)), []
    for index, (learnt, periods) in enumerate(zip(learning.curves, learning.periods, strict=True)):
        rows = np.flatnonzero(walk.shared[:, index])
        if not len(rows):
            continue
        baseline, weight = learnt.baseline, hours.length_h[rows, None] * price[rows, index, None]
        theirs, ours = (weight * baseline.terms(mw[rows, index]) for mw in (walk.theirs_mw, walk.ours_mw))
        curves, doubt = _judge_unit(baseline, periods, hours.hour[rows] // PERIODS_A_DAY, theirs - ours)
        saved[rows] += ((theirs - ours) * curves).sum(axis=1)
        burnt[rows] += (theirs * curves).sum(axis=1)
        doubts.append(doubt)
    left, at_first = sum(doubt.left for doubt in doubts), sum(doubt.at_first for doubt in doubts)
    return Verdict(saved, burnt, _margin(doubts, left), left / at_first if at_first else 0.0)


def _judge_unit(baseline: Baseline, periods: Periods, day: Floats, moves: Floats) -> tuple[Floats, _Doubt]:
    """For moves given as the change in each term: the weights of those terms in the judging curve."""
    found, days = contrasts(baseline, periods), np.unique(periods.day)
    weights, _ = weigh(found, np.ones(len(found.fuel)))
    weighted = found.regressors * weights[:, None]
    information, pull = np.zeros((len(days), TERMS + 1, TERMS + 1)), np.zeros((len(days), TERMS + 1))
    np.add.at(information, found.day, weighted[:, :, None] * found.regressors[:, None, :])
    np.add.at(pull, found.day, weighted * found.fuel[:, None])

    covariance = np.linalg.inv(_ahead(information) + _PRIOR)
    shapes = np.einsum("dij,dj->di", covariance, _ahead(pull))
    # The level is that of the day's own fuel.
    levels = found.day_fuel - (found.day_regressors * shapes).sum(axis=1)
    curves = np.column_stack([1 + levels, shapes[:, 1:TERMS]])

    judged_on = np.searchsorted(days, day).clip(max=len(days) - 1)
    asked = np.zeros_like(pull)
    np.add.at(asked[:, :TERMS], judged_on, moves)
    of_level, of_shape = asked[:, 0], asked - asked[:, :1] * found.day_regressors
    answers = np.einsum("dij,dj->di", covariance, of_shape)
    influence = _ahead(answers[::-1])[::-1]
    # A day's residuals are taken from the days around it, since a fit hides part of its own errors.
    around = np.linalg.solve(_around(information) + _PRIOR, _around(pull)[..., None])[..., 0]
    error = (influence * (pull - np.einsum("dij,dj->di", information, around))).sum(axis=1)
    strays = levels - np.median(levels)
    return curves[judged_on], _Doubt(
        days,
        error + of_level * strays,
        np.einsum("di,dij,dj->d", influence, information, influence) + of_level**2 * np.mean(strays**2),
        float(((answers.sum(axis=0) / VAGUE) ** 2).sum()),
        float(((of_shape.sum(axis=0) * VAGUE) ** 2).sum()),
    )


def _ahead(daily: Floats) -> Floats:
    """For each day, the fading sum of itself and those after it."""
    sums = daily.copy()
    for day in range(len(sums) - 2, -1, -1):
        sums[day] += _KEPT_A_DAY * sums[day + 1]
    return sums


def _around(daily: Floats) -> Floats:
    return _ahead(daily) + _ahead(daily[::-1])[::-1] - 2 * daily


def _margin(doubts: list[_Doubt], unseen_variance: float) -> float:
    """Errors add within a day, since units share the weather, and over a few days (Newey and West)."""
    days, at = np.unique(np.concatenate([doubt.day for doubt in doubts]), return_inverse=True)
    error = np.bincount(at, np.concatenate([doubt.error for doubt in doubts]))
    expected = np.bincount(at, np.concatenate([doubt.variance for doubt in doubts]))
    if not expected.any():
        return 0.0  # nothing was moved
    counting = float(expected.sum() ** 2 / (expected @ expected))  # as many equal days would weigh the same
    span = math.ceil(counting ** (1 / 3))
    # Each day lies in `span` blocks of that many days.
    sums = np.convolve(error, np.ones(span))
    variance = float(sums @ sums) / span / max(0.5, 1 - span / min(counting, len(days)))
    return student_95(max(2.0, 1.5 * counting / span - 1)) * math.sqrt(variance + unseen_variance)
