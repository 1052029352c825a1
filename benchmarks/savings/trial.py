"""How often the interval of the on/off trial covers the true saving.

Each hour goes through the daemon's meter and the report's estimator. The split is solved on curves that are
off by 2% in heat and 4% in slope, and takes an hour to arrive after each switch.
"""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np

from benchmarks.savings import plants
from cdesimplex import solve
from loadshare.audit.trial import TrialMeter
from loadshare.control import Reading, Snapshot, State, UnitInputs
from loadshare.control.trial import Block
from loadshare.report.trial import Trial
from loadshare.sampling import Sampler

DAYS, BLOCKS_H = (14, 30, 90), (4, 12)


def split(settings, demand_mw):
    """The solver's split of each demand, from a table in steps of 10 MW; and the saving that it claims."""
    steps = np.arange(4 * plants.MIN_MW, 4 * plants.MAX_MW + 1, 10)
    results = [solve(settings.plant, float(mw)) for mw in steps]
    nearest = np.abs(demand_mw[:, None] - steps).argmin(axis=1)
    loads_mw = np.array([list(result.allocation_mw.values()) for result in results])[nearest]
    equal = np.array([sum(unit.model.heat(mw / 4) for unit in settings.units) for mw in steps])
    return loads_mw, (100 * (1 - np.array([result.objective for result in results]) / equal))[nearest]


def run(seed, days, block_h, noise, *, kind):
    """The trial's estimate, and the true saving of the split over equal loading in all of its hours."""
    true_rates = plants.PAPER if kind == "paper" else plants.sisters(seed)
    world = plants.world(seed, days, true_rates, noise=noise)
    rng = np.random.default_rng([seed, 5])
    believed = [plants.varied(rng, rate, 0.02, 0.04) for rate in true_rates]
    settings = plants.settings_for(believed, trial={"block_h": block_h}, control={"heartbeat_s": 3600})
    ours_mw, claimed_pct = split(settings, world.demand_mw)
    equal_mw = np.repeat(ours_mw.mean(axis=1, keepdims=True), 4, axis=1)
    time_s = world.time_s + seed * 100 * 86_400  # each history meets another stretch of the schedule
    off = np.array([Block.at(at_s, block_h).off for at_s in time_s])
    share_off = np.convolve(off, [0.5, 0.5])[: len(off), None]
    load_mw, fuel = world.metered(share_off * equal_mw + (1 - share_off) * ours_mw)
    sampler, meter, trial = Sampler(pause_s=3600), TrialMeter(), Trial()
    for hour, at_s in enumerate(time_s):
        readings = zip(load_mw[hour].tolist(), fuel[hour].tolist(), strict=True)
        units = tuple(UnitInputs(actual=Reading(mw), fuel=Reading(heat)) for mw, heat in readings)
        allocation = SimpleNamespace(
            roles=["steered"] * 4, equal_saving_pct=claimed_pct[hour] * (not off[hour])
        )
        status = SimpleNamespace(
            time_us=int(at_s * 1e6), settings=settings, state=State.CONTROLLING, allocation=allocation
        )
        sample = sampler.take(at_s, at_s, settings, Snapshot(Reading(world.demand_mw[hour]), units))
        for entry in meter.take(sample, status):
            trial.add(entry.body)
    return trial.estimate(), 100 * (1 - world.heat(ours_mw).sum() / world.heat(equal_mw).sum())


def table(histories: int) -> Iterator[str]:
    rows = []
    for seed in range(histories):
        days, block_h = DAYS[seed % 3], BLOCKS_H[seed // 3 % 2]
        noise, kind = (0.01, 0.02)[seed // 6 % 2], ("sister", "paper")[seed // 12 % 2]
        found, true_pct = run(seed, days, block_h, noise, kind=kind)
        groups = {"All", f"{days} days", f"{block_h} h blocks", f"{noise:.0%} noise", f"{kind} units"}
        covers = found.low_pct <= true_pct <= found.high_pct
        rows.append((groups, true_pct, found.saving_pct, (found.high_pct - found.low_pct) / 2, covers))
    yield "| Histories | Number | True saving | Metered | Half of the interval | Covers the truth |"
    yield "|---|" + "--:|" * 5
    named = ["All", *(f"{days} days" for days in DAYS), *(f"{hours} h blocks" for hours in BLOCKS_H)]
    for group in (*named, "1% noise", "2% noise", "sister units", "paper units"):
        if chosen := [row[1:] for row in rows if group in row[0]]:
            true, metered, half, covers = np.mean(chosen, axis=0)
            yield f"| {group} | {len(chosen)} | {true:.2f}% | {metered:.2f}% | {half:.2f}% | {covers:.1%} |"
