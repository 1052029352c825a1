"""From a file to settings, reporting all its problems at once."""

import dataclasses
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, get_type_hints
from zoneinfo import ZoneInfo

from pydantic import ConfigDict, create_model

from cdesimplex import ModelError, Options, Plant, Unit, Valve
from loadshare.errors import InputError, warn
from loadshare.settings.file import read_toml
from loadshare.settings.model import Settings, UnitSettings
from loadshare.settings.problems import Problems, unknown_key
from loadshare.settings.tables import (
    Audit,
    Control,
    Http,
    Learning,
    OpcUa,
    Planning,
    PlantTable,
    Trial,
    UnitTable,
)
from loadshare.settings.tags import PlantTags
from loadshare.settings.wiring import missing_for_live, tag_clashes

_TABLES = (
    "plant",
    "unit",
    "tags",
    "opcua",
    "control",
    "solver",
    "plan",
    "learning",
    "trial",
    "audit",
    "http",
)
_CURVES = {"heat_rate", "heat_input", "heat_points"}

# The keys of [solver] are the fields of the library's options.
_SOLVER_KEYS: dict[str, Any] = {
    field.name: (get_type_hints(Options)[field.name], field.default) for field in dataclasses.fields(Options)
}
_SolverTable = create_model("Solver", __config__=ConfigDict(extra="forbid", strict=True), **_SOLVER_KEYS)


def load(path: Path, *, live: bool | None = False) -> Settings:
    """Read a configuration. With `live` it must hold what talking to a DCS needs; None asks the file."""
    document, misread = read_toml(path)
    if not document:
        raise InputError(f"{path} is empty; was it saved? (`loadshare init` writes a starter)")
    if live is None:
        live = "opcua" in document
    try:
        settings = from_document(document, path.absolute().parent, live=live)
    except InputError as error:
        problems = [f"{path}: {problem}" for problem in error.problems]
        raise InputError(*problems, *filter(None, [misread])) from None
    warn(misread)
    return dataclasses.replace(settings, misread=misread)


def load_connection(path: Path) -> OpcUa:
    """Read `[opcua]` alone: certificates and browsing come before the units and tags are known."""
    problems = Problems(path.absolute().parent)
    document, misread = read_toml(path)
    warn(misread)
    opcua = problems.read(OpcUa, document.get("opcua", {}), "[opcua]")
    if problems or opcua is None:
        raise InputError(*(f"{path}: {problem}" for problem in problems))
    return opcua


def from_document(document: Mapping[str, Any], folder: Path = Path(), *, live: bool = False) -> Settings:
    problems = Problems(folder)
    problems.extend(
        f'unknown table "{key}"; {unknown_key(key, _TABLES)}' for key in document if key not in _TABLES
    )
    head = problems.read(PlantTable, document.get("plant", {}), "[plant]") or PlantTable()
    raw_units = document.get("unit", [])
    if not isinstance(raw_units, list):
        problems.append("unit is not a list; start each unit with [[unit]], in double brackets")
        raw_units = []
    units = _read_units(raw_units, head, problems)
    plant = _build_plant(units, head, problems)
    tags = problems.read(PlantTags, document.get("tags", {}), "[tags]") or PlantTags()
    opcua = problems.read(OpcUa, document["opcua"], "[opcua]") if "opcua" in document else None
    control = problems.read(Control, document.get("control", {}), "[control]")
    solver = _read_solver(document.get("solver", {}), problems)
    plan = problems.read(Planning, document.get("plan", {}), "[plan]") or Planning()
    learning = problems.read(Learning, document.get("learning", {}), "[learning]") or Learning()
    audit = problems.read(Audit, document.get("audit", {}), "[audit]")
    http = problems.read(Http, document["http"], "[http]") if "http" in document else None
    trial = problems.read(Trial, document["trial"], "[trial]") if "trial" in document else None
    if plan.forecast_file and tags.forecast:
        problems.append("[plan] forecast_file and [tags] forecast are both given; keep one")
    if tags.forecast and tags.forecast.index is not None:
        problems.append("[tags]: forecast is a whole array and takes no index; remove it")
    problems.extend(tag_clashes(document))
    if live:
        problems.extend(missing_for_live(document))
    if problems or plant is None or control is None or solver is None or audit is None:
        raise InputError(*problems)
    return Settings(
        head.name,
        head.heat_unit,
        plant,
        units,
        tags,
        opcua,
        control,
        solver,
        audit.directory,
        http,
        document,
        plan=plan,
        trial=trial,
        learning=learning,
        timezone=ZoneInfo(head.timezone) if head.timezone else None,
    )


