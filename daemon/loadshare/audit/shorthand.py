"""What a stored decision leaves out because it goes without saying. Part of the format."""

from typing import Any

_UNIT_INPUTS = 7


def _usual(body: dict[str, Any]) -> dict[str, Any]:
    return {
        "roles": ["steered"] * len(body["targets_mw"]),
        "cost": body["heat"],
        "baseline_cost": body["baseline_heat"],
        "imbalance_mw": 0.0,
        "over_licence": [],
        "passed_up": 0.0,
    }


def shortened(body: dict[str, Any]) -> dict[str, Any]:
    usual = _usual(body)
    short = {key: value for key, value in body.items() if key not in usual or value != usual[key]}
    rows = [without_trailing(row, [None] * _UNIT_INPUTS) for row in body["inputs"]["units"]]
    return {**short, "inputs": {**body["inputs"], "units": rows}}


def in_full(body: dict[str, Any]) -> dict[str, Any]:
    rows = [row + [None] * (_UNIT_INPUTS - len(row)) for row in body["inputs"]["units"]]
    missing = {key: value for key, value in _usual(body).items() if key not in body}
    return {**body, **missing, "inputs": {**body["inputs"], "units": rows}}


def without_trailing(row: list[Any], defaults: list[Any]) -> list[Any]:
    kept = len(row)
    while kept and row[kept - 1] == defaults[kept - 1]:
        kept -= 1
    return row[:kept]
