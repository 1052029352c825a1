"""A long run at 100 demand changes a second, with reconnects and the page on; then the same daemon idle."""

import argparse
import asyncio
import itertools
import statistics
import tempfile
import time
from pathlib import Path

import aiohttp
import psutil

from benchmarks.live import plants
from benchmarks.live.cable import Cable
from benchmarks.live.daemon import Daemon, free_port, run_rig, until
from loadshare.mock import MockDcs, Write
from loadshare.settings import TagKey, from_document

CHANGES_PER_S = 100
HEARTBEAT_S = 1
LONGEST_LAG_S = 1.0
PEAK_MB = 130
FLAT_MB = 2
IDLE_PCT = 1

# The demand climbs by even hundredths of a MW and falls by odd ones, so that each value names one change.
_SWEEP = [*range(90_000, 138_000, 8), *range(138_001, 90_001, -8)]
_SETPOINTS = [TagKey(f"U{number}", "setpoint") for number in range(1, 5)]


class Watch:
    """What the server sees: the heartbeats, and how old a demand is when its setpoints arrive."""

    def __init__(self, dcs: MockDcs) -> None:
        self._dcs = dcs
        self._set_at: dict[int, float] = {}
        self._adding_up = False
        self.changes = 0
        self.beats: list[float] = []
        self.lags: list[tuple[float, float]] = []  # when, seconds
        dcs.on_write = self._hear

    async def move_demand(self) -> None:
        began = time.monotonic()
        for hundredths in itertools.cycle(_SWEEP):
            self._set_at[hundredths] = time.monotonic()
            await self._dcs.set(TagKey("", "demand"), hundredths / 100)
            self.changes += 1
            await asyncio.sleep(began + self.changes / CHANGES_PER_S - time.monotonic())

    def _hear(self, write: Write) -> None:
        if write.key.role == "heartbeat":
            self.beats.append(write.at)
        elif write.key.role == "setpoint" and not self._adding_up:
            self._adding_up = True
            asyncio.get_running_loop().call_soon(self._add_up, write.at)  # after the rest of its batch

    def _add_up(self, at: float) -> None:
        self._adding_up = False
        total = sum(map(self._dcs.value, _SETPOINTS)) * 100
        if abs(total - round(total)) < 0.1 and (set_at := self._set_at.pop(round(total), None)):
            self.lags.append((at, at - set_at))


async def _load(
    watch: Watch, cable: Cable, process: psutil.Process, page: str, options: argparse.Namespace
) -> tuple[list[float], list[float]]:
    """Returns the time of each cut, and the resident memory of each second in MB."""
    cuts, memory_mb = [], []
    moving = asyncio.create_task(watch.move_demand())
    async with aiohttp.ClientSession(raise_for_status=True) as session:
        for second in range(1, round(options.minutes * 60) + 1):
            await asyncio.sleep(1)
            memory_mb.append(process.memory_info().rss / 1e6)
            if second % options.reconnect_s == options.reconnect_s // 2:
                cuts.append(time.monotonic())
                cable.reset()
            async with session.get(page + ("/metrics" if second % 10 == 0 else "/api/status")) as response:
                await response.read()
    moving.cancel()
    return cuts, memory_mb


def _backlog(watch: Watch, cuts: list[float], began: float, ended: float) -> list[str]:
    if len(watch.lags) < 10:
        return ["hardly any setpoints followed the demand"]
    lags_ms = [seconds * 1000 for _, seconds in watch.lags]
    tenth = len(lags_ms) // 10
    first, last = statistics.median(lags_ms[:tenth]), statistics.median(lags_ms[-tenth:])
    p99 = statistics.quantiles(lags_ms, n=100, method="inclusive")[98]
    print(f"{watch.changes / (ended - began):.1f} changes a second, merged into {len(lags_ms)} allocations")
    print(f"lag: median {first:.0f} ms in the first tenth, {last:.0f} ms in the last;")
    print(f"  p99 {p99:.0f} ms, longest {max(lags_ms):.0f} ms")
    silence, _ = _gaps([at for at, _ in watch.lags], cuts, ended)
    worst = max(*silence, max(lags_ms) / 1000)
    return [f"the setpoints fell {worst:.1f} s behind the demand"] * (worst > LONGEST_LAG_S)


