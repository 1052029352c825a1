"""The estimator on a whole history at once, where there is no curve to start from: for `fit` and `init`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdesimplex import Unit
from loadshare.learning.correction import Baseline
from loadshare.learning.estimator import doubt_pct
from loadshare.learning.evidence import Weighting, evidence
from loadshare.learning.periods import NO_PERIODS, Periods
from loadshare.learning.pooling import pooled, sisterhoods

_SLOPES = (0.6, 1.2)  # of the heat rate, between which the incremental heat of real units lies
_SAME_HEAT = 0.1  # units of one size that burn within this share of each other start from one line


class Record(NamedTuple):
    """One unit's history, without its wild readings."""

    name: str
    range_mw: tuple[float, float]
    periods: Periods
    noise: float  # of a single period, as a share of its heat


def estimate(records: Sequence[Record]) -> tuple[list[Unit], float]:
    """Each unit with its curve, and their `curve_doubt_pct`. Alike units differ only where it shows."""
    units, every = {}, []
    for group in sisterhoods([_line(record.name, record.range_mw, record.periods) for record in records]):
        sisters = [records[index] for index in group]
        # Over one range, a correction that they share gives them one curve.
        span_mw = min(each.range_mw[0] for each in sisters), max(each.range_mw[1] for each in sisters)
        together = sum((each.periods for each in sisters), NO_PERIODS)
        lines, found = [], []
        for name, _, periods, noise in sisters:
            line = _line(name, span_mw, together)
            alike = abs(np.mean(periods.heat / line.heat(periods.load_mw)) - 1) < _SAME_HEAT
            lines.append(line if alike else _line(name, span_mw, periods))
            found.append(evidence(lines[-1], periods, Weighting(np.inf, np.inf, noise)))
        for index, line, correction in zip(group, lines, pooled(lines, found), strict=True):
            min_mw, max_mw = records[index].range_mw
            units[index] = replace(line.corrected(correction), min_mw=min_mw, max_mw=max_mw)
        every += found
    return [units[index] for index in range(len(records))], doubt_pct(every)


def _line(name: str, range_mw: tuple[float, float], periods: Periods) -> Baseline:
    mean_mw, mean_heat = periods.load_mw.mean(), periods.heat.mean()
    off_mw, rate = periods.load_mw - mean_mw, mean_heat / mean_mw
    slope = np.clip(off_mw @ periods.heat / max(off_mw @ off_mw, 1e-9), *(share * rate for share in _SLOPES))
    slope = min(slope, 0.95 * mean_heat / max(mean_mw - range_mw[0], 1e-9))  # some heat at min_mw
    terms = [float(f"{term:.6g}") for term in (mean_heat - slope * mean_mw, slope)]
    return Baseline(Unit(name, *range_mw, heat_input=terms))
