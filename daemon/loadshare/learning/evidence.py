"""What one unit's periods say of its curve, when the meter's errors last for hours or days.

A curve's shape is read from contrasts: the fuel of one stretch of time less that of the next, for stretches
of an hour up to a day (a Haar transform). What both stretches share cancels, be it weather, fouling or a
drifting meter. The noise is measured apart for each length of stretch, so no model of it is assumed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from loadshare.learning.correction import TERMS, Baseline
from loadshare.learning.periods import PERIODS_A_DAY, Floats, Periods

Indices = NDArray[np.intp]

# A row of regressors has the correction's terms, then the heat stored by a change of load.
# These standard deviations only keep what the data leave open within reason.
VAGUE = np.array([0.3, 0.2, 0.2, 0.05, 0.1])
_BLOCK_DAYS = 7
_SCALES = 6  # five within a day, and one from day to day
# Between closer loads, as a share of max_mw, the error of the load's own meter would flatten the slope.
_LEAST_CONTRAST = 0.015
_USUAL_NOISE, _LEAST_NOISE = 0.01, 2e-4
_WILD = 3.0  # standard deviations, beyond which a contrast counts ever less


class Weighting(NamedTuple):
    """Half-lives count only the days on which the unit ran."""

    shape_days: float = 30
    level_days: float = 5
    noise: float = _USUAL_NOISE  # that is expected of a period, until the periods show their own
    since_hour: float = -np.inf  # the level is that of the days after it


class Contrasts(NamedTuple):
    """Fuel is the share by which the meter exceeds the configured curve. Days count those with periods."""

    regressors: Floats
    fuel: Floats
    scale: Indices
    day: Indices  # the first that it draws on
    telling: Floats  # 1 where the loads differ enough, else 0
    day_regressors: Floats  # the means of each day
    day_fuel: Floats
    day_periods: Floats


class Evidence(NamedTuple):
    """A Gaussian likelihood of the correction, and the unit's own fit, by which its meter is watched."""

    information: Floats
    pull: Floats  # the information times the likeliest correction
    fit: Floats
    covariance: Floats
    wander: float  # of the meter's level from day to day, as a share


def regressors(baseline: Baseline, periods: Periods) -> tuple[Floats, Floats]:
    """With them, the fuel that they are to explain."""
    terms = baseline.terms(periods.load_mw)
    rows = np.column_stack([terms / terms[:, :1], periods.change_mw / periods.load_mw])
    return rows, periods.heat / terms[:, 0] - 1