def _read_units(raw_units: list[Any], head: PlantTable, problems: Problems) -> tuple[UnitSettings, ...]:
    names = [raw.get("name") if isinstance(raw, dict) else None for raw in raw_units]
    for twin, count in Counter(name for name in names if isinstance(name, str)).items():
        if count > 1:
            problems.append(f"unit {twin}: duplicate name, on {count} units; give each unit its own name")
    units: dict[str, UnitSettings] = {}
    for number, (raw, name) in enumerate(zip(raw_units, names, strict=True), 1):
        table = problems.read(UnitTable, raw, f"unit {name if isinstance(name, str) else f'number {number}'}")
        if table is None:
            continue
        try:
            unit = _unit_settings(table, head)
        except ModelError as error:
            # A curve left out for its own fault is not also missing.
            dropped = (raw.keys() & _CURVES) - table.model_fields_set
            problems.extend(p for p in error.problems if not any(key in p for key in dropped))
            continue
        problems.extend(f"unit {table.name}: {problem}" for problem in _unpriced(table))
        patterns = list(_patterns(table, head, problems))
        ranges = tuple((each.pattern or "", (each.model.min_mw, each.model.max_mw)) for each in patterns)
        own, *patterns = (dataclasses.replace(each, pattern_mw=ranges) for each in (unit, *patterns))
        units[table.name] = dataclasses.replace(own, patterns=tuple(patterns))
    return tuple(units.values())


def _unpriced(table: UnitTable) -> Iterator[str]:
    prices = [table.fuel_price, *(p.fuel_price for p in table.pattern if p.fuel_price is not None)]
    if table.fuel_price is None and prices[1:]:
        yield "a pattern has a fuel_price, but the unit has none; set fuel_price on every unit"
    elif table.tags.fuel_price is not None and not all(prices):
        yield (
            "tags.fuel_price needs a configured fuel_price above 0, by which it is judged and which holds "
            "while it is bad; set the usual price on every unit"
        )


def _unit_settings(table: UnitTable, head: PlantTable) -> UnitSettings:
    return UnitSettings(
        table.name,
        _build_unit(table, head),
        table.ramp_up_mw_per_min,
        table.ramp_down_mw_per_min,
        table.tags,
        table.response,
    )


def _patterns(table: UnitTable, head: PlantTable, problems: Problems) -> Iterator[UnitSettings]:
    for value, count in Counter(pattern.value for pattern in table.pattern).items():
        if count > 1:
            problems.append(
                f'unit {table.name}: {count} patterns have the value "{value}"; give each its own'
            )
    for pattern in table.pattern:
        given = {key: getattr(pattern, key) for key in pattern.model_fields_set - {"value"}}
        replaced = dict.fromkeys(_CURVES) if given.keys() & _CURVES else {}
        try:
            unit = _unit_settings(table.model_copy(update=replaced | given), head)
        except ModelError as error:
            where = f"unit {table.name}"
            problems.extend(
                p.replace(where, f'{where}, pattern "{pattern.value}"', 1) for p in error.problems
            )
        else:
            yield dataclasses.replace(unit, pattern=pattern.value)


def _build_unit(table: UnitTable, head: PlantTable) -> Unit:
    return Unit(
        table.name,
        table.min_mw,
        table.max_mw,
        heat_rate=table.heat_rate,
        heat_input=table.heat_input,
        heat_points=table.heat_points,
        valve=Valve(table.valve.amplitude, table.valve.frequency) if table.valve else None,
        zones=table.zones,
        nox=table.nox,
        nox_limit=table.nox_limit or head.nox_limit,
        fuel_price=table.fuel_price,
        ramp_up_mw_per_min=table.ramp_up_mw_per_min,
        ramp_down_mw_per_min=table.ramp_down_mw_per_min,
        start_cost=table.start_cost,
        min_up_h=table.min_up_h,
        min_down_h=table.min_down_h,
    )


def _build_plant(units: tuple[UnitSettings, ...], head: PlantTable, problems: Problems) -> Plant | None:
    try:
        return Plant(
            tuple(unit.model for unit in units),
            head.nox_average_limit,
            reserve_up_mw=head.reserve_up_mw,
            reserve_down_mw=head.reserve_down_mw,
            reserve_min=head.reserve_min,
        )
    except ModelError as error:
        problems.extend(error.problems)
        return None


def _read_solver(raw: object, problems: Problems) -> Options | None:
    table = problems.read(_SolverTable, raw, "[solver]")
    try:
        return None if table is None else Options(**dict(table))
    except ModelError as error:
        problems.extend(f"[solver]: {problem.removeprefix('solver: ')}" for problem in error.problems)
        return None
