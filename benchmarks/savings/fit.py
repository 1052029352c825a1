"""How often the true curve lies within the uncertainty that `fit` states, at every load."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.savings import plants
from loadshare.historian import Export
from loadshare.study.fit.run import fit_unit

DAYS = (21, 45, 90)


def fitted(world, path: Path):
    """The largest error of the first unit's curve against its mean true curve, and the stated bound."""
    load_mw, fuel = world.metered(world.operators_mw)
    np.savetxt(path, np.column_stack([load_mw[:, 0], fuel[:, 0]]), "%.2f", ",", header="MW,fuel", comments="")
    found = fit_unit(Export([path]), "MW", "fuel", heat_is_input=True).heat_rate
    loads_mw = np.linspace(*found.range_mw, 30)
    true = np.array([world.heat(np.full(fuel.shape[1], mw))[:, 0].mean() / mw for mw in loads_mw])
    return np.abs(found.curve.polynomial(loads_mw) / true - 1).max(), found.curve.uncertainty


def table(histories: int) -> Iterator[str]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(histories):
            days, noise = DAYS[seed % 3], (0.01, 0.02)[seed // 6 % 2]
            world = plants.world(seed, days, plants.sisters(seed), noise=noise)
            rows.append(
                ({"All", f"{days} days", f"{noise:.0%} noise"}, *fitted(world, Path(folder, "u.csv")))
            )
    yield "| Histories | Number | Largest error | Stated | Covers the truth |"
    yield "|---|" + "--:|" * 4
    for group in ("All", *(f"{days} days" for days in DAYS), "1% noise", "2% noise"):
        if chosen := [row[1:] for row in rows if group in row[0]]:
            error, stated = np.array(chosen).T
            yield (
                f"| {group} | {len(error)} | {error.mean():.2%} | {stated.mean():.2%} "
                f"| {np.mean(error <= stated):.1%} |"
            )