def _gaps(times: list[float], cuts: list[float], ended: float) -> tuple[list[float], list[float]]:
    """Gaps with the link up, and gaps across a cut. The run's end closes the last."""
    steady, across = [], []
    for before, after in itertools.pairwise([*(at for at in times if at < ended), ended]):
        # What was already past the cable may arrive just after the cut.
        (across if any(before - 0.1 <= cut <= after for cut in cuts) else steady).append(after - before)
    return steady, across


def _heartbeat(watch: Watch, cuts: list[float], ended: float) -> list[str]:
    steady, across = _gaps(watch.beats, cuts, ended)
    missed = sum(gap >= 2 * HEARTBEAT_S for gap in steady + across)
    print(f"{len(watch.beats)} heartbeats, {missed} missed; longest gap {max(steady, default=0):.2f} s,")
    print(f"  or {max(across, default=0):.2f} s across one of the {len(cuts)} reconnects")
    return [f"{missed} gaps of two heartbeats or more"] * bool(missed)


def memory_misses(memory_mb: list[float]) -> list[str]:
    quarter = max(1, len(memory_mb) // 4)  # the first is warm-up
    early, late = statistics.median(memory_mb[quarter : 2 * quarter]), statistics.median(memory_mb[-quarter:])
    peak = max(memory_mb)
    print(f"memory: {early:.1f} MB in the second quarter, {late:.1f} MB in the last, peak {peak:.1f} MB")
    return [
        *[f"memory grew by {late - early:.1f} MB; flat is {FLAT_MB} MB or less"] * (late - early > FLAT_MB),
        *[f"memory reached {peak:.1f} MB; the target is under {PEAK_MB}"] * (peak >= PEAK_MB),
    ]


async def _idle(watch: Watch, process: psutil.Process, seconds: float) -> list[str]:
    await asyncio.sleep(5)  # the units come to rest
    before, beats = sum(process.cpu_times()[:2]), len(watch.beats)
    await asyncio.sleep(seconds)
    share = (sum(process.cpu_times()[:2]) - before) / seconds * 100
    print(f"idle, with a steady demand: {share:.2f}% of a core over {seconds:g} s")
    return [
        *["the heartbeat stopped while idle"] * (len(watch.beats) - beats < seconds / HEARTBEAT_S / 2),
        *[f"idle at {share:.2f}% of a core; the target is under {IDLE_PCT}%"] * (share >= IDLE_PCT),
    ]


async def main(options: argparse.Namespace) -> list[str]:
    address = f"127.0.0.1:{free_port()}"
    document = plants.reference() | {"http": {"listen": address}}
    document["control"]["heartbeat_s"] = HEARTBEAT_S
    with tempfile.TemporaryDirectory(prefix="loadshare-soak-") as folder:
        async with (
            MockDcs(from_document(document)) as dcs,
            Cable(int(dcs.url.rpartition(":")[2])) as cable,
            Daemon(plants.save(document, Path(folder), cable.url)) as daemon,
        ):
            watch, process = Watch(dcs), psutil.Process(daemon.popen.pid)
            await until(lambda: watch.beats, "the first heartbeat")
            began = time.monotonic()
            cuts, memory_mb = await _load(watch, cable, process, f"http://{address}", options)
            ended = time.monotonic()
            misses = (
                _backlog(watch, cuts, began, ended)
                + _heartbeat(watch, cuts, ended)
                + memory_misses(memory_mb)
            )
            misses += await _idle(watch, process, options.idle_s)
            status = await daemon.stop()
    return misses + [f"the daemon stopped with status {status}"] * bool(status)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--reconnect-s", type=int, default=60, help="time between cuts of the connection")
    parser.add_argument("--idle-s", type=float, default=60)
    run_rig(main(parser.parse_args()))
