"""What is learnt, as people see it: on the page, in alarms and as TOML."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cdesimplex import Unit
from loadshare.learning.correction import FARTHEST
from loadshare.learning.estimator import LEAST_PERIODS, Learnt, doubt_pct
from loadshare.learning.knowledge import CurveKey, Knowledge, curve_table
from loadshare.learning.periods import PERIODS_A_DAY


class CurveView(NamedTuple):
    unit: str
    pattern: str | None
    hours: int
    ran_mw: tuple[float, float] | None  # in the last weeks
    drift_pct: float | None  # from the configured heat, where it is largest in that range
    at_bound: bool
    stepped: bool  # and the curve stands still for it
    loads_mw: tuple[float, ...]
    configured: tuple[float, ...]  # heat rates at those loads
    learnt: tuple[float, ...]


def view(key: CurveKey, learnt: Learnt) -> CurveView:
    baseline, correction = learnt.baseline, learnt.correction
    ran_mw = drift_pct = None
    if len(learnt.periods) >= LEAST_PERIODS or (len(learnt.periods) and correction.any()):
        low_mw, high_mw = np.quantile(learnt.periods.load_mw[-30 * PERIODS_A_DAY :], [0.02, 0.98]).tolist()
        drifts = 100 * baseline.shares(np.linspace(low_mw, high_mw, 9)) @ correction
        ran_mw, drift_pct = (round(low_mw, 1), round(high_mw, 1)), round(max(drifts.tolist(), key=abs), 2)
    loads_mw = np.linspace(baseline.loads_mw[0], baseline.loads_mw[-1], 17)
    terms = baseline.terms(loads_mw) / loads_mw[:, None]
    lines = (loads_mw, terms[:, 0], terms[:, 0] + terms @ correction)
    loads, configured, rates = (tuple(float(f"{value:.6g}") for value in line) for line in lines)
    at_bound = baseline.reach(correction, FARTHEST) > 0.99
    return CurveView(
        *key, len(learnt.periods), ran_mw, drift_pct, at_bound, learnt.stands_still, loads, configured, rates
    )


def as_toml(knowledge: Knowledge) -> Iterator[str]:
    """Each unit's range and heat curve, with the evidence as comments."""
    if doubt := doubt_pct(learnt.evidence for learnt in knowledge.curves.values()):
        yield from (f"# To run on these as fixed curves, also set [control] curve_doubt_pct = {doubt:g}", "")
    for own in knowledge.settings.units:
        for unit in (own, *own.patterns) if own.tags.fuel else ():
            key, model = CurveKey(unit.name, unit.pattern), unit.model
            if learnt := knowledge.curves.get(key):
                model = learnt.baseline.corrected(learnt.correction)
                yield evidence_of(key, learnt)
            yield from (*unit_table(model, unit.pattern), "")


def unit_table(unit: Unit, pattern: str | None = None) -> Iterator[str]:
    yield "[[unit]]" if pattern is None else "[[unit.pattern]]"
    keys: dict[str, Any] = {"name": unit.name} if pattern is None else {"value": pattern}
    keys |= {"min_mw": unit.min_mw, "max_mw": unit.max_mw, **curve_table(unit)}
    yield from (f"{name} = {toml_value(value)}" for name, value in keys.items())


def evidence_of(key: CurveKey, learnt: Learnt) -> str:
    """As a comment."""
    seen = view(key, learnt)
    if seen.ran_mw is None:
        return f"# {key}: as configured, with {seen.hours} of the {LEAST_PERIODS} steady hours that it needs"
    return (
        f"# {key}: {seen.hours:,} hours, lately at {seen.ran_mw[0]:g} to {seen.ran_mw[1]:g} MW, "
        f"where it is up to {seen.drift_pct:+.2f}% off the configured curve"
        f"{'; held at its bound' * seen.at_bound}{'; its meter has stepped since' * seen.stepped}"
    )


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{name} = {item}" for name, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)
