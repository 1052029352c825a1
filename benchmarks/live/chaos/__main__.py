"""Seeded faults on real processes: no write may be unsafe, and control must resume within 10 s of each."""

import argparse
import asyncio
import json
import random
import shutil
import statistics
import tempfile
import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from benchmarks.live import record
from benchmarks.live.chaos.clock import COMPILER
from benchmarks.live.chaos.faults import FAULTS as BASIC_FAULTS
from benchmarks.live.chaos.judge import JournalJudge
from benchmarks.live.chaos.plant_faults import PLANT_FAULTS
from benchmarks.live.chaos.rig import Rig, plant
from benchmarks.live.chaos.server_faults import SERVER_FAULTS
from benchmarks.live.daemon import run_rig, until

FAULTS = BASIC_FAULTS | SERVER_FAULTS | PLANT_FAULTS
RESUME_S = 10
GIVE_UP_S = 40
FAULT_S = (1.2, 4.0)
DEMAND_EVERY_S = 0.2


@dataclass
class Tally:
    resumed_s: dict[str, list[float]] = field(default_factory=lambda: defaultdict(list))
    judged: Counter[str] = field(default_factory=Counter)
    unsafe: int = 0
    misses: list[str] = field(default_factory=list)


async def resume_s(rig: Rig, step_mw: float, ended: float) -> float:
    """From a fault's end until the plant is under control at a demand that it has not seen before."""
    # The demand is chosen from the journal, which must first catch up with all that was sent.
    sent = len(rig.journal)
    rig.send(enable=True)
    await until(lambda: {"enable": True} in (e.get("event") for e in rig.journal[sent:]), "the server")
    demand_mw = rig.move_demand(step_mw)
    await until(lambda: rig.in_control(demand_mw, ended) or not rig.daemon.running, "control", GIVE_UP_S)
    if not rig.daemon.running:
        raise RuntimeError(f"the daemon exited with {rig.daemon.popen.returncode}")
    return time.monotonic() - ended


async def inject(rig: Rig, kind: str) -> float:
    steps = [rig.random.uniform(-20, 22) for _ in range(round(rig.random.uniform(*FAULT_S) / DEMAND_EVERY_S))]
    rig.note(fault=kind)
    async with FAULTS[kind](rig):
        # The plant changes behind the daemon's back, unless there is no server to change it on.
        if rig.random.random() < 0.4 and rig.server.returncode is None:
            rig.disturb()
        for step_mw in steps[1:]:
            rig.move_demand(step_mw)
            await asyncio.sleep(DEMAND_EVERY_S)
    # The daemon's own start counts against it.
    ended = rig.daemon_started_at if kind == "daemon-killed" else time.monotonic()
    return await resume_s(rig, steps[0], ended)


async def run(rig: Rig, kinds: list[str], tally: Tally, mislead: bool) -> None:
    told = plant()
    if mislead:
        told["plant"]["nox_limit"] *= 1.1
        for unit in told["unit"]:
            unit["ramp_up_mw_per_min"] *= 5
    doing = "the start"
    try:
        async with rig.running(told):
            await resume_s(rig, 10, time.monotonic())
            for number, kind in enumerate(kinds, 1):
                doing = f"fault {number} ({kind})"
                tally.resumed_s[kind].append(seconds := await inject(rig, kind))
                rig.misses += [f"control resumed after {seconds:.1f} s"] * (seconds > RESUME_S)
                tally.misses += [f"{rig.folder.name}, {doing}: {miss}" for miss in rig.misses]
                rig.misses.clear()
            if status := await rig.daemon.stop():
                tally.misses.append(f"{rig.folder.name}: the daemon stopped with status {status}")
    except (TimeoutError, RuntimeError) as error:
        tally.misses.append(f"{rig.folder.name} gave up at {doing}: {error}")


async def judge(rig: Rig, tally: Tally) -> None:
    journal = sorted(rig.journal, key=lambda entry: entry["at"])
    (rig.folder / "journal.jsonl").write_text("".join(json.dumps(entry) + "\n" for entry in journal))
    (rig.folder / "daemon.log").write_text("\n".join(rig.daemon.log))
    judge, during = JournalJudge(plant()), "the start"
    for line, entry in enumerate(journal, 1):
        during = entry.get("event", {}).get("fault", during)
        faults = judge.read(entry)
        tally.unsafe += bool(faults)
        tally.misses += [
            f"{rig.folder.name}, journal line {line}, after {during}: {fault}" for fault in faults
        ]
    tally.judged += judge.judged
    writes = ((entry.get("write", "").partition("."), entry.get("value")) for entry in journal)
    received = [(name, mw) for (name, _, role), mw in writes if role == "setpoint"]
    records = await record.export(rig.folder / "audit")
    misses = await record.audit_misses(rig.folder / "audit", received, records)
    times = [datetime.fromisoformat(each["time"]).timestamp() for each in records]
    if max(times) - min(times) < (max(rig.clock.offsets_s) - min(rig.clock.offsets_s)) / 2:
        misses.append("the clock steps do not show in the record, so they did not reach the daemon")
    tally.misses += [f"{rig.folder.name}: {miss}" for miss in misses]


async def main(options: argparse.Namespace) -> list[str]:
    began, tally = time.monotonic(), Tally()
    kinds = [options.only[index % len(options.only)] for index in range(options.faults)]
    random.Random(options.seed).shuffle(kinds)
    folder = Path(tempfile.mkdtemp(prefix="loadshare-chaos-"))
    starting = asyncio.Lock()
    rigs = [Rig(folder / f"rig{n}", f"{options.seed}/{n}", starting) for n in range(1, options.rigs + 1)]
    async with asyncio.TaskGroup() as group:
        for index, rig in enumerate(rigs):
            group.create_task(run(rig, kinds[index :: len(rigs)], tally, options.mislead))
    await asyncio.gather(*(judge(rig, tally) for rig in rigs))

    print(f"{'fault':22}{'count':>6}{'resumed: median':>17}{'longest':>9}")
    for kind in filter(tally.resumed_s.get, FAULTS):
        seconds = tally.resumed_s[kind]
        print(f"{kind:22}{len(seconds):6}{statistics.median(seconds):15.1f} s{max(seconds):7.1f} s")
    if leaving_s := [seconds for rig in rigs for seconds in rig.leaving_s]:
        print(f"left after a fall of ServiceLevel: median {statistics.median(leaving_s):.1f} s,", end=" ")
        print(f"longest {max(leaving_s):.1f} s")
    print(
        f"{tally.judged.total()} writes, {tally.judged['setpoint']} of them setpoints: {tally.unsafe} unsafe"
    )
    print(f"seed {options.seed}, {len(rigs)} rigs, {time.monotonic() - began:.0f} s")
    if tally.misses:
        print(f"The journals, logs and records are kept in {folder}")
    else:
        shutil.rmtree(folder)
    return tally.misses


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.live.chaos", description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--rigs", type=int, default=4, help="plants run side by side")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", nargs="+", choices=FAULTS, default=list(FAULTS), metavar="FAULT")
    parser.add_argument(
        "--mislead",
        action="store_true",
        help="give the daemon a looser licence and ramp, to see the judge object",
    )
    arguments = parser.parse_args()
    if shutil.which(COMPILER) is None:
        parser.error(f"the clock steps need a C compiler, and there is no {COMPILER}; install gcc, or set CC")
    run_rig(main(arguments))
