"""The faults, as the keys of a scenario event. The live rig draws on the same list."""

import random
from collections.abc import Callable
from typing import Any, NamedTuple

from benchmarks.live.plants import Document

Keys = dict[str, Any]
_FLAGS = ("enable", "online", "remote")


def draw(chance: random.Random, plant: Document, unit: Keys, kind: str) -> Keys | None:
    """A fault of that kind on or near the unit, or None if the plant lacks the tag for it."""
    name, low, high = unit["name"], unit["min_mw"], unit["max_mw"]
    tags = [*plant["tags"], *(f"{name}.{role}" for role in unit["tags"])]
    read = [t for t in tags if t.rpartition(".")[2] not in ("setpoint", "advice", "heartbeat", "status")]
    keys = KINDS[kind](chance, name, low, high)
    if keys.get("tag") == "any":
        keys["tag"] = chance.choice([tag for tag in read if tag != "imbalance"])
    if "glitch" in keys:
        scale = sum(each["max_mw"] for each in plant["unit"]) if keys["tag"] == "demand" else high
        role = keys["tag"].rpartition(".")[2]
        keys["glitch"] *= (
            0 if role in _FLAGS else {"nox": 2, "bias": high / 10, "frequency": 50}.get(role, scale)
        )
        keys["glitch"] = round(keys["glitch"] / scale) if role == "pattern" else keys["glitch"]
    needs = {"calibrate_s": f"{name}.nox", "nox_bias": f"{name}.nox", "bias_mw": f"{name}.bias"}
    needs |= {"scr_min_mw": f"{name}.nox", "freeze_dcs_heartbeat": "dcs_heartbeat", "enable": "enable"}
    needed = [keys.get("tag"), *(tag for key, tag in needs.items() if key in keys)]
    return keys if all(tag in tags for tag in needed if tag) else None


def _either_way(chance: random.Random, least: float, most: float) -> float:
    return chance.choice([-1, 1]) * chance.uniform(least, most)


# Each takes the chance, and a unit's name, minimum and maximum.
KINDS: dict[str, Callable[[random.Random, str, float, float], Keys]] = {
    "trip": lambda c, u, low, high: {"unit": u, "online": False},
    "local": lambda c, u, low, high: {"unit": u, "remote": False},
    "stuck": lambda c, u, low, high: {"unit": u, "stuck": True},
    "runback": lambda c, u, low, high: {"unit": u, "runback_mw": c.uniform(0.6 * low, (low + high) / 2)},
    "wet-coal": lambda c, u, low, high: {"unit": u, "runback_mw": c.uniform(0.8, 0.97) * high},
    "hidden-floor": lambda c, u, low, high: {"unit": u, "floor_mw": low + c.uniform(0.03, 0.15) * high},
    "grid-frequency": lambda c, u, low, high: {"frequency_hz": 50 + _either_way(c, 0.04, 0.2)},
    "scr-dropout": lambda c, u, low, high: {"unit": u, "scr_min_mw": low + c.uniform(0.03, 0.1) * high},
    "derate": lambda c, u, low, high: {"unit": u, "high_limit_mw": c.uniform(0.9 * low, high)},
    "low-limit-raised": lambda c, u, low, high: {"unit": u, "low_limit_mw": c.uniform(low, (low + high) / 2)},
    "frequency-event": lambda c, u, low, high: {"unit": u, "governor_mw": c.uniform(-0.06, 0.06) * high},
    "operator-bias": lambda c, u, low, high: {"unit": u, "bias_mw": c.uniform(-0.5, 0.5) * high},
    "meter-zero": lambda c, u, low, high: {"tag": f"{u}.actual", "reads": 0},
    "meter-frozen": lambda c, u, low, high: {"tag": f"{u}.actual", "frozen": True},
    "meter-biased": lambda c, u, low, high: {"tag": f"{u}.actual", "error": c.uniform(-0.05, 0.05) * high},
    "meter-gain": lambda c, u, low, high: {"tag": f"{u}.actual", "gain": 1 + _either_way(c, 0.01, 0.05)},
    "meter-phase-lost": lambda c, u, low, high: {"tag": f"{u}.actual", "gain": c.choice([1 / 2, 2 / 3])},
    "meter-drift": lambda c, u, low, high: {
        "tag": f"{u}.actual",
        "drift_per_h": _either_way(c, 0.02, 0.1) * high,
    },
    "meter-bad": lambda c, u, low, high: {
        "tag": f"{u}.actual",
        "quality": "bad",
        "reads": c.uniform(0, high),
    },
    "high-limit-zero": lambda c, u, low, high: {"tag": f"{u}.high_limit", "reads": 0},
    "limits-crossed": lambda c, u, low, high: {"tag": f"{u}.low_limit", "reads": c.uniform(1.01, 1.5) * high},
    "calibration": lambda c, u, low, high: {"unit": u, "calibrate_s": c.uniform(20, 240)},
    "nox-rise": lambda c, u, low, high: {"unit": u, "nox_bias": c.uniform(0.02, 0.2)},
    "glitch": lambda c, u, low, high: {
        "tag": "any",
        "glitch": c.choice([0, 0, c.random(), c.uniform(-1, 3)]),
    },
    "signal-bad": lambda c, u, low, high: {"tag": "any", "quality": c.choice(["bad", "uncertain"])},
    "setpoint-refused": lambda c, u, low, high: {"tag": f"{u}.setpoint", "refuse_writes": True},
    "demand-zero": lambda c, u, low, high: {"tag": "demand", "reads": 0},
    "demand-bad": lambda c, u, low, high: {"tag": "demand", "quality": "bad", "reads": c.uniform(0, high)},
    "dcs-frozen": lambda c, u, low, high: {"freeze_dcs_heartbeat": True},
    "standby": lambda c, u, low, high: {"enable": False},
}


