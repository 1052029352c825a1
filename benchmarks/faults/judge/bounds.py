"""What the configuration allows a unit, under each of its mill patterns."""

import math
from itertools import groupby
from typing import Any

Span = tuple[float, float]

_SAMPLES = 200  # of a NOx curve; a clean or dirty stretch narrower than one of them may be missed


def clamp(mw: float, low: float, high: float) -> float:
    return low if mw < low else high if mw > high else mw


def nearest(mw: float, spans: list[Span]) -> float:
    if len(spans) == 1:
        return clamp(mw, *spans[0])
    return min((clamp(mw, *span) for span in spans), key=lambda load: abs(load - mw))


class Bounds:
    def __init__(self, document: dict[str, Any], table: dict[str, Any]) -> None:
        control = document["control"]
        self.low, self.high, self.zones = table["min_mw"], table["max_mw"], table.get("zones", ())
        # In MW a second.
        self.up, self.down = (table.get(f"ramp_{way}_mw_per_min", math.inf) / 60 for way in ("up", "down"))
        self.deadband_mw = control.get("deadband_mw", 0)
        # An analyser may move the curve either way: the loads that may be clean, and those that must be.
        self.lax = self.strict = [(self.low, self.high)]
        limit = table.get("nox_limit", document.get("plant", {}).get("nox_limit"))
        if limit is not None and "nox" in table:
            offset = 1.01 * control.get("nox_offset_max_pct", 25) / 100 if "nox" in table["tags"] else 0
            self.lax, self.strict = (self._clean(table["nox"], limit * (1 + s * offset)) for s in (1, -1))

    def _clean(self, curve: list[float], limit: float) -> list[Span]:
        """The stretches of the range that are within the limit, or else its cleanest load."""

        def nox(mw: float) -> float:
            return sum(term * mw**power for power, term in enumerate(curve))

        def edge(clean_mw: float, beyond_mw: float) -> float:
            beyond_mw = clamp(beyond_mw, self.low, self.high)
            for _ in range(30):
                middle = (clean_mw + beyond_mw) / 2
                clean_mw, beyond_mw = (middle, beyond_mw) if nox(middle) <= limit else (clean_mw, middle)
            return clean_mw

        gap = (self.high - self.low) / _SAMPLES
        loads = [self.low + n * gap for n in range(_SAMPLES)] + [self.high]
        runs = [list(run) for clean, run in groupby(loads, lambda mw: nox(mw) <= limit) if clean]
        spans = [(edge(run[0], run[0] - gap), edge(run[-1], run[-1] + gap)) for run in runs]
        return spans or [(min(loads, key=nox),) * 2]

    def entries(self, meter_mw: float, reach_mw: float) -> list[float]:
        """How far a setpoint that starts afresh from this meter may be lifted or lowered at once."""
        inside = clamp(meter_mw, self.low, self.high)
        if abs(inside - meter_mw) > reach_mw:
            return []
        return [inside, clamp(nearest(meter_mw, self.strict), meter_mw - reach_mw, meter_mw + reach_mw)]

    def past_zones(self, low: float, high: float) -> Span:
        """A step that would end inside a zone may go on to its far edge."""
        for start, end in self.zones:
            low, high = start if start < low < end else low, end if start < high < end else high
        return low, high


class Patterns:
    """One unit's table in the document."""

    def __init__(self, document: dict[str, Any], table: dict[str, Any]) -> None:
        self.own = Bounds(document, table)
        self._tables = {each["value"]: Bounds(document, table | each) for each in table.get("pattern", ())}

    def under(self, value: float | None) -> Bounds:
        return self._tables.get(value, self.own)
