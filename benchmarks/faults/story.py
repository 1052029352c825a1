"""What happens to a plant in one run: its demand, its operator's wishes, its noise and its faults."""

import math
import random
from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.faults.kinds import ODDS, draw
from benchmarks.faults.plants import Site, Unit, load
from benchmarks.faults.reloads import Reload, draw_reloads
from loadshare.simulation import Event

NOISE = 0.001  # of max_mw, on meters and live limits
ANALYSER_NOISE = 0.01  # of the licence
FREQUENCY_NOISE_HZ = 0.005
REGULATION = 0.01  # of the capacity
# Shares of the plant's range. A healthy plant's demand can be met whatever its features.
_DEMAND, _HEALTHY_DEMAND = (0.03, 0.97), (0.2, 0.6)
_FAULTS = [1, 1, 2, 2, 3, 3, 4, 5, 6, 8]
_STEP = 0.12  # the share of the demand's moves that are steps


class Story(NamedTuple):
    start_share: float  # of each unit's range
    events: list[Event]
    reloads: list[Reload]
    faults: list[str]  # the kind of each


def story(chance: random.Random, site: Site, length_s: float) -> Story:
    start_share = chance.uniform(*(_HEALTHY_DEMAND if site.healthy else (0.15, 0.62)))
    wishes = [*_wishes(chance, site, length_s)]
    events = [*_noise(site), *wishes, *_demand(chance, site, start_share, wishes, length_s)]
    faults = ["late-mill" for mills in site.mills.values() if mills.late]
    for kind, struck in () if site.healthy else _faults(chance, site, length_s):
        faults.append(kind)
        events += struck
    reloads = draw_reloads(chance, site, length_s)
    faults += ["mistyped-limit" for reload in reloads if reload.mistyped]
    return Story(start_share, sorted(events, key=lambda event: event.at_s), reloads, faults)


def _noise(site: Site) -> Iterator[Event]:
    units = site.document["unit"]
    if "regulation" in site.features:
        yield Event(at_s=0, regulation_mw=REGULATION * sum(unit["max_mw"] for unit in units))
    if "noise" not in site.features:
        return
    if "frequency" in site.document["tags"]:
        yield Event(at_s=0, tag="frequency", noise=FREQUENCY_NOISE_HZ)
    for unit in units:
        for role in unit["tags"]:
            if role in ("actual", "high_limit", "low_limit"):
                yield Event(at_s=0, tag=f"{unit['name']}.{role}", noise=NOISE * unit["max_mw"])
            elif role == "nox":
                yield Event(at_s=0, tag=f"{unit['name']}.nox", noise=ANALYSER_NOISE * unit["nox_limit"])


def _wishes(chance: random.Random, site: Site, length_s: float) -> Iterator[Event]:
    for unit in site.document["unit"]:
        wishes = []
        if "bias" in unit["tags"] and chance.random() < 0.6:
            wishes.append({"bias_mw": chance.uniform(-0.08, 0.08) * unit["max_mw"]})
        if "pin" in unit["tags"]:
            wishes.append({"pin_mw": load(unit, chance.uniform(*(0.3, 0.5) if site.healthy else (0.05, 1)))})
        for keys in wishes:
            for_s = chance.choice([None, chance.uniform(600, 1500)])
            yield Event(at_s=chance.uniform(0, 0.5) * length_s, for_s=for_s, unit=unit["name"], **keys)


def _demand(
    chance: random.Random, site: Site, share: float, wishes: list[Event], length_s: float
) -> Iterator[Event]:
    """Ramps at 20 to 100% of what the units can do together, a few steps, and rests between them."""
    units = site.document["unit"]
    low, high = (sum(load(unit, each) for unit in units) for each in _DEMAND)
    if site.healthy:
        pins = {event.unit: event.pin_mw for event in wishes if event.pin_mw}
        low, high = (
            sum(inner(load(unit, each), pins.get(unit["name"], load(unit, each))) for unit in units)
            for inner, each in zip((max, min), _HEALTHY_DEMAND, strict=True)
        )
    capacity_mw, mw_per_s = sum(unit["max_mw"] for unit in units), sum(map(_ramp, units)) / 60
    at_s, mw = chance.uniform(0, 120), sum(load(unit, share) for unit in units)
    while at_s < length_s:
        to_mw, ramp_s = chance.uniform(low, high), None
        if not site.healthy and chance.random() < _STEP:
            to_mw = min(max(to_mw, mw - 0.1 * capacity_mw), mw + 0.1 * capacity_mw)
        else:
            ramp_s = 1 + abs(to_mw - mw) / (mw_per_s * chance.uniform(0.2, 0.4 if site.healthy else 1))
        yield Event(at_s=at_s, demand_mw=to_mw, ramp_s=ramp_s)
        at_s, mw = at_s + (ramp_s or 0) + chance.uniform(60, 600), to_mw


def _ramp(unit: Unit) -> float:
    return float(unit.get("ramp_up_mw_per_min", 0.04 * unit["max_mw"]))


def _faults(chance: random.Random, site: Site, length_s: float) -> Iterator[tuple[str, list[Event]]]:
    """A third fall on one unit, and a third follow the one before within two minutes, so that they meet."""
    document, units = site.document, site.document["unit"]
    victim, left, at_s = chance.choice(units), chance.choice(_FAULTS), 0.0
    while left:
        (kind,) = chance.choices(list(ODDS), [odds.weight for odds in ODDS.values()])
        odds, unit = ODDS[kind], victim if chance.random() < 1 / 3 else chance.choice(units)
        common, cause = chance.random() < odds.every_unit, chance.random()
        # A common cause strikes each unit equally hard.
        drawn = [draw(random.Random(cause), document, each, kind) for each in (units if common else [unit])]
        if not any(drawn):
            continue
        if at_s and chance.random() < 1 / 3:
            at_s += chance.choice([0, chance.uniform(0, 120)])
        else:
            at_s = chance.uniform(0.04, 0.65) * length_s
        # From one scan upward, as many short as long.
        for_s = None if chance.random() < odds.lasting else _log_uniform(chance, 10, odds.longest_s)
        left -= 1
        yield kind + " (all)" * common, [Event(at_s=at_s, for_s=for_s, **keys) for keys in drawn if keys]


def _log_uniform(chance: random.Random, least: float, most: float) -> float:
    return math.exp(chance.uniform(math.log(least), math.log(most)))
