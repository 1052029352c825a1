"""A fit in words and in JSON. The words are TOML: a `[[unit]]` block, with the evidence as comments."""

import json
from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from cdesimplex import Unit
from loadshare.study.fit.drift import Drift
from loadshare.study.fit.run import Fit
from loadshare.study.fit.screening import Fitted
from loadshare.text import printable

# From the best combined cycle to an old boiler, in MJ or kBtu per MWh; a thousandth of it in GJ or MMBtu.
_PLAUSIBLE_RATE = (5000, 30_000)


def as_json(fit: Fit, drift: Drift | None) -> dict[str, object]:
    heat, nox = fit.heat_rate, fit.nox
    return {
        "heat_rate": heat.curve.coefficients,
        "nox": nox and nox.curve.coefficients,
        **_evidence(heat),
        "nox_fit": nox and _evidence(nox),
        "drift": drift and asdict(drift),
    }


def _evidence(fitted: Fitted) -> dict[str, object]:
    return {
        "rows_used": fitted.rows_used,
        "rows_dropped": fitted.rows_dropped,
        "dropped": fitted.dropped,
        "min_mw": fitted.range_mw[0],
        "max_mw": fitted.range_mw[1],
        "rms_error_pct": 100 * fitted.curve.rms_error,
        "uncertainty_pct": 100 * fitted.curve.uncertainty,
    }


def as_toml(fit: Fit, name: str, unit: Unit | None, drift: Drift | None) -> Iterator[str]:
    yield from _comments("Heat rate", fit.heat_rate)
    loads_mw = np.linspace(*fit.heat_rate.range_mw, 3)
    slopes = (f"{rate:.5g} at {mw:.0f}" for rate, mw in zip(fit.incremental(loads_mw), loads_mw, strict=True))
    yield from (f"# Incremental heat rate, by which load is split: {', '.join(slopes)} MW", "")
    if fit.nox:
        yield from _comments("NOx", fit.nox)
    if drift:
        yield from _drift_comments(drift)
    low, high = (unit.min_mw, unit.max_mw) if unit else (round(mw, 1) for mw in fit.heat_rate.range_mw)
    yield "[[unit]]"
    yield f"name = {json.dumps(name, ensure_ascii=False)}"
    yield f"min_mw = {low:.10g}" + ("" if unit else "  # the data's range: narrow it to the unit's limits")
    yield f"max_mw = {high:.10g}"
    yield f"# Heat is in {printable(fit.heat_in)}"
    yield f"heat_rate = {fit.heat_rate.curve.coefficients}"
    if fit.nox:
        yield f"nox = {fit.nox.curve.coefficients}"


def _comments(title: str, fitted: Fitted) -> Iterator[str]:
    low, high = fitted.range_mw
    curve = fitted.curve
    yield f"# {title}: {fitted.rows_used:,} rows used, which support {low:.1f} to {high:.1f} MW"
    yield f"#   error {curve.rms_error:.2%} rms; the curve is uncertain by {curve.uncertainty:.2%} (95%)"
    yield f"#   {fitted.rows_dropped:,} dropped"
    for reason, count in fitted.dropped.items():
        yield f"#   {count:>8,}  {reason}"
    yield ""


def _drift_comments(drift: Drift) -> Iterator[str]:
    way = "more" if drift.heat_pct >= 0 else "less"
    yield f"# Drift: at the loads it ran at, the unit burns {abs(drift.heat_pct):.2f}% {way} than configured"
    has_nox = drift.points[0].nox_change is not None
    yield f"#   {'MW':>8}  {'configured':>10}  {'fitted':>10}  {'drift':>8}" + (
        "  NOx change" if has_nox else ""
    )
    for point in drift.points:
        yield (
            f"#   {point.load_mw:8.1f}  {point.configured:#10.5g}  {point.fitted:#10.5g}"
            f"  {point.heat_rate_pct:+7.2f}%" + (f"  {point.nox_change:+10.3f}" if has_nox else "")
        )
    yield ""


def doubts(fit: Fit, unit: Unit | None, drift: Drift | None) -> Iterator[str]:
    """What to look at before trusting the fit."""
    heat = fit.heat_rate
    low, high = heat.range_mw
    grid = np.linspace(low, high, 50)
    rate = heat.curve.polynomial(grid)
    typical = float(np.median(rate))
    if not any(_PLAUSIBLE_RATE[0] <= typical * scale <= _PLAUSIBLE_RATE[1] for scale in (1, 1000)):
        yield (
            f"a heat rate of {typical:.5g} per MWh is implausible in MJ, GJ, kBtu and MMBtu; "
            "check the column's unit, and that it is not heat input given as --heat-rate, or the reverse"
        )
    elif (np.diff(rate * grid) <= 0).any():
        yield "the curve burns less fuel for more load somewhere; look at it with --plot, or lower --degree"
    if heat.curve.uncertainty > 0.005:
        yield (
            f"the curve is uncertain by {heat.curve.uncertainty:.1%}, which may exceed the saving at stake; "
            "export more rows, across the whole load range"
        )
    if unit is not None:
        slack_mw = 0.05 * (unit.max_mw - unit.min_mw)
        if low > unit.min_mw + slack_mw or high < unit.max_mw - slack_mw:
            yield (
                f"the data covers {low:.1f} to {high:.1f} MW of the unit's "
                f"{unit.min_mw:g} to {unit.max_mw:g}; beyond that the curve is a guess"
            )
        if unit.valve is not None:
            yield "the fit includes the mean of the valve ripple; leave out `valve` when you paste it"
    if drift is not None and abs(drift.heat_pct) > 20:
        yield "a drift of over 20% is rarely wear; check that file and configuration use one heat unit"
