"""Offline answers for `loadshare solve`, each with its saving against equal loading."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

from cdesimplex import ModelError, Result, solve
from loadshare.control import equal_loading
from loadshare.control.saving import Saving
from loadshare.errors import InputError
from loadshare.settings import Settings, UnitSettings, pattern_key
from loadshare.settings.problems import unknown_key

MOST_STEPS = 10_000


class Answer(NamedTuple):
    result: Result
    offline: tuple[str, ...]
    saving: Saving
    pin_cost: float | None = None  # None with no pin, or where the pins change the total

    @property
    def pinned(self) -> bool:
        return any(name.endswith(".pin") for name in self.result.binding)

    def as_json(self) -> dict[str, Any]:
        fields = {key: value for key, value in asdict(self.result).items() if key != "work"}
        pinned = {"pin_cost": self.pin_cost} if self.pinned else {}
        saved = {"saving_pct": self.saving.pct, "heat_saving_pct": self.saving.heat_pct}
        return {**fields, "baseline": self.saving.baseline_cost, **saved, **pinned}

    def warnings(self) -> Iterator[str]:
        result = self.result
        if result.status == "infeasible":
            limits = ", ".join(result.binding) or "having no unit"
            yield (
                f"demand {result.demand_mw:g} MW cannot be met: the nearest total is "
                f"{sum(result.allocation_mw.values()):.3f} MW, held by {limits}"
            )
        for name, mw in result.reserve_shortfall_mw.items():
            yield f"warning: at {result.demand_mw:g} MW, {name} is {mw:.3f} MW short; the demand comes first"
        for name in result.over_licence:
            if name in result.allocation_mw:
                yield f"warning: unit {name} is over its nox_limit at every load, so it runs at its cleanest"
            else:
                yield "warning: no split keeps nox_average_limit, so this is the cleanest"


def _by_unit(
    settings: Settings, flag: str, choices: Sequence[str], what: str
) -> Iterator[tuple[UnitSettings, str]]:
    """Each choice is UNIT=VALUE."""
    for choice in choices:
        named = [unit for unit in settings.units if choice.startswith(f"{unit.name}=")]
        if not named:
            name, equals, _ = choice.partition("=")
            remedy = unknown_key(name, list(settings.unit_index)) if equals else f"write UNIT={what}"
            raise InputError(f'{flag} "{choice}" names no unit and value; {remedy}')
        unit = max(named, key=lambda unit: len(unit.name))
        yield unit, choice[len(unit.name) + 1 :]


def pins_mw(settings: Settings, choices: Sequence[str], offline: Sequence[str]) -> dict[str, float]:
    pins: dict[str, float] = {}
    for unit, text in _by_unit(settings, "--pin", choices, "MW"):
        try:
            mw = float(text)
        except ValueError:
            raise InputError(f'--pin: "{text}" is not a load for unit {unit.name}; write UNIT=MW') from None
        allowed = unit.model.allowed_mw()
        if mw and not any(low <= mw <= high for low, high in allowed):
            loads = " or ".join(f"{low:g} to {high:g}" for low, high in allowed)
            raise InputError(
                f"--pin: unit {unit.name} may not stand at {mw:g} MW; its limits allow {loads} MW"
            )
        if mw and unit.name in offline:
            raise InputError(f"unit {unit.name} is in both --pin and --offline; keep one")
        if pins.setdefault(unit.name, mw) != mw:
            raise InputError(f"--pin gives unit {unit.name} two loads; keep one")
    return {name: mw for name, mw in pins.items() if mw}  # as on its tag, 0 is no pin


def with_patterns(settings: Settings, choices: Sequence[str]) -> Settings:
    chosen: dict[str, str] = {}
    for unit, text in _by_unit(settings, "--pattern", choices, "VALUE"):
        value = pattern_key(text)
        if unit.under(value) is unit:
            known = ", ".join(f'"{other.pattern}"' for other in unit.patterns) or "no [[unit.pattern]]"
            raise InputError(f'--pattern: unit {unit.name} has no pattern "{value}"; it has {known}')
        if chosen.setdefault(unit.name, value) != value:
            raise InputError(f"--pattern gives unit {unit.name} two patterns; keep one")
    return settings.with_patterns(chosen)


class WhatIf:
    def __init__(
        self,
        settings: Settings,
        offline: Sequence[str],
        *,
        method: str | None,
        seed: int | None,
        pins: Sequence[str] = (),
    ) -> None:
        names = [unit.name for unit in settings.units]
        if unknown := [name for name in offline if name not in names]:
            raise InputError(
                *(f'--offline "{name}" is not a unit; {unknown_key(name, names)}' for name in unknown)
            )
        given: dict[str, Any] = {k: v for k, v in {"method": method, "seed": seed}.items() if v is not None}
        try:
            self._options = replace(settings.solver, **given)
        except ModelError as error:
            raise InputError(*(problem.replace("solver: ", "--", 1) for problem in error.problems)) from None
        self._settings, self._offline = settings, tuple(offline)
        self._pins = {name: (mw, mw) for name, mw in pins_mw(settings, pins, offline).items()}
        self._running = [unit.model for unit in settings.units if unit.name not in offline]

    def answer(self, demand_mw: float) -> Answer:
        result = self._solve(demand_mw)
        ours = [result.allocation_mw[unit.name] for unit in self._running]
        ranges = [unit.allowed_mw(*self._pins.get(unit.name, ())) for unit in self._running]
        equal = equal_loading(ranges, ours, self._keeps_average)
        saving = Saving.between(self._running, ours, equal)
        if not self._pins:
            return Answer(result, self._offline, saving)
        free = self._solve(demand_mw, pinned=False)
        others = [name for name in result.binding if name.rpartition(".")[0] not in self._pins]
        result = replace(result, binding=(*(f"{name}.pin" for name in self._pins), *others))
        same_total = abs(result.imbalance_mw - free.imbalance_mw) < 1e-3
        cost = max(0.0, result.objective - free.objective) if same_total else None
        return Answer(result, self._offline, saving, cost)

    def steps(self, step_mw: float) -> list[float]:
        """Both ends of the plant's range, and each multiple of the step between them."""
        low, high = (sum(self._solve(mw).allocation_mw.values()) for mw in (0.0, self._settings.capacity_mw))
        if not 0 < step_mw < math.inf or (high - low) / step_mw > MOST_STEPS:
            raise InputError(
                f"--table {step_mw:g} is not a usable step; give at least {(high - low) / MOST_STEPS:.3g} MW"
            )
        inner = (round(k * step_mw, 9) for k in range(math.floor(low / step_mw), math.ceil(high / step_mw)))
        return list(dict.fromkeys([low, *(mw for mw in inner if low + 1e-6 < mw < high - 1e-6), high]))

    def _solve(self, demand_mw: float, *, pinned: bool = True) -> Result:
        limits = self._pins if pinned else None
        try:
            return solve(
                self._settings.plant, demand_mw, self._options, offline=self._offline, limits_mw=limits
            )
        except ModelError as error:
            raise InputError(*error.problems) from None

    def _keeps_average(self, loads: list[float]) -> bool:
        limit = self._settings.plant.nox_average_limit
        pairs = zip(self._running, loads, strict=True)
        return limit is None or sum(mw * (unit.nox_at(mw) - limit) for unit, mw in pairs) <= 1e-6
