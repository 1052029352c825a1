"""All that the daemon has learnt: a curve for each metered unit, or for each of its mill patterns."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from cdesimplex import Unit
from loadshare.learning.correction import Baseline
from loadshare.learning.estimator import Learnt, doubt_pct, observe, revise
from loadshare.learning.gathering import Period
from loadshare.learning.periods import PERIODS_A_DAY, Periods
from loadshare.settings import Settings, UnitSettings, from_document

CURVE_KEYS = ("heat_rate", "heat_input", "heat_points", "valve")


class CurveKey(NamedTuple):
    unit: str
    pattern: str | None = None

    def __str__(self) -> str:
        return self.unit if self.pattern is None else f"{self.unit} with pattern {self.pattern}"


def curve_table(unit: Unit) -> dict[str, Any]:
    """The unit's heat curve, as the keys of its table in a configuration."""
    keys = json.loads(json.dumps(asdict(unit)))
    return {key: keys[key] for key in CURVE_KEYS if keys[key] is not None}


def fingerprint(settings: Settings, unit: UnitSettings, *range_mw: float) -> str:
    """What was learnt holds for one configured curve and one meter."""
    meter = unit.tags.fuel
    assert meter is not None
    facts = [unit.name, unit.pattern, *range_mw, curve_table(unit.model), settings.heat_unit]
    facts.append(meter.model_dump(exclude_defaults=True))
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:20]


@dataclass(frozen=True)
class Knowledge:
    settings: Settings  # as configured
    curves: Mapping[CurveKey, Learnt]
    fingerprints: Mapping[CurveKey, str]
    day: int = 0  # of the last revision

    @classmethod
    def blank(cls, settings: Settings) -> Self:
        units = {
            CurveKey(unit.name, unit.pattern): unit
            for own in settings.units
            for unit in (own.patterns if own.tags.pattern else (own,))
            if own.tags.fuel is not None and own.tags.actual is not None
            if unit.model.min_mw < unit.model.max_mw and unit.model.heat(unit.model.max_mw) > 0
        }
        curves = {key: Learnt(Baseline(unit.model)) for key, unit in units.items()}
        return cls(settings, curves, {key: fingerprint(settings, unit) for key, unit in units.items()})

    def reconfigured(self, settings: Settings) -> "Knowledge":
        new = Knowledge.blank(settings)
        kept = {
            key: self.curves[key].rebased(blank.baseline)
            for key, blank in new.curves.items()
            if self.fingerprints.get(key) == new.fingerprints[key]
        }
        return replace(new, curves={**new.curves, **kept}, day=self.day)

    def after(self, periods: Mapping[CurveKey, Period]) -> "Knowledge":
        """Take in an hour. The last of a day brings a revision, or failing that the first of the next."""
        curves, day = dict(self.curves), self.day
        for key, period in periods.items():
            day = int(period[0] + 1) // PERIODS_A_DAY
            new, last = Periods(np.array([period], dtype=float)), curves[key].periods.rows[-1:]
            # Only a frozen DCS gives the very same load and fuel for two hours, and it may have no heartbeat.
            if not (len(last) and np.allclose(new.rows[:, 1:3], last[:, 1:3], rtol=1e-9, atol=0)):
                curves[key] = observe(curves[key].before(period[0]), new)
        if day != self.day:
            curves = dict(zip(curves, revise(list(curves.values())), strict=True))
        return replace(self, curves=curves, day=day)

    def in_force(self) -> Settings:
        """The settings to dispatch with. Their document has the curves and their doubt, for the record."""
        settings = self.settings
        moved = {
            key: c.baseline.corrected(c.correction) for key, c in self.curves.items() if c.correction.any()
        }
        doubt = doubt_pct(learnt.evidence for learnt in self.curves.values())
        if settings.learning.mode != "apply" or not (moved or doubt > settings.control.curve_doubt_pct):
            return settings

        def with_curve(table: Mapping[str, Any], unit: UnitSettings) -> dict[str, Any]:
            model = moved.get(CurveKey(unit.name, unit.pattern))
            rest = {key: value for key, value in table.items() if key not in CURVE_KEYS}
            return dict(table) if model is None else rest | curve_table(model)

        tables = []
        for table, unit in zip(settings.document["unit"], settings.units, strict=True):
            patterns = [
                with_curve(*pair) for pair in zip(table.get("pattern", ()), unit.patterns, strict=True)
            ]
            tables.append(with_curve(table, unit) | ({"pattern": patterns} if patterns else {}))
        document = {**settings.document, "unit": tables}
        if doubt > settings.control.curve_doubt_pct:
            document["control"] = {**document.get("control", {}), "curve_doubt_pct": doubt}
        new, learnt = from_document(document), tuple(map(str, moved))
        return replace(
            settings, plant=new.plant, units=new.units, control=new.control, document=document, learnt=learnt
        )
