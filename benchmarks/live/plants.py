"""The configurations that the rigs run."""

import json
import tomllib
from pathlib import Path
from typing import Any

from benchmarks.data import ROOT
from benchmarks.solver.cases import system

Document = dict[str, Any]

_UNIT_ROLES = ("online", "remote", "actual", "high_limit", "setpoint", "advice")


def node(name: str) -> str:
    return f"nsu=urn:loadshare:mock;s={name}"


def reference(copies: int = 1) -> Document:
    """The paper's plant, wired as in config/, with each of its units `copies` times."""
    document = tomllib.loads((ROOT / "config" / "reference-plant.toml").read_text())
    document["unit"] = _wired(document["unit"] * copies)
    document.pop("http", None)
    return document


def public_system(file_name: str) -> Document:
    """One of the test systems in LOADSHARE_DATA, with its valve points and zones."""
    units = []
    for model in system(file_name).units:
        unit = {"min_mw": model.min_mw, "max_mw": model.max_mw, "heat_input": list(model.heat_input)}
        unit["zones"] = [list(zone) for zone in model.zones]
        if model.valve:
            unit["valve"] = {"amplitude": model.valve.amplitude, "frequency": model.valve.frequency}
        units.append(unit)
    return reference() | {"plant": {"name": file_name}, "unit": _wired(units)}


def _wired(units: list[Document]) -> list[Document]:
    return [
        unit | {"name": f"U{n}", "tags": {role: node(f"U{n}.{role}") for role in _UNIT_ROLES}}
        for n, unit in enumerate(units, 1)
    ]


def save(document: Document, folder: Path, endpoint: str | list[str], name: str = "plant.toml") -> Path:
    endpoints = [endpoint] if isinstance(endpoint, str) else endpoint
    document = document | {"opcua": document["opcua"] | {"endpoints": endpoints}}
    path = folder / name
    path.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in document.items()))
    return path


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value)
