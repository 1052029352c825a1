"""Made-up plants. Each draws its features together, so that they meet."""

import math
import random
from typing import Any, NamedTuple

from benchmarks.faults.rough import Mills, Quirks
from benchmarks.live.plants import Document, node

Unit = dict[str, Any]

HEALTHY = 0.1  # the share of plants with no fault and no quirk
# The share of plants with each feature.
_FEATURES = {
    "ramps": 0.88,
    "response": 0.8,
    "zones": 0.4,
    "licence": 0.6,
    "average": 0.35,  # of those with a licence
    "reserve": 0.25,
    "bias": 0.3,
    "pin": 0.2,
    "patterns": 0.2,
    "plan": 0.2,
    "trial": 0.12,
    "learning": 0.2,
    "reloads": 0.2,
    "integers": 0.35,
    "trim": 0.25,
    "noise": 0.7,
    "regulation": 0.5,
    "agc": 0.2,
    "quirks": 0.65,
}
# How often a plant, and then each of its units, has an optional tag.
_PLANT_TAGS = {"demand": 1, "heartbeat": 0.85, "enable": 0.8, "dcs_heartbeat": 0.5, "frequency": 0.5}
_UNIT_TAGS = {
    "setpoint": 1,
    "actual": 0.97,
    "online": 0.93,
    "remote": 0.93,
    "high_limit": 0.8,
    "low_limit": 0.5,
}
_INTEGERS = [("Int16", 1.0), ("Int32", 0.1)]
_FLOATS = [("Double", 1.0)] * 3 + [("Float", 1.0)]
# Most are long, because a run costs by the cycle.
_HEARTBEATS_S = {20: 65, 18: 12, 15: 10, 12: 6, 10: 3, 8: 2, 5: 1, 4: 0.8, 2: 0.15, 1: 0.05}
_QUIRK = 0.25  # the chance of each, for a unit of a plant that has any
_LATE_MILL = 0.1  # of the units with mills: the next one starts only above the pattern's max_mw


class Site(NamedTuple):
    document: Document
    healthy: bool
    features: tuple[str, ...]
    nodes: dict[str, tuple[str, float]]  # each setpoint's type and scale
    quirks: dict[str, Quirks]
    mills: dict[str, Mills]
    agc_s: float | None  # the integral time of the dispatcher's loop


def site(chance: random.Random, heartbeat_s: float | None = None) -> Site:
    healthy = chance.random() < HEALTHY
    has = {name for name, share in _FEATURES.items() if chance.random() < share}
    has -= {"quirks"} if healthy else set()
    has -= set() if "licence" in has else {"average"}
    units = [_unit(chance, f"U{n + 1}", has) for n in range(chance.choice([2, 2, 3, 3, 4, 4, 4, 5, 6]))]
    if "pin" in has:
        pinned = chance.choice(units)
        pinned["tags"]["pin"] = node(f"{pinned['name']}.pin")
    (drawn_s,) = chance.choices(list(_HEARTBEATS_S), list(_HEARTBEATS_S.values()))
    document = {
        "plant": _plant(chance, units, has),
        "control": _control(chance, heartbeat_s or drawn_s, has),
        "tags": _tags(chance, "", _PLANT_TAGS),
        "unit": units,
    }
    if "trial" in has:
        document["trial"] = {"block_h": chance.choice([0.2, 0.25, 0.4])}
    return Site(
        document,
        healthy,
        tuple(name for name in _FEATURES if name in has),
        {unit["name"]: chance.choice(_INTEGERS if "integers" in has else _FLOATS) for unit in units},
        {unit["name"]: _quirks(chance, unit) for unit in units if "quirks" in has},
        {unit["name"]: _mills(chance, unit, healthy) for unit in units if "pattern" in unit},
        chance.uniform(300, 900) if "agc" in has else None,
    )


def load(unit: Unit, share: float) -> float:
    """The MW at a share of the unit's range."""
    return float(unit["min_mw"] + share * (unit["max_mw"] - unit["min_mw"]))


def _control(chance: random.Random, heartbeat_s: float, has: set[str]) -> dict[str, Any]:
    control = {"mode": "closed-loop", "heartbeat_s": heartbeat_s, "trim": "trim" in has}
    # As by default, a tick comes every ten heartbeats.
    control |= {"dcs_timeout_s": max(5, 3 * heartbeat_s), "tick_s": 10 * heartbeat_s}
    return control | chance.choice([{}] * 6 + [{"min_saving_pct": 0}, {"deadband_mw": 0.5}])


