"""Seeded faulty plants: no write may be unsafe, and loadshare may miss little more than equal loading."""

import argparse
import multiprocessing
import sys
import time
from collections.abc import Iterable
from functools import partial

from benchmarks.faults.explain import explain
from benchmarks.faults.outcome import Outcome, details, targets_met, totals
from benchmarks.faults.trial import MINUTES, Trial

REPORT_EVERY = 500


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.faults", description=__doc__)
    parser.add_argument("--plants", type=int, default=2000, metavar="N")
    parser.add_argument("--seed", type=int, default=1, metavar="FIRST", help="the next plant has the next")
    parser.add_argument("--jobs", type=int, default=1, help="processes; the figures do not depend on it")
    parser.add_argument("--minutes", type=float, default=MINUTES, help="of each plant's run")
    parser.add_argument("--heartbeat", type=float, metavar="SECONDS", help="the same for every plant")
    parser.add_argument("--explain", type=int, metavar="SEED", help="run one plant, and show what happened")
    options = parser.parse_args(arguments)
    for name in ("plants", "jobs", "minutes", "heartbeat"):
        if (value := getattr(options, name)) is not None and not value > 0:
            parser.error(f"--{name} is {value:g}; it must be above 0")
    if options.explain is not None:
        return int(not targets_met([explain(Trial(options.explain, options.minutes, options.heartbeat))]))
    run = partial(_run, options.minutes, options.heartbeat)
    seeds = range(options.seed, options.seed + options.plants)
    if options.jobs == 1:
        outcomes = _gathered(map(run, seeds), len(seeds))
    else:
        with multiprocessing.Pool(options.jobs) as pool:
            outcomes = _gathered(pool.imap(run, seeds, chunksize=10), len(seeds))
    met = targets_met(outcomes)
    print(*details(outcomes), *totals(outcomes), "Targets met" if met else "MISSED a target", sep="\n")
    return int(not met)


def _run(minutes: float, heartbeat_s: float | None, seed: int) -> Outcome:
    began_s, trial = time.process_time(), Trial(seed, minutes, heartbeat_s)
    try:
        trial.run()
    except Exception as error:  # it fails the run, and the other plants still give their figures
        trial.outcome.crash = repr(error)
    trial.outcome.cpu_s = time.process_time() - began_s
    return trial.outcome


def _gathered(arriving: Iterable[Outcome], plants: int) -> list[Outcome]:
    outcomes = []
    for outcome in arriving:
        outcomes.append(outcome)
        if outcome.unsafe:  # to be looked into while the run goes on
            print(f"Seed {outcome.seed} is unsafe", flush=True)
        if len(outcomes) % REPORT_EVERY == 0 and len(outcomes) < plants:
            print(*totals(outcomes), sep="\n", flush=True)
    return outcomes


if __name__ == "__main__":
    sys.exit(main())
