"""Steps in a fuel meter: lasting changes of its level, as after a calibration or a fault.

Real meters wander by a few percent from day to day, and that is no step.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from loadshare.learning.correction import Baseline
from loadshare.learning.evidence import Evidence, regressors
from loadshare.learning.periods import Floats, Periods

_LEAST_STEP = 0.06
_BEFORE, _AFTER = 48, 12  # periods, whose medians are compared


class Step(NamedTuple):
    hour: float  # about the first at the new level
    seen_hour: float
    sign: float


def last_step(
    baseline: Baseline, known: Evidence, periods: Periods, new: int, last: Step | None
) -> Step | None:
    """The latest that shows in the last `new` periods, or else `last` unless it has passed."""
    lately = periods[-(new + _BEFORE + _AFTER - 1) :]
    if len(lately) < _BEFORE + _AFTER:
        return last
    rows, fuel = regressors(baseline, lately)
    before, after = _sides(np.log((1 + fuel) / (1 + rows @ known.fit).clip(0.1)))
    sizes = np.median(after, axis=1) - np.median(before, axis=1)
    # Where the load changed too, it may be the curve's shape that is wrong.
    old_rows, new_rows = _sides(rows)
    moved = new_rows.mean(axis=2) - old_rows.mean(axis=2)
    doubt = np.sqrt(np.einsum("pi,ij,pj->p", moved, known.covariance, moved))
    for at, size in enumerate(sizes.tolist()):
        hours, sign = lately.hour[at : at + _BEFORE + _AFTER], math.copysign(1, size)
        if abs(size) > _LEAST_STEP + 2 * doubt[at]:
            # A step goes on showing while the older periods reach back before it.
            if last is None or sign != last.sign or last.hour < hours[0]:
                last = Step(float(hours[_BEFORE + _AFTER // 2]), float(hours[-1]), sign)
        elif last and abs(size) < _LEAST_STEP / 3 and hours[_BEFORE - _AFTER] < last.hour <= hours[_BEFORE]:
            last = None  # the meter came back
    return last


def _sides(values: Floats) -> tuple[Floats, Floats]:
    before = sliding_window_view(values[:-_AFTER], _BEFORE, axis=0)
    return before, sliding_window_view(values[_BEFORE:], _AFTER, axis=0)
