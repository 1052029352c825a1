"""A plant's history as hours, whatever the interval of its rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cdesimplex import Unit
from loadshare.control.thresholds import PRICE_BAND
from loadshare.historian import Clock
from loadshare.historian.operation import Operation
from loadshare.learning.correction import IMPLAUSIBLE, Baseline
from loadshare.learning.periods import FROZEN_OVER, PERIOD_S, STEADY, Floats, Mask, Periods, running_range_mw

_COVERED = 0.7  # of an hour, by rows that can be read
_FROZEN_HOURS = 3
_STALLED_HOURS = 6  # of the very same load and fuel on all units, which only a frozen historian gives


@dataclass(frozen=True)
class Hours:
    """Tables have a row for each hour and a column for each unit. A longer row of the file stays one row."""

    start_s: Floats
    length_h: Floats
    load_mw: Floats
    heat: Floats  # per hour; NaN where the meter says nothing of use
    change_mw: Floats
    whole: Mask  # the unit ran within its limits throughout, and in the hours on either side
    unsound: Mask  # it ran, and its fuel meter was missing, frozen or far off
    burnt: Floats  # in the hour, also in starts: as metered, or by the curve where the meter is unsound
    price: Floats  # 1 unless `priced`; NaN where it is not known
    priced: bool  # the history has prices by period
    clock: Clock

    def __len__(self) -> int:
        return len(self.start_s)

    @property
    def hour(self) -> Floats:
        return self.start_s // PERIOD_S

    @property
    def span_h(self) -> float:
        return float((self.start_s[-1] - self.start_s[0]) / PERIOD_S + self.length_h[-1])

    def months(self, seconds: Floats) -> NDArray[np.datetime64]:
        return self.clock.wall(seconds).astype("datetime64[s]").astype("datetime64[M]")

    def periods(self, unit: int, rows: slice = slice(None)) -> Periods:
        """Of one unit: its whole hours with a reading of fuel."""
        columns = (table[rows, unit] for table in (self.load_mw, self.heat, self.change_mw))
        every = Periods.of(self.start_s[rows] // PERIOD_S, *columns)
        return every[self.whole[rows, unit] & np.isfinite(every.heat)]


def gather(units: Sequence[Unit], ran: Operation) -> Hours:
    start_s, length_s, load_mw, heat = ran.start_s, ran.length_s, ran.load_mw, ran.heat
    firsts = np.flatnonzero(np.diff(start_s // PERIOD_S, prepend=-np.inf))
    read = np.isfinite(load_mw)
    metered = read & (heat > 0) & np.isfinite(heat)

    def total(values: Floats | float, where: Mask) -> Floats:
        return np.add.reduceat(np.where(where, values, 0.0) * length_s[:, None], firsts)

    with np.errstate(divide="ignore", invalid="ignore"):
        mean_mw = total(load_mw, read) / total(1.0, read)
        # By way of the heat rate, so that rows with no fuel reading do not skew the hour.
        mean_heat = mean_mw * total(heat, metered) / total(load_mw, metered)
    lowest_mw, highest_mw = (extreme.reduceat(load_mw, firsts) for extreme in (np.fmin, np.fmax))
    low_mw, high_mw = np.array([running_range_mw(unit) for unit in units]).T
    max_mw = np.array([unit.max_mw for unit in units])
    throughout = np.logical_and.reduceat(ran.whole, firsts) & (total(1.0, read) >= _COVERED * PERIOD_S)
    running = throughout & (lowest_mw >= low_mw)
    unsure = (total(1.0, metered) < _COVERED * PERIOD_S) | (highest_mw - lowest_mw > 2 * STEADY * max_mw)
    expected = np.column_stack([Baseline(unit).heat(mw) for unit, mw in zip(units, mean_mw.T, strict=True)])
    unsound = running & ~(np.abs(mean_heat / expected - 1) <= IMPLAUSIBLE)
    mean_heat[unsure] = np.nan
    frozen = np.column_stack([_frozen(*each) for each in zip(units, mean_mw.T, mean_heat.T, strict=True)])
    stalled = _runs(np.nansum(mean_mw, axis=1), _STALLED_HOURS) & _runs(np.nansum(mean_heat, axis=1), 2)
    stalled &= running.any(axis=1)
    stalled &= stalled.sum() < running.any(axis=1).sum() / 2  # or else the rows hold coarser readings
    unsound |= running & (frozen | stalled[:, None])
    mean_heat[frozen], running[stalled] = np.nan, False
    most = (1 + IMPLAUSIBLE) * np.array([unit.heat(unit.max_mw) for unit in units])
    burnt = np.where(unsound, total(1.0, read) * expected, total(np.fmin(heat, most), metered)) / PERIOD_S

    price = np.ones_like(mean_mw) if ran.price is None else believed_prices(units, ran.price)[firsts]

    start_s, length_s = start_s[firsts], np.add.reduceat(length_s, firsts)
    joined = (np.diff(start_s) - length_s[:-1] < PERIOD_S / 2)[:, None]
    inside, change_mw = np.zeros_like(running), np.zeros_like(mean_mw)
    inside[1:-1] = running[:-2] & joined[:-1] & running[1:-1] & joined[1:] & running[2:]
    change_mw[1:-1] = (mean_mw[2:] - mean_mw[:-2]) * PERIOD_S / (start_s[2:] - start_s[:-2])[:, None]
    loads = (start_s, length_s / PERIOD_S, mean_mw, mean_heat, change_mw, inside & (mean_mw <= high_mw))
    return Hours(*loads, unsound, burnt, price, ran.price is not None, ran.clock)


def believed_prices(units: Sequence[Unit], price: Floats) -> Floats:
    """NaN outside the daemon's band about the configured price, or else about the usual one of the history.

    A unit with no column of its own keeps its configured price.
    """
    usual = float(np.median(price[price > 0])) if (price > 0).any() else np.nan
    configured = np.array([unit.fuel_price or np.nan for unit in units])
    price = np.where(np.isnan(price).all(axis=0), configured, price)
    ratio = price / np.where(np.isnan(configured), usual, configured)
    return np.where((ratio >= PRICE_BAND[0]) & (ratio <= PRICE_BAND[1]), price, np.nan)


def _runs(values: Floats, least: int, moves: Floats | None = None, by: float = 0.0) -> Mask:
    """Of at least so many equal values; with `moves`, only those in which that varies by more than `by`."""
    starts = np.flatnonzero(np.r_[True, ~np.isclose(values[1:], values[:-1], rtol=1e-9, atol=0)])
    lengths = np.diff(starts, append=len(values))
    moved = moves is None or np.fmax.reduceat(moves, starts) - np.fmin.reduceat(moves, starts) > by
    return np.repeat((lengths >= least) & moved, lengths)


def _frozen(unit: Unit, load_mw: Floats, heat: Floats) -> Mask:
    """Runs of one reading, of heat or of heat rate, through which the load moved."""
    by_heat, by_rate = (
        _runs(values, _FROZEN_HOURS, load_mw, FROZEN_OVER * unit.max_mw)
        for values in (heat, heat / np.maximum(load_mw, 1e-9))
    )
    # When most rates repeat, the readings are coarse or the curve is flat.
    return by_heat | by_rate if by_rate.sum() < np.isfinite(heat).sum() / 2 else by_heat
