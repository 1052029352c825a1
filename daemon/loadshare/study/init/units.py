"""Each unit's range and curve, as its history shows them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdesimplex import Unit
from loadshare.errors import InputError
from loadshare.historian.operation import Operation
from loadshare.learning.estimator import LEAST_PERIODS
from loadshare.learning.periods import Floats, Periods, steady
from loadshare.learning.whole import Record, estimate
from loadshare.study.fit.curve import Form, fit_curve
from loadshare.study.fit.load_range import thin_ends
from loadshare.study.fit.screening import MIN_SPAN
from loadshare.study.review.hours import believed_prices, gather

_RARE = 0.1  # of the hours
_WILD = 0.15  # nearer readings all stay: cutting those of duct firing would make sister units differ


class Found(NamedTuple):
    units: list[Unit]
    hours: list[int]  # that each curve rests on
    doubt_pct: float
    warnings: list[str]


def find_units(ran: Operation) -> Found:
    rough = [_rough(name, load_mw) for name, load_mw in zip(ran.names, ran.load_mw.T, strict=True)]
    hours, records, warnings = gather(rough, ran), [], list[str]()
    total_mw = np.nansum(ran.load_mw, axis=1)
    for index, unit in enumerate(rough):
        periods, own_mw = hours.periods(index), np.nan_to_num(ran.load_mw[:, index])
        if len(rough) > 2 and np.abs(total_mw - 2 * own_mw).sum() < 0.01 * own_mw.sum():
            warnings.append(f'"{unit.name}" is left out: its load is the sum of the others')
        elif record := _record(unit.name, periods[steady(unit, periods)], warnings):
            records.append(record)
    if not records:
        raise InputError(*warnings)
    units, doubt_pct = estimate([_like_sisters(record, records) for record in records])
    if ran.price is not None:
        prices = list(believed_prices(units, ran.price[:, [ran.names.index(unit.name) for unit in units]]).T)
        if all((price > 0).any() for price in prices):
            units = [replace(u, fuel_price=float(p[p > 0][-1])) for u, p in zip(units, prices, strict=True)]
        else:
            warnings.append("some unit has no plausible price in the history, so none has a fuel_price")
    return Found(units, [len(record.periods) for record in records], doubt_pct, warnings)


def _rough(name: str, load_mw: Floats) -> Unit:
    """Enough to tell whole hours from starts and stops."""
    mw = load_mw[load_mw > 0]
    if len(mw) >= LEAST_PERIODS:
        mw = mw[~thin_ends(mw, np.ones(len(mw), dtype=bool))]
    return Unit(name, 0, 1.1 * float(np.quantile(mw, 0.98)) if len(mw) else 1, heat_rate=[1])


def _record(name: str, periods: Periods, warnings: list[str]) -> Record | None:
    if len(periods) < LEAST_PERIODS:
        warnings.append(
            f"unit {name} is left out: it has {len(periods)} steady hours with fuel, and a curve needs "
            f"{LEAST_PERIODS}; add it by hand, or export a period in which it ran"
        )
        return None
    periods = periods[~thin_ends(periods.load_mw, np.ones(len(periods), dtype=bool))]
    mw, rate = periods.load_mw, periods.heat / periods.load_mw
    low_mw, rating_mw, high_mw = np.quantile(mw, [0.01, 0.98, 0.998]).tolist()
    if np.mean(np.abs(mw / rating_mw - 1) < 0.01) > _RARE / 2:
        high_mw = rating_mw  # the unit often stands there, so what lies above is an overload
    errors = rate / np.quantile(rate, 0.5, method="lower") - 1
    if high_mw - low_mw < MIN_SPAN * high_mw:
        warnings.append(
            f"unit {name} hardly ran at part load, so its range and its curve's slope are guesses"
        )
    else:
        errors = fit_curve(mw, rate, [Form(1, no_load=True)]).errors
    if (wild := float(np.mean(np.abs(errors) >= _WILD))) > 2 * _RARE:
        warnings.append(
            f"unit {name}{' is left out' * (wild > 0.5)}: {wild:.0%} of its hours fit no one curve; "
            "if its meter changed, take the time since then with --since"
        )
        if wild > 0.5:
            return None
    periods, noise = periods[np.abs(errors) < _WILD], max(1.4826 * float(np.median(np.abs(errors))), 3e-4)
    digits = 0 if high_mw > 30 else 1
    low_mw = round(low_mw, digits)
    return Record(name, (low_mw, round(max(high_mw, low_mw + 0.1**digits), digits)), periods, noise)


def _like_sisters(record: Record, records: list[Record]) -> Record:
    """A low load that is rare, and at which a unit of the same size did not run, is no minimum."""
    low_mw, high_mw = record.range_mw
    for other_low_mw, other_high_mw in (other.range_mw for other in records):
        rare = np.mean(record.periods.load_mw < other_low_mw) < _RARE
        if rare and abs(other_high_mw - high_mw) < 0.05 * high_mw and other_low_mw > low_mw + 0.05 * high_mw:
            low_mw = other_low_mw
    return record._replace(range_mw=(low_mw, high_mw))
