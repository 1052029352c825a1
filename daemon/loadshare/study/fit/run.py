"""A unit's heat-rate and NOx curves from its history."""

from dataclasses import dataclass, replace

import numpy as np

from loadshare.historian import Export, Signal
from loadshare.historian.readings import Scales, read_readings
from loadshare.learning.periods import PERIOD_S, STEADY, Periods
from loadshare.learning.whole import Record, estimate
from loadshare.study.fit.curve import Floats, Form
from loadshare.study.fit.screening import Fitted, Sieve, running, screened

_HEAT_FORMS = (Form(2), Form(1, no_load=True), Form(2, no_load=True))
_NOX_FORMS = (Form(1), Form(2), Form(3))
_LEAST_PERIODS = 200  # that must be left if rows are averaged
_SMOOTH = 0.02  # of the highest load: a real unit's usual change from one row to the next is less


@dataclass(frozen=True)
class Fit:
    load_mw: Floats
    heat_rate: Fitted
    nox: Fitted | None
    notes: list[str]
    heat_in: str  # its unit, in words

    def incremental(self, load_mw: Floats) -> Floats:
        """The heat that one more MW takes."""
        rate = self.heat_rate.curve.polynomial
        return np.asarray(rate(load_mw) + load_mw * rate.deriv()(load_mw))


def fit_unit(
    export: Export,
    load: str,
    heat: str,
    *,
    heat_is_input: bool = False,
    nox: str | None = None,
    degree: int | None = None,
    min_mw: float = 0.0,
    scales: Scales | None = None,
) -> Fit:
    """Rows under `min_mw` are start-ups and shutdowns. A `degree` asks for a plain polynomial."""
    scales = scales or Scales()
    found = read_readings(export, load, heat, nox, scales, heat_is_input=heat_is_input)
    load_mw = found.load.values

    def sieve_of(signal: Signal) -> Sieve:
        return running(f'{export.name}, column "{signal.label}"', found.load, signal, min_mw)

    with np.errstate(divide="ignore", invalid="ignore"):  # such rows are dropped
        rate = found.heat.values / load_mw if heat_is_input else found.heat.values
    heat_rate = screened(sieve_of(found.heat), load_mw, rate, [Form(degree)] if degree else _HEAT_FORMS)
    if not degree:
        heat_rate = _estimated(heat_rate, load_mw, found.heat.seconds)
    fitted_nox = None
    if found.nox is not None:
        sieve, (low, high) = sieve_of(found.nox), heat_rate.range_mw
        sieve.drop((load_mw < low) | (load_mw > high), "load is outside the heat-rate curve's range")
        fitted_nox = screened(sieve, load_mw, found.nox.values, _NOX_FORMS)
    heat_in = f"{scales.heat_unit}/MWh, as in the configuration"
    if scales.heat_unit is None:
        unit = measure.text if (measure := found.heat.measure) else "it names none"
        heat_in = f'the unit of column "{found.heat.label}" ({unit}); --config converts it to a plant\'s'
    return Fit(load_mw, heat_rate, fitted_nox, found.notes, heat_in)


def _estimated(rows: Fitted, load_mw: Floats, seconds: Floats) -> Fitted:
    """The curve that the daemon's estimator finds in the rows that are left."""
    mw, rate = load_mw[rows.used], rows.values[rows.used]
    periods = _periods(seconds[rows.used], mw, mw * rate)
    (unit,), _ = estimate([Record("fitted", rows.range_mw, periods, rows.curve.spread)])
    heat = np.vectorize(unit.heat)
    return replace(rows, curve=rows.curve.following(lambda loads: heat(loads) / loads, mw, rate))


def _periods(seconds: Floats, load_mw: Floats, heat: Floats) -> Periods:
    """Rows in their order, each as a period; or an hour of them, since fuel leads and lags a moving load."""
    order, each = np.argsort(seconds, kind="stable"), 1
    if np.isfinite(seconds).all():
        load_mw, heat = load_mw[order], heat[order]
        if np.median(np.abs(np.diff(load_mw))) < _SMOOTH * load_mw.max():
            in_an_hour = round(PERIOD_S / max(float(np.median(np.diff(seconds[order]))), 1.0))
            each = max(1, min(in_an_hour, len(heat) // _LEAST_PERIODS))
    load_mw, heat = (v[: len(v) // each * each].reshape(-1, each).mean(axis=1) for v in (load_mw, heat))
    most_mw = STEADY * load_mw.max()
    change_mw = np.gradient(load_mw).clip(-most_mw, most_mw)
    return Periods.of(np.arange(len(heat), dtype=float), load_mw, heat, change_mw)
