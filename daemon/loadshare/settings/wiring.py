"""Checks across tags. They work on the raw document, so a fault elsewhere in a unit does not hide them."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError

from loadshare.settings.tags import FLAG_ROLES, OUTPUT_ROLES, NodeName, Tag, pattern_key


def _table(parent: object, key: str) -> dict[str, Any]:
    value = parent.get(key) if isinstance(parent, Mapping) else None
    return value if isinstance(value, dict) else {}


def _unit_tags(document: Mapping[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    units = document.get("unit")
    tables = [unit for unit in units if isinstance(unit, dict)] if isinstance(units, list) else []
    return [(f"unit {unit.get('name', '?')}: tags.", _table(unit, "tags")) for unit in tables]


def tag_clashes(document: Mapping[str, Any]) -> Iterator[str]:
    """A node that we write has one job: sharing it would send one unit's load to another, or to an input."""
    first_use: dict[tuple[NodeName, int | None], tuple[str, str]] = {}
    for where, table in [("[tags]: ", _table(document, "tags")), *_unit_tags(document)]:
        for role, raw in table.items():
            try:
                tag = Tag.model_validate(raw)
            except ValidationError:
                continue  # reported with its table
            here = where + role
            if role in FLAG_ROLES and tag.model_fields_set & {"scale", "offset"}:
                yield f"{here} is a flag and takes no scale or offset; use true_values"
            if role == "pattern" and tag.model_fields_set & {"scale", "offset", "true_values"}:
                yield f"{here} is compared as it is; remove its scale, offset and true_values"
            elif role not in FLAG_ROLES and tag.true_values is not None:
                yield f"{here} is a number and takes no true_values; remove them"
            if tag.bit is not None and role not in FLAG_ROLES:
                yield f"{here} is not a flag that we read, and takes no bit; remove it"
            elif tag.bit is not None and {*map(pattern_key, tag.true_values or ())} - {"0", "1"}:
                yield f"{here} has a bit, which is only ever 0 or 1; use true_values = [0] to invert it"
            other, other_role = first_use.get((tag.name, tag.index), ("", ""))
            if other and {role, other_role} & OUTPUT_ROLES:
                yield f'{here} "{tag.node}" is also {other}; give each written tag a node of its own'
            first_use.setdefault((tag.name, tag.index), (here.replace(":", "", 1), role))


def missing_for_live(document: Mapping[str, Any]) -> Iterator[str]:
    if "opcua" not in document:
        yield '[opcua] is missing; add it with endpoints = ["opc.tcp://HOST:4840"]'
    if "demand" not in _table(document, "tags"):
        yield "[tags]: demand is missing; add the node that holds the plant's load demand"
    if not document.get("unit"):
        yield "there is no [[unit]]; add one for each unit of the plant"
    if _table(document, "control").get("mode") == "closed-loop":
        for where, table in _unit_tags(document):
            if "setpoint" not in table:
                yield f'{where}setpoint is missing; add it, or set [control] mode = "advisory"'
