"""Kill the daemon at random moments under load, then look for each received setpoint in the record."""

import argparse
import asyncio
import random
import signal
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from benchmarks.live import plants, record
from benchmarks.live.daemon import Daemon, run_rig, until
from loadshare.mock import MockDcs, Write
from loadshare.settings import TagKey, from_document

# Every so many runs, the kill comes while the daemon starts, which is when it recovers the record.
DURING_START_EVERY = 5


@dataclass
class Outcome:
    received: list[tuple[str, float]]
    records: list[dict]
    misses: list[str]


async def kill_repeatedly(folder: Path, kills: int, seed: int) -> Outcome:
    random_ = random.Random(seed)
    document = plants.reference()
    document["opcua"]["publish_ms"] = 5  # so that the daemon is nearly always inside a cycle
    document["control"]["heartbeat_s"] = 0.1
    received: list[tuple[str, float]] = []
    misses = []

    def note(write: Write) -> None:
        if write.key.role == "setpoint":
            received.append((write.key.unit, write.value))

    async with MockDcs(from_document(document), on_write=note) as dcs:
        config = plants.save(document, folder, dcs.url)
        load = asyncio.create_task(_move_demand(dcs, random.Random(seed)))
        start_s = 0.0
        for number in range(1, kills + 1):
            async with Daemon(config) as daemon:
                began, count = time.monotonic(), len(received)
                if number % DURING_START_EVERY:
                    await until(lambda n=count: len(received) > n + 8 or not daemon.running, "setpoints")
                    start_s = time.monotonic() - began
                    await asyncio.sleep(random_.uniform(0, 0.5))
                else:
                    await asyncio.sleep(start_s * random_.uniform(0.6, 1))  # the rest is imports
                if (status := await daemon.kill()) != -signal.SIGKILL:
                    misses.append(f"run {number} exited by itself with {status}: {daemon.log[-1:]}")
        load.cancel()
        # The server stays up meanwhile, so that a write still in its socket is counted.
        records = await record.export(folder / "audit")
    return Outcome(received, records, misses + await record.audit_misses(folder / "audit", received, records))


async def _move_demand(dcs: MockDcs, random_: random.Random) -> None:
    while True:
        await dcs.set(TagKey("", "demand"), random_.uniform(900, 1400))
        await asyncio.sleep(0.005)


async def main(options: argparse.Namespace) -> list[str]:
    with tempfile.TemporaryDirectory(prefix="loadshare-kills-") as folder:
        outcome = await kill_repeatedly(Path(folder), options.kills, options.seed)
    decisions = sum(each["kind"] == "decision" for each in outcome.records)
    print(
        f"{options.kills} kills, seed {options.seed}: {len(outcome.records)} records, {decisions} decisions"
    )
    missing = record.unrecorded(outcome.received, outcome.records)
    print(f"{len(outcome.received)} setpoints received, {len(missing)} of them not in the record")
    return outcome.misses


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    run_rig(main(parser.parse_args()))
