"""Changes to the daemon's configuration during a run. The true plant stays as it was."""

import copy
import random
from collections.abc import Iterator
from typing import Any, NamedTuple

from benchmarks.faults.plants import Site, load
from benchmarks.live.plants import Document

LEARNS_EVERY_S = 900
_MISTYPED = 0.35  # of the reloads of a plant that is not healthy


class Reload(NamedTuple):
    at_s: float
    unit: str
    key: str
    value: Any
    mistyped: bool = False

    def edited(self, document: Document) -> Document:
        document = copy.deepcopy(document)
        next(unit for unit in document["unit"] if unit["name"] == self.unit)[self.key] = self.value
        return document


def draw_reloads(chance: random.Random, site: Site, length_s: float) -> list[Reload]:
    reloads = [*_learnt(chance, site, length_s)] if "learning" in site.features else []
    for _ in range(chance.choice([1, 1, 2]) if "reloads" in site.features else 0):
        reloads += _typed(chance, site, chance.uniform(0.05, 0.7) * length_s)
    return sorted(reloads, key=lambda reload: reload.at_s)


def _learnt(chance: random.Random, site: Site, length_s: float) -> Iterator[Reload]:
    for at_s in range(chance.randint(60, LEARNS_EVERY_S), int(length_s), LEARNS_EVERY_S):
        unit = chance.choice(site.document["unit"])
        curve = [coefficient * chance.uniform(0.99, 1.01) for coefficient in unit["heat_rate"]]
        yield Reload(at_s, unit["name"], "heat_rate", curve)


def _typed(chance: random.Random, site: Site, at_s: float) -> Iterator[Reload]:
    """Half of the mistakes are put right within a quarter of an hour."""
    unit = chance.choice(site.document["unit"])
    mistyped = not site.healthy and chance.random() < _MISTYPED
    if mistyped:
        edits = [("max_mw", load(unit, chance.uniform(0.02, 0.4))), ("max_mw", unit["max_mw"] + 100)]
        edits.append(("min_mw", load(unit, chance.uniform(0.5, 0.75))))
    else:
        edits = [("max_mw", load(unit, chance.uniform(0.85, 0.98)))]
        edits.append(("min_mw", load(unit, chance.uniform(0.02, 0.12))))
        edits += [(key, unit[key] * chance.uniform(0.6, 0.9)) for key in unit if key.startswith("ramp_")][:1]
    key, value = chance.choice(edits)
    yield Reload(at_s, unit["name"], key, value, mistyped)
    if mistyped and chance.random() < 0.5:
        yield Reload(at_s + chance.uniform(120, 900), unit["name"], key, unit[key])
