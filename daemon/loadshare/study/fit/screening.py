"""Which of a unit's rows can be fitted, with an account of every one that is left out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from loadshare.errors import InputError
from loadshare.historian import Signal
from loadshare.historian.readings import LARGEST_UNIT_MW
from loadshare.study.fit.curve import Curve, Floats, Form, Mask, fit_curve
from loadshare.study.fit.load_range import agreeing_ends, thin_ends

MIN_ROWS = 20
MIN_SPAN = 0.15  # of the highest load
_OUTAGE = 0.1  # of the typical load
_STUCK_ROWS = 10


@dataclass(frozen=True)
class Fitted:
    """One curve, and the rows behind it."""

    curve: Curve
    values: Floats  # of every row
    used: Mask
    dropped: dict[str, int]  # rows by reason
    range_mw: tuple[float, float]

    @property
    def rows_used(self) -> int:
        return int(self.used.sum())

    @property
    def rows_dropped(self) -> int:
        return sum(self.dropped.values())


class Sieve:
    """The rows still in play. Each row that goes is counted under the first reason that applies."""

    def __init__(self, subject: str, rows: int) -> None:
        self.subject = subject
        self.kept = np.ones(rows, dtype=bool)
        self.dropped: dict[str, int] = {}

    def drop(self, rows: Mask, reason: str) -> None:
        if count := int((rows & self.kept).sum()):
            self.dropped[reason] = self.dropped.get(reason, 0) + count
            self.kept &= ~rows
        if self.kept.sum() < MIN_ROWS:
            why = "".join(f"; {count:,} dropped: {reason}" for reason, count in self.dropped.items())
            raise InputError(
                f"{self.subject}: too few rows: {self.kept.sum()} of {len(self.kept):,} are usable "
                f"and a fit needs {MIN_ROWS}{why}; export a longer period with the unit running"
            )


def running(subject: str, load: Signal, reading: Signal, min_mw: float) -> Sieve:
    """The rows in which the unit ran throughout, and the reading may be believed."""
    sieve = Sieve(subject, len(reading))
    _drop_bad_loads(sieve, load, min_mw)
    for rows, reason in reading.faults(sieve.kept):
        sieve.drop(rows, f"reading {reason}")
    sieve.drop(reading.values <= 0, "reading is zero or negative")
    sieve.drop(_stuck(load.values, reading.values, sieve.kept), "reading is stuck while the load moves")
    return sieve


def _drop_bad_loads(sieve: Sieve, load: Signal, min_mw: float) -> None:
    load_mw, outage = load.values, "outage (load near or below zero)"
    sieve.drop(load.running == 0, outage)
    sieve.drop(load.running < 1, "the unit ran for only part of the period")
    for rows, reason in load.faults(sieve.kept):
        sieve.drop(rows, f"load {reason}")
    sieve.drop(load_mw > LARGEST_UNIT_MW, "load is impossibly high")
    sieve.drop(load_mw <= 0, outage)
    # Weighted by energy, the median is a running load even when the unit was mostly off.
    loads = np.sort(load_mw[sieve.kept])
    typical_mw = loads[np.searchsorted(loads.cumsum(), loads.sum() / 2)]
    sieve.drop(load_mw < _OUTAGE * typical_mw, outage)
    sieve.drop(load_mw < min_mw, f"load is under {min_mw:g} MW")


def _stuck(load_mw: Floats, values: Floats, kept: Mask) -> Mask:
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    lengths = np.diff(starts, append=len(values))
    loads = np.where(kept, load_mw, np.nan)
    moved_mw = np.fmax.reduceat(loads, starts) - np.fmin.reduceat(loads, starts)
    stuck = np.repeat((lengths >= _STUCK_ROWS) & (moved_mw > 0.1 * np.nanmedian(loads)), lengths)
    # When most rows repeat, the readings are coarse or the curve is flat.
    return stuck if (stuck & kept).sum() < kept.sum() / 2 else np.zeros_like(kept)


def screened(sieve: Sieve, load_mw: Floats, readings: Floats, forms: Sequence[Form]) -> Fitted:
    """Without the rows that lie far from a polynomial through the others, or beyond its range."""
    wild = "wild reading, far from the curve"
    typical = np.median(readings[sieve.kept])
    sieve.drop(~((readings > typical / 100) & (readings / 100 < typical)), wild)
    rows = np.flatnonzero(sieve.kept)
    mw, values = load_mw[rows], readings[rows]

    def fit_on(inside: Mask) -> Curve:
        return fit_curve(mw[inside], values[inside], _supported(sieve.subject, mw[inside], forms))

    # The ends of the range steer a polynomial most, so they are trimmed until sound rows hold them.
    inside = ~thin_ends(mw, np.ones(len(mw), dtype=bool))
    curve = fit_on(inside)
    for _ in range(5):
        outside = thin_ends(mw[inside], curve.kept)
        if not outside.any():
            break
        inside[np.flatnonzero(inside)[outside]] = False
        curve = fit_on(inside)
    if (regained := agreeing_ends(mw, inside, curve.agrees(mw, values))).any():
        inside |= regained
        curve = fit_on(inside)

    everything = np.arange(len(readings))
    sieve.drop(np.isin(everything, rows[~inside]), "start-up or stray load, with too few sound rows near it")
    sieve.drop(np.isin(everything, rows[inside][~curve.kept]), wild)
    used_mw = load_mw[sieve.kept]
    _supported(sieve.subject, used_mw, forms)
    return Fitted(curve, readings, sieve.kept, sieve.dropped, (float(used_mw.min()), float(used_mw.max())))


def _supported(subject: str, mw: Floats, forms: Sequence[Form]) -> list[Form]:
    """Those of `forms` that the loads can pin down. Refuses if there is none."""
    low, high = mw.min(), mw.max()
    if high - low < MIN_SPAN * high:
        raise InputError(
            f"{subject}: the load range is too narrow: the usable rows cover {low:.1f} to {high:.1f} MW, "
            f"and a curve needs a span of {MIN_SPAN:.0%} of the highest load; "
            "export a period with part-load running"
        )
    levels = len(np.unique(np.round((mw - low) / (high - low) * 10)))
    if levels < forms[0].terms:
        raise InputError(
            f"{subject}: the usable rows sit at only {levels} load levels, too few for a curve of degree "
            f"{forms[0].degree}; export a period with loads in between, or pass --degree {levels - 1}"
        )
    return [forms[0], *(form for form in forms[1:] if form.terms < min(levels, len(mw) / 8))]
