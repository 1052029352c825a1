"""The estimator: `observe` periods as they end, and `revise` the curves once a day."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from loadshare.learning.correction import TERMS, Baseline
from loadshare.learning.evidence import Evidence, Weighting, evidence
from loadshare.learning.periods import NO_PERIODS, PERIODS_A_DAY, Floats, Periods
from loadshare.learning.pooling import pooled, sisterhoods
from loadshare.learning.steps import Step, last_step

LEAST_PERIODS = 48  # before which a curve stays as configured
_DOUBT_PER_WANDER, _MOST_DOUBT_PCT = 1.5, 4.0
_KEPT_DAYS = 120  # by then a period has a sixteenth of its weight


@dataclass(frozen=True)
class Learnt:
    """All that is known of one curve."""

    baseline: Baseline
    periods: Periods = NO_PERIODS
    correction: Floats = field(default_factory=lambda: np.zeros(TERMS))
    fresh: bool = False  # whether it has taken in a period since it was last revised
    evidence: Evidence | None = None  # as of then
    step: Step | None = None  # the meter's last

    @property
    def stands_still(self) -> bool:
        """After a step the curve waits for a day's periods, in case the meter comes back."""
        return self.step is not None and int((self.periods.hour >= self.step.hour).sum()) < PERIODS_A_DAY

    def weighed(self) -> "Learnt":
        if len(self.periods) < LEAST_PERIODS:
            return replace(self, evidence=None)
        weighting = Weighting(since_hour=self.step.hour) if self.step else Weighting()
        return replace(self, evidence=evidence(self.baseline, self.periods, weighting))

    def before(self, hour: float) -> "Learnt":
        """If the clock has been set back, with all that it knows set back by whole days too."""
        if not len(self.periods) or self.periods.hour[-1] < hour:
            return self
        back = ((self.periods.hour[-1] - hour) // PERIODS_A_DAY + 1) * PERIODS_A_DAY
        step = self.step and Step(self.step.hour - back, self.step.seen_hour - back, self.step.sign)
        return replace(self, periods=Periods(self.periods.rows - [back, 0, 0, 0]), step=step)

    def rebased(self, baseline: Baseline) -> "Learnt":
        """The same curve and periods under new limits."""
        old, new = self.baseline.unit, baseline.unit
        if (old.min_mw, old.max_mw) == (new.min_mw, new.max_mw):
            return replace(self, baseline=baseline)
        periods = self.periods[baseline.usable(self.periods)]
        correction = baseline.restated(self.baseline, self.correction)
        return replace(self, baseline=baseline, periods=periods, correction=correction).weighed()


def observe(learnt: Learnt, periods: Periods) -> Learnt:
    """Take in those of some new, whole periods that are steady and plausible."""
    kept = learnt.periods
    later = periods.hour > (kept.hour[-1] if len(kept) else -np.inf)
    if not len(periods := periods[later & learnt.baseline.usable(periods)]):
        return learnt
    kept, step = kept + periods, learnt.step
    if learnt.evidence is not None:
        step = last_step(learnt.baseline, learnt.evidence, kept, len(periods), step)
    return replace(learnt, periods=kept, fresh=True, step=step)


def revise(curves: Sequence[Learnt]) -> list[Learnt]:
    """Move each curve that has fresh periods one day's step toward the evidence."""
    moving = [learnt.fresh and not learnt.stands_still for learnt in curves]
    curves = [_forgetting(c).weighed() if moves else c for c, moves in zip(curves, moving, strict=True)]
    known = [(index, c.baseline, c.evidence) for index, c in enumerate(curves) if c.evidence is not None]
    for group in sisterhoods([baseline for _, baseline, _ in known]):
        indices, sisters, found = zip(*(known[member] for member in group), strict=True)
        for index, toward in zip(indices, pooled(sisters, found), strict=True):
            if moving[index]:
                learnt = curves[index]
                curves[index] = replace(learnt, correction=learnt.baseline.moved(learnt.correction, toward))
    return curves


def doubt_pct(found: Iterable[Evidence | None]) -> float:
    """The `curve_doubt_pct` that suits these curves, to the nearest half: it follows the meters' wander."""
    wanders = [each.wander for each in found if each is not None]
    wander_pct = 100 * math.sqrt(np.mean(np.square(wanders))) if wanders else 0.0
    return min(round(2 * _DOUBT_PER_WANDER * wander_pct) / 2, _MOST_DOUBT_PCT)


def _forgetting(learnt: Learnt) -> Learnt:
    day = learnt.periods.day
    firsts = np.flatnonzero(np.diff(day, prepend=-np.inf))[-_KEPT_DAYS:]
    return replace(learnt, periods=learnt.periods[firsts[0] if len(firsts) else 0 :], fresh=False)
