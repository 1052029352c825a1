"""How often the interval of `review` holds the saving that its splits would truly have made."""

from collections.abc import Iterator

import numpy as np

from benchmarks.savings import plants
from loadshare.historian import Clock
from loadshare.historian.operation import Operation
from loadshare.study.review.hours import gather
from loadshare.study.review.result import run_review

CASES = ("Identical, slopes configured 5% off", "Sisters, all configured with one curve")
DAYS = (21, 45, 90)


def hours_of(world, settings):
    load_mw, fuel = world.metered(world.operators_mw)
    ran = Operation(world.time_s, np.full(len(fuel), 3600.0), load_mw, fuel, fuel > 0, Clock(), {}, [])
    return gather(settings.plant.units, ran)


def reviewed(world, configured):
    """The review, and the true saving in percent."""
    settings = plants.settings_for(configured)
    review = run_review(settings, hours_of(world, settings))
    theirs, ours = (
        world.heat(mw)[review.learnt.walk.shared].sum()
        for mw in (review.learnt.walk.theirs_mw, review.learnt.walk.ours_mw)
    )
    return review, 100 * (1 - ours / theirs)


def table(histories: int) -> Iterator[str]:
    """The histories take turns through the cases, the lengths and two levels of noise."""
    rows = []
    for seed in range(histories):
        case, days, noise = CASES[seed % 2], DAYS[seed % 3], (0.01, 0.02)[seed // 6 % 2]
        true, configured = plants.cases(seed)[case]
        review, truth = reviewed(plants.world(seed, days, true, noise=noise), configured)
        rows.append(({"All", case, f"{days} days", f"{noise:.0%} noise"}, truth, *review.learnt.figures[:4]))
    yield "| Histories | Number | Claimed | Stated | True | Interval | Covers the truth |"
    yield "|---|" + "--:|" * 6
    for group in ("All", *CASES, *(f"{days} days" for days in DAYS), "1% noise", "2% noise"):
        if chosen := [row[1:] for row in rows if group in row[0]]:
            truth, claimed, stated, low, high = np.array(chosen).T
            yield (
                f"| {group} | {len(truth)} | {claimed.mean():.3f}% | {stated.mean():.3f}% "
                f"| {truth.mean():.3f}% | ±{np.mean(high - low) / 2:.3f}% "
                f"| {np.mean((low <= truth) & (truth <= high)):.1%} |"
            )
