"""Small plants for the mock's tests."""

from pathlib import Path
from typing import Any

from loadshare.settings import Settings, TagKey, from_document

DEMAND, ENABLE, HEARTBEAT, DCS_HEARTBEAT = (
    TagKey("", role) for role in ("demand", "enable", "heartbeat", "dcs_heartbeat")
)
UNIT_ROLES = ("online", "remote", "actual", "high_limit", "low_limit", "nox", "setpoint")


def node(name: str) -> str:
    return f"nsu=urn:test;s={name}"


def unit(name: str, tags: dict[str, Any] | None = None, **keys: Any) -> dict[str, Any]:
    """100 to 300 MW, with NOx of a thousandth of the load."""
    wired = {role: node(f"{name}.{role}") for role in UNIT_ROLES} | (tags or {})
    base = {"name": name, "min_mw": 100, "max_mw": 300, "heat_rate": [9000], "nox": [0, 0.001]}
    return base | keys | {"tags": wired}


def settings(*units: dict[str, Any], folder: Path = Path(), **tables: dict[str, Any]) -> Settings:
    document: dict[str, Any] = {
        "opcua": {"endpoints": ["opc.tcp://127.0.0.1:4840"], "security": "none"},
        "control": {"mode": "closed-loop"},
        "tags": {key.role: node(key.role) for key in (DEMAND, ENABLE, HEARTBEAT, DCS_HEARTBEAT)},
    }
    for name, table in tables.items():
        document[name] = document.get(name, {}) | table
    return from_document(document | {"unit": list(units or (unit("A"), unit("B")))}, folder, live=True)