def contrasts(baseline: Baseline, periods: Periods) -> Contrasts:
    rows, fuel = regressors(baseline, periods)
    day = np.cumsum(np.diff(periods.day, prepend=periods.day[0]) > 0)
    hour = (periods.hour % PERIODS_A_DAY).astype(np.intp)
    # Eight groups of three hours, each padded to four, halve evenly. The first regressor counts the periods.
    sums = np.zeros((day[-1] + 1, 32, TERMS + 3))
    sums[day, hour + hour // 3] = np.column_stack([rows, fuel, periods.load_mw / baseline.unit.max_mw])
    pairs = []
    while sums.shape[1] > 1:
        pairs.append((sums[:, ::2], sums[:, 1::2]))
        sums = sums[:, ::2] + sums[:, 1::2]
    pairs.append((sums[:-1], sums[1:]))
    found = [np.nonzero(early[..., 0] * late[..., 0]) for early, late in pairs]
    early, late = (
        np.concatenate([pair[side][at] for pair, at in zip(pairs, found, strict=True)]) for side in (0, 1)
    )
    differences = late / late[:, :1] - early / early[:, :1]
    scaled = differences / np.sqrt(1 / early[:, :1] + 1 / late[:, :1])
    means = sums[:, 0] / sums[:, 0, :1]
    return Contrasts(
        regressors=scaled[:, :-2],
        fuel=scaled[:, -2],
        scale=np.repeat(np.arange(_SCALES), [len(days) for days, _ in found]),
        day=np.concatenate([days for days, _ in found]),
        telling=(np.abs(differences[:, -1]) >= _LEAST_CONTRAST).astype(np.float64),
        day_regressors=means[:, :-2],
        day_fuel=means[:, -2],
        day_periods=sums[:, 0, 0],
    )


def weigh(found: Contrasts, memory: Floats, noise: float = _USUAL_NOISE) -> tuple[Floats, Floats]:
    """The inverse variance of each contrast, times its share in `memory`; and the shape that they fit."""
    # Each day is in two contrasts with its neighbours.
    counted = memory * found.telling * np.where(found.scale == _SCALES - 1, 0.5, 1.0)
    weights = counted / (noise**2 * 2.0**found.scale)
    variance = np.full(_SCALES, np.inf)
    for _ in range(4):
        weighted = found.regressors.T * weights
        fit = np.linalg.solve(weighted @ found.regressors + np.diag(VAGUE**-2), weighted @ found.fuel)
        squares = (found.fuel - found.regressors @ fit) ** 2
        capped = np.minimum(squares, _WILD**2 * variance[found.scale])
        variance = _noise(found.scale, capped, memory, noise)
        each = variance[found.scale]
        weights = counted / np.maximum(each, squares / _WILD**2)
    return weights, np.asarray(fit, dtype=np.float64)


def _noise(scales: Indices, each: Floats, memory: Floats, noise: float) -> Floats:
    """A scale with few contrasts leans on the one below it, and expects errors that last."""
    squares, counts = np.bincount(scales, memory * each, _SCALES), np.bincount(scales, memory, _SCALES)
    variance, expected = np.empty(_SCALES), noise**2
    for scale in range(_SCALES):
        trust = 3 if scale else 1
        variance[scale] = max((squares[scale] + trust * expected) / (counts[scale] + trust), _LEAST_NOISE**2)
        expected = 2.5 * variance[scale]
    return variance


def _redundancy(found: Contrasts, weights: Floats, shape: Floats) -> float:
    """How many contrasts are worth one. A real curve moves with the season, so a week's all err alike."""
    pulls = found.regressors * (weights * (found.fuel - found.regressors @ shape))[:, None]
    weekly = np.zeros((found.day.max(initial=0) // _BLOCK_DAYS + 1, TERMS + 1))
    np.add.at(weekly, found.day // _BLOCK_DAYS, pulls)
    covariance = np.linalg.inv(found.regressors.T * weights @ found.regressors + np.diag(VAGUE**-2))
    together, alone = (float(np.einsum("pi,ij,pj->", each, covariance, each)) for each in (weekly, pulls))
    return together / alone if together > alone else 1.0


def _wander(found: Contrasts, levels: Floats, shape: Floats, memory: Floats) -> float:
    """The standard deviation of the days' levels, less what the noise of single periods explains."""
    quick = (found.fuel - found.regressors @ shape)[found.scale == 0]
    noise = float(np.mean(quick**2)) if len(quick) else 0.0
    weights = memory * found.day_periods
    squares = (levels - np.average(levels, weights=weights)) ** 2 - noise / found.day_periods
    return float(np.sqrt(max(0.0, np.average(squares, weights=weights))))


def evidence(baseline: Baseline, periods: Periods, weighting: Weighting) -> Evidence:
    found = contrasts(baseline, periods)
    age = np.arange(len(found.day_fuel))[::-1]
    faded = 0.5 ** (age / weighting.shape_days)
    weights, shape = weigh(found, faded[found.day], weighting.noise)
    weights /= _redundancy(found, weights, shape)

    recent = found.day_periods * 0.5 ** (age / weighting.level_days)
    recent[:-1] *= np.unique(periods.day)[:-1] * PERIODS_A_DAY >= weighting.since_hour
    recent /= recent.sum()
    levels = found.day_fuel - found.day_regressors @ shape
    # Neighbouring days err together, so about three count as one.
    overlap = float(recent @ recent)
    variance = (recent @ (levels - recent @ levels) ** 2 + overlap * weighting.noise**2) * min(1, 3 * overlap)
    usual = recent @ found.day_regressors

    weighted = found.regressors.T * weights
    information = weighted @ found.regressors + np.outer(usual, usual) / variance
    pull = weighted @ found.fuel + usual * (recent @ found.day_fuel) / variance
    covariance = np.linalg.inv(information + np.diag(VAGUE**-2))
    fit = covariance @ pull

    # The stored heat is of no further interest, and is integrated out.
    stored = information[:TERMS, TERMS] / (information[TERMS, TERMS] + VAGUE[TERMS] ** -2)
    return Evidence(
        information[:TERMS, :TERMS] - np.outer(stored, information[TERMS, :TERMS]),
        pull[:TERMS] - stored * pull[TERMS],
        fit,
        covariance,
        _wander(found, levels, shape, faded),
    )