def _plant(chance: random.Random, units: list[Unit], has: set[str]) -> dict[str, float]:
    table = {}
    if "average" in has:
        loads = [load(unit, share) for share in [chance.uniform(0.65, 0.9)] for unit in units]
        weighted = sum(mw * (u["nox"][0] + u["nox"][1] * mw) for u, mw in zip(units, loads, strict=True))
        table["nox_average_limit"] = weighted / sum(loads)
    if "reserve" in has:
        for way in chance.choice([["up"], ["up"], ["down"], ["up", "down"]]):
            table[f"reserve_{way}_mw"] = chance.uniform(0.01, 0.03) * sum(unit["max_mw"] for unit in units)
    return table


def _unit(chance: random.Random, name: str, has: set[str]) -> Unit:
    max_mw = round(chance.uniform(150, 700), 1)
    unit: Unit = {"name": name, "min_mw": round(max_mw * chance.uniform(0.35, 0.62), 1), "max_mw": max_mw}
    slope, bend = chance.uniform(1200, 3500), chance.uniform(300, 2500)
    unit["heat_rate"] = [chance.uniform(9500, 10_500), -slope / max_mw, bend / max_mw**2]
    shares = dict(_UNIT_TAGS)
    if "ramps" in has and chance.random() < 0.95:
        unit["ramp_up_mw_per_min"] = max_mw * chance.uniform(0.01, 0.04)
        unit["ramp_down_mw_per_min"] = unit["ramp_up_mw_per_min"] * chance.choice([1, 1.4])
    if "response" in has:
        unit["response"] = {"delay_s": chance.uniform(20, 40), "lag_s": chance.uniform(45, 120)}
    if "zones" in has and chance.random() < 0.6:
        low = chance.uniform(0.15, 0.65)
        unit["zones"] = [[load(unit, low), load(unit, low + chance.uniform(0.03, 0.12))]]
    if "licence" in has:
        unit["nox"] = [chance.uniform(-0.2, 0.1), chance.uniform(1, 1.4) / max_mw]
        unit["nox_limit"] = unit["nox"][0] + unit["nox"][1] * load(unit, chance.uniform(0.8, 1.2))
        shares["nox"] = 0.6
    if "bias" in has:
        shares["bias"] = 0.7
    if "patterns" in has and chance.random() < 0.6:
        unit["pattern"], shares["pattern"] = _patterns(chance, unit), 1
    tags = _tags(chance, f"{name}.", shares)
    if "actual" not in tags:
        tags.pop("nox", None)  # an analyser needs a meter
    return unit | {"tags": tags}


def _patterns(chance: random.Random, unit: Unit) -> list[Unit]:
    """Pattern 1 has one mill fewer than pattern 2."""
    factor = chance.uniform(0.96, 1.04)
    few: Unit = {"value": 1, "max_mw": load(unit, 0.8), "heat_rate": [factor * c for c in unit["heat_rate"]]}
    if "ramp_up_mw_per_min" in unit:
        few["ramp_up_mw_per_min"] = unit["ramp_up_mw_per_min"] * chance.uniform(0.6, 1)
    return [few, {"value": 2, "min_mw": load(unit, 0.12)}]


def _mills(chance: random.Random, unit: Unit, healthy: bool) -> Mills:
    late = not healthy and chance.random() < _LATE_MILL
    start = 0.85 if late else chance.uniform(0.5, 0.72)
    return Mills(load(unit, chance.uniform(0.2, 0.4)), load(unit, start), late)


def _quirks(chance: random.Random, unit: Unit) -> Quirks:
    max_mw = unit["max_mw"]
    drawn = {
        "offset_mw": chance.uniform(-0.015, 0.015) * max_mw,
        "hunt_mw": chance.uniform(0.003, 0.015) * max_mw,
        "dead_band_mw": chance.uniform(0.002, 0.01) * max_mw,
        "overshoot": chance.uniform(0.1, 0.4),
        "ramp_factor": chance.uniform(0.5, 0.9),
        "hold": (load(unit, chance.uniform(0.3, 0.8)), math.floor(chance.uniform(120, 480))),
    }
    return Quirks(**{name: value for name, value in drawn.items() if chance.random() < _QUIRK})


def _tags(chance: random.Random, prefix: str, shares: dict[str, float]) -> dict[str, str]:
    return {role: node(prefix + role) for role, share in shares.items() if chance.random() < share}
