"""What a person should see to in that which has been learnt."""

from collections.abc import Collection, Iterator

from loadshare.conditions import Alarm, alarm
from loadshare.learning.correction import FARTHEST
from loadshare.learning.estimator import Learnt
from loadshare.learning.knowledge import CurveKey
from loadshare.learning.periods import PERIOD_S
from loadshare.learning.views import CurveView

STEPPED = "has stepped"
_STEP_SHOWN_H = 72  # long enough to outlast a weekend
_DRIFT_PCT, _DRIFT_ENDS_PCT = 2.0, 1.0


def learnt_alarms(
    key: CurveKey, learnt: Learnt, seen: CurveView, now_s: float, standing: Collection[Alarm]
) -> Iterator[Alarm]:
    if learnt.step and abs(now_s / PERIOD_S - learnt.step.seen_hour) < _STEP_SHOWN_H:
        yield alarm("fuel_meter", key.unit, curve=key, why=STEPPED)
    # A drift must clear the meter's wander to begin, and ends only well inside its threshold.
    begins_pct = _DRIFT_PCT + 200 * (learnt.evidence.wander if learnt.evidence else 0.0)
    drift_pct = seen.drift_pct or 0.0
    way = "more" if drift_pct > 0 else "less"
    drifted = alarm("curve_drift", key.unit, what=f"{key} burns over {_DRIFT_PCT:g}% {way} than configured")
    held = alarm("curve_drift", key.unit, what=f"the learnt curve of {key} is held at its bound")
    # One alarm for a curve, which keeps the words that it began with.
    if drifted in standing and (seen.at_bound or abs(drift_pct) > _DRIFT_ENDS_PCT):
        yield drifted
    elif seen.at_bound or (held in standing and learnt.baseline.reach(learnt.correction, FARTHEST) > 0.5):
        yield held
    elif abs(drift_pct) > begins_pct:
        yield drifted
