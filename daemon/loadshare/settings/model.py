"""The settings as the rest of the program sees them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from cdesimplex import Options, Plant, Unit
from loadshare.settings.curves import with_doubt
from loadshare.settings.tables import Control, Http, Learning, OpcUa, Planning, Response, Trial
from loadshare.settings.tags import PlantTags, Tag, TagKey, UnitTags, pattern_code

_SWAP_PACE = 0.4  # of a ramp
_BOILER_MIN = 15  # for the heat stored in a boiler to even out
_MOST_VARIANTS = 32
_SECRET_KEYS = ("username", "password_file", "private_key")


@dataclass(frozen=True)
class UnitSettings:
    name: str
    model: Unit
    ramp_up_mw_per_min: float | None
    ramp_down_mw_per_min: float | None
    tags: UnitTags
    response: Response | None = None
    patterns: tuple["UnitSettings", ...] = ()  # the unit as it is under each
    pattern: str | None = None  # the value of the pattern that this is
    pattern_mw: tuple[tuple[str, tuple[float, float]], ...] = ()  # the range under each, also in a pattern

    def under(self, pattern: str | None) -> "UnitSettings":
        """The unit under a pattern; itself for a value that it has no table for."""
        return next((unit for unit in self.patterns if unit.pattern == pattern), self)

    def at_price(self, price: float | None) -> "UnitSettings":
        """With another fuel price. A unit that has none keeps none."""
        if not price or self.model.fuel_price in (None, price):
            return self
        return replace(self, model=replace(self.model, fuel_price=price))

    @cached_property
    def pattern_by_code(self) -> dict[float, str | None]:
        """The pattern that each known reading of the tag selects."""
        return {pattern_code(unit.pattern): unit.pattern for unit in self.patterns}

    @property
    def widest_mw(self) -> tuple[float, float]:
        """The lowest and the highest load under any pattern."""
        models = [unit.model for unit in (self, *self.patterns)]
        return min(model.min_mw for model in models), max(model.max_mw for model in models)

    @cached_property
    def ramped(self) -> bool:
        return self.ramp_up_mw_per_min is not None or self.ramp_down_mw_per_min is not None

    def ramp_mw_per_s(self, up: bool) -> float:
        return ((self.ramp_up_mw_per_min if up else self.ramp_down_mw_per_min) or math.inf) / 60


@dataclass(frozen=True)
class Settings:
    name: str
    heat_unit: str
    plant: Plant
    units: tuple[UnitSettings, ...]
    tags: PlantTags
    opcua: OpcUa | None
    control: Control
    solver: Options
    audit_directory: Path
    http: Http | None
    document: Mapping[str, Any] = field(repr=False)  # the file as parsed
    plan: Planning = field(default_factory=Planning)
    trial: Trial | None = None
    learning: Learning = field(default_factory=Learning)
    timezone: ZoneInfo | None = None  # the clock of times that name none
    learnt: tuple[str, ...] = ()  # the curves, here and in the document, that are no longer as configured
    misread: str | None = field(default=None, compare=False)  # why the file's text may be garbled

    def with_patterns(self, values: Mapping[str, str | None]) -> "Settings":
        """The plant with these units' patterns in force. Asked again, it gives the same object."""
        units = tuple(unit.under(values.get(unit.name)) for unit in self.units)
        key = tuple(unit.pattern for unit in units)
        return (
            self if key == tuple(unit.pattern for unit in self.units) else self._variant(key, lambda: units)
        )

    def with_prices(self, prices: Sequence[float | None]) -> "Settings":
        """Likewise with a fuel price for each unit, where None or 0 leaves its own. Patterns come first."""
        if not any(prices):
            return self
        return self._variant(tuple(prices), lambda: tuple(map(UnitSettings.at_price, self.units, prices)))

    def _variant(self, key: object, make_units: Callable[[], tuple[UnitSettings, ...]]) -> "Settings":
        if (variant := self._variants.get(key)) is None:
            if len(self._variants) >= _MOST_VARIANTS:
                self._variants.clear()
            units = make_units()
            plant = replace(self.plant, units=tuple(unit.model for unit in units))
            variant = self._variants[key] = replace(self, plant=plant, units=units)
        return variant

    @cached_property
    def _variants(self) -> dict[object, "Settings"]:
        return {}

    @cached_property
    def dispatched(self) -> Plant:
        """The plant that control solves: its curves with their doubt. Figures of heat use `plant`."""
        return with_doubt(self.plant, self.control.curve_doubt_pct)

    @cached_property
    def capacity_mw(self) -> float:
        return sum(unit.model.max_mw for unit in self.units)

    @cached_property
    def unit_index(self) -> dict[str, int]:
        return {unit.name: index for index, unit in enumerate(self.units)}

    @cached_property
    def all_ramped(self) -> bool:
        return all(unit.ramped for unit in self.units)

    @cached_property
    def sweep_s(self) -> float:
        """How long the units with ramps take to move by their ratings, each the slower way; 0 with none."""
        units = [unit for unit in self.units if unit.ramped]
        mw_per_s = sum(min(unit.ramp_mw_per_s(False), unit.ramp_mw_per_s(True)) for unit in units)
        return sum(unit.model.max_mw for unit in units) / mw_per_s if units else 0.0

    @cached_property
    def settling_s(self) -> float:
        """How long a change of split may take to show in the fuel: most of a range, at a swap's pace."""
        minutes = [
            0.75 * (unit.model.max_mw - unit.model.min_mw) / (_SWAP_PACE * ramp)
            for unit in self.units
            for ramp in (unit.ramp_up_mw_per_min, unit.ramp_down_mw_per_min)
            if ramp is not None
        ]
        return 60 * (max(minutes, default=0.0) + _BOILER_MIN)

    @cached_property
    def prices(self) -> tuple[float, ...]:
        """Of each unit's fuel; empty if the plant has none."""
        return tuple(price for unit in self.units if (price := unit.model.fuel_price) is not None)

    @property
    def priced(self) -> bool:
        """Whether the objective is money rather than heat."""
        return bool(self.prices)

    @cached_property
    def mapped_tags(self) -> dict[TagKey, Tag]:
        tables = [("", self.tags), *((unit.name, unit.tags) for unit in self.units)]
        return {TagKey(unit, role): tag for unit, table in tables for role, tag in table if tag is not None}

    def for_record(self) -> dict[str, Any]:
        """The configuration without its secrets, and with the defaults that steer decisions spelled out.

        `from_document` rebuilds the same behaviour from it, whatever the defaults of a later release.
        """
        document = dict(self.document)
        unused = "tick_s" if self.control.tick_cron else "tick_cron"
        document["control"] = self.control.model_dump(exclude={unused})
        document["solver"] = {key: value for key, value in asdict(self.solver).items() if value is not None}
        if "opcua" in document:
            document["opcua"] = {k: v for k, v in document["opcua"].items() if k not in _SECRET_KEYS}
        return document