class Odds(NamedTuple):
    weight: float  # how often it is drawn, beside the others
    lasting: float  # the share that never end
    every_unit: float = 0.0  # the share that have a common cause, and strike all units at once
    longest_s: float = 900  # of those that end


# Those that stop the whole plant are rare, or the others would seldom meet a controller at work.
ODDS = {
    "trip": Odds(1, 0.7),
    "local": Odds(1, 0.5, 0.03),
    "stuck": Odds(1, 0.5, 0.08),
    "runback": Odds(1, 0.5),
    "wet-coal": Odds(1.2, 0.8, 0.4),
    "hidden-floor": Odds(0.6, 0.8, 0.3),
    "grid-frequency": Odds(1, 0.1),
    "scr-dropout": Odds(1.2, 1, 0.4),
    "derate": Odds(1, 0.6),
    "low-limit-raised": Odds(0.6, 0.5),
    "frequency-event": Odds(0.4, 0, longest_s=300),
    "operator-bias": Odds(1, 0.6),
    "meter-zero": Odds(0.6, 0.4),
    "meter-frozen": Odds(1, 0.6, 0.05),
    "meter-biased": Odds(0.6, 0.7),
    "meter-gain": Odds(1, 0.9, 0.15),
    "meter-phase-lost": Odds(0.15, 0.7),
    "meter-drift": Odds(1, 1),
    "meter-bad": Odds(0.6, 0.4),
    "high-limit-zero": Odds(0.4, 0.3),
    "limits-crossed": Odds(0.4, 0.3),
    "calibration": Odds(1, 1),  # it ends by itself
    "nox-rise": Odds(1, 0.5),
    "glitch": Odds(3, 1),  # likewise
    "signal-bad": Odds(1.5, 0.15, longest_s=300),
    "setpoint-refused": Odds(0.4, 0.3),
    "demand-zero": Odds(0.25, 0.05, longest_s=300),
    "demand-bad": Odds(0.25, 0.05, longest_s=300),
    "dcs-frozen": Odds(0.25, 0.05, longest_s=300),
    "standby": Odds(0.25, 0.05, longest_s=300),
}
