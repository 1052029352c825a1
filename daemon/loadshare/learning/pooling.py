"""From each unit's evidence to corrections that an optimiser can be trusted with.

An optimiser exploits the errors of its curves, so a difference between units must be earned. Sister units
share one correction, and each may add its own. How large those are, and whether the sisters differ as
configured at all, are rival accounts. The likeliest wins, and the odds favour the one in which nothing moves.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from loadshare.learning.correction import TERMS, Baseline
from loadshare.learning.evidence import Evidence
from loadshare.learning.periods import Floats

_ALIKE = 0.15  # sisters' limits agree within this share of max_mw
# Standard deviations, each with its prior probability.
_SHARED = (
    ((0, 0, 0, 0), 0.75),
    ((0.02, 0.01, 0.01, 0.002), 0.1),
    ((0.05, 0.08, 0.08, 0.02), 0.1),
    ((0.05, 0.15, 0.3, 0.1), 0.05),  # as with duct firing; without it, a shape that they share passes as own
)
_OWN_LEVEL = ((0, 0.85), (0.01, 0.05), (0.03, 0.05), (0.08, 0.05))
_OWN_SLOPE = ((0, 0.94), (0.02, 0.02), (0.05, 0.02), (0.12, 0.02))
_AS_ONE = ((0, 0.9), (1, 0.1))  # 1: the configured differences between the sisters are not real

_ACCOUNTS = list(product(_SHARED, _OWN_LEVEL, _OWN_SLOPE, _AS_ONE))
_LOG_ODDS = np.log([[odds for _, odds in account] for account in _ACCOUNTS]).sum(axis=1)
_SHARED_VARIANCE = np.array([shared for (shared, _), *_ in _ACCOUNTS]) ** 2
_OWN_VARIANCE = (
    np.array([(level, slope, slope, slope / 4) for _, (level, _), (slope, _), _ in _ACCOUNTS]) ** 2
)
_MERGED = np.array([merged for *_, (merged, _) in _ACCOUNTS])


def sisterhoods(baselines: Sequence[Baseline]) -> Iterator[list[int]]:
    """Units of about one size and range."""
    left = sorted(range(len(baselines)), key=lambda index: -baselines[index].unit.max_mw)
    while left:
        first = baselines[left[0]].unit
        apart_mw = {
            index: max(first.max_mw - unit.max_mw, abs(first.min_mw - unit.min_mw))
            for index, unit in ((index, baselines[index].unit) for index in left)
        }
        yield [index for index in left if apart_mw[index] <= _ALIKE * first.max_mw]
        left = [index for index in left if apart_mw[index] > _ALIKE * first.max_mw]


def pooled(sisters: Sequence[Baseline], evidence: Sequence[Evidence]) -> Floats:
    """A correction for each sister: the posterior mean under the likeliest account."""
    information, pull = np.array([e.information for e in evidence]), np.array([e.pull for e in evidence])
    # Arrays run over accounts, then units.
    start = _MERGED[:, None, None] * _toward_their_mean(sisters)
    log_odds = _LOG_ODDS + np.einsum("aui,aui->a", start, pull - _times(information, start) / 2)
    pull = pull - _times(information, start)
    own_fit, information, pull = _integrate(_OWN_VARIANCE[:, None], information, pull)
    shared_fit, _, shared_pull = _integrate(_SHARED_VARIANCE, information.sum(axis=1), pull.sum(axis=1))
    best = int(np.argmax(log_odds + own_fit.sum(axis=1) + shared_fit))
    shared = _SHARED_VARIANCE[best] * shared_pull[best]
    found = start[best] + shared + _OWN_VARIANCE[best] * (pull[best] - information[best] @ shared)
    within = 2 * max(each.wander for each in evidence)
    return np.array([sister.rising(own, within) for sister, own in zip(sisters, found, strict=True)])


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def _integrate(variance: Floats, information: Floats, pull: Floats) -> tuple[Floats, Floats, Floats]:
    """Let a term of this variance join in: the gain in log likelihood, and the evidence that is left."""
    widened = np.eye(TERMS) + information * variance[..., None, :]
    inverse = np.asarray(np.linalg.inv(widened), dtype=np.float64)
    left = _times(inverse, pull)
    gain = ((pull * variance * left).sum(axis=-1) - np.linalg.slogdet(widened)[1]) / 2
    return gain, inverse @ information, left


def _toward_their_mean(sisters: Sequence[Baseline]) -> Floats:
    """The corrections that would give all the sisters the mean of their configured curves."""
    low_mw, high_mw = max(b.loads_mw[0] for b in sisters), min(b.loads_mw[-1] for b in sisters)
    if high_mw - low_mw < _ALIKE * high_mw:
        return np.zeros((len(sisters), TERMS))
    terms = np.array([baseline.terms(np.linspace(low_mw, high_mw, 15)) for baseline in sisters])
    lacking = terms[..., 0].mean(axis=0) - terms[..., 0]
    return np.round(_times(np.linalg.pinv(terms), lacking), 12)
