"""Fuel prices, laid over a plant and its story. They have a chance of their own, so they redraw nothing."""

import math
import random
from collections.abc import Iterator

from benchmarks.faults.plants import Site, Unit
from benchmarks.faults.story import Story
from benchmarks.live.plants import node
from loadshare.simulation import Event

NOISE = 0.005  # of the price
_FAULTS = [{"gain": gain} for gain in (0, -1, 0.1, 6, 1000)] + [{"quality": "bad"}]


def add_prices(seed: int, site: Site, story: Story, length_s: float) -> None:
    """To one plant in six. A pattern with a mill fewer may burn oil in its place."""
    if seed % 6 != 2:
        return
    chance = random.Random(f"prices {seed}")
    for unit in site.document["unit"]:
        unit["fuel_price"] = chance.uniform(0.003, 0.005)
        if "pattern" in unit:
            unit["pattern"][0]["fuel_price"] = unit["fuel_price"] * chance.uniform(1.1, 3.5)
            if "nox_limit" in unit:
                unit["pattern"][0]["nox_limit"] = unit["nox_limit"] * chance.uniform(0.95, 1.2)
        if chance.random() < 0.7:
            unit["tags"]["fuel_price"] = node(f"{unit['name']}.fuel_price")
            story.events.extend(_market(chance, unit, length_s))
            if not site.healthy and chance.random() < 0.4:
                story.faults.append("price-wrong")
                story.events.append(_sometime(chance, length_s, tag=_tag(unit), **chance.choice(_FAULTS)))
    story.events.sort(key=lambda event: event.at_s)


def _market(chance: random.Random, unit: Unit, length_s: float) -> Iterator[Event]:
    yield Event(at_s=0, tag=_tag(unit), noise=NOISE * unit["fuel_price"])
    if chance.random() < 0.6:
        price = unit["fuel_price"] * math.exp(chance.uniform(-0.7, 2.3))
        yield _sometime(chance, length_s, unit=unit["name"], fuel_price=price)


def _sometime(chance: random.Random, length_s: float, **keys: object) -> Event:
    """Half never end."""
    for_s = chance.choice([None, chance.uniform(10, 900)])
    return Event(at_s=chance.uniform(0, 0.65) * length_s, for_s=for_s, **keys)


def _tag(unit: Unit) -> str:
    return f"{unit['name']}.fuel_price"
