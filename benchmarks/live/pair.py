"""Kill, freeze or cut off the active daemon of a standby pair, again and again, and upgrade both in turn."""

import argparse
import asyncio
import contextlib
import random
import signal
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import AsyncIterator
from pathlib import Path

from benchmarks.live import plants, record
from benchmarks.live.cable import Cable
from benchmarks.live.daemon import LOADSHARE, Daemon, run_rig, until
from loadshare.mock import Event, MockDcs, Write
from loadshare.settings import TagKey, from_document
from loadshare.simulation import DEMAND, ENABLE
from loadshare.simulation.pair import OWN_ROLES, second

FAULTS = ("killed", "frozen", "cut off")
WITHIN_BEATS = 5
STANDBY, CONTROLLING = 2, 3
RAMP_MW_PER_S = 1.0
SWING_MW = (950, 1350)
STAGGER_S = 5  # between the rigs, since a start takes a whole core
LOOK_S = 0.02


def document(name: str, heartbeat_s: float) -> plants.Document:
    """The paper's plant, with ramps and this daemon's own tags. The first release can read it too."""
    plant = plants.reference()
    plant["control"]["heartbeat_s"] = heartbeat_s
    plant["audit"] = {"directory": f"audit-{name}"}
    for unit in plant["unit"]:
        unit |= {f"ramp_{way}_mw_per_min": 60 * RAMP_MW_PER_S for way in ("up", "down")}
    for tags in (plant["tags"], *(unit["tags"] for unit in plant["unit"])):
        tags |= {role: f"{node}.{name}" for role, node in tags.items() if role in OWN_ROLES}
    return plant


class Side:
    """One daemon, and what the server has had from it."""

    daemon: Daemon
    cable: Cable

    def __init__(self, name: str, folder: Path, heartbeat_s: float) -> None:
        self.name, self.folder, self.document = name, folder, document(name, heartbeat_s)
        self.key = second if name == "B" else lambda key: key
        self.status = 0.0
        self.beats = 0
        self.steered_at = 0.0  # for the first time since the last fault
        self.received: list[tuple[str, float]] = []

    @contextlib.asynccontextmanager
    async def running(self, port: int, command: str) -> AsyncIterator[None]:
        async with Cable(port) as self.cable:
            self.config = plants.save(self.document, self.folder, self.cable.url, f"{self.name}.toml")
            async with Daemon(self.config, command=[command]) as self.daemon:
                yield


class Rig:
    def __init__(self, folder: Path, heartbeat_s: float, seed: int) -> None:
        self.heartbeat_s, self.random = heartbeat_s, random.Random(seed)
        self.sides = [Side(name, folder, heartbeat_s) for name in "AB"]
        # Boilers that lag several steps behind their setpoints, so that a hand-over could bump.
        slow = [unit | {"response": {"delay_s": 2, "lag_s": 6}} for unit in self.sides[0].document["unit"]]
        first = from_document(self.sides[0].document | {"unit": slow})
        other = from_document(self.sides[1].document)
        self.dcs = MockDcs(first, partner=other, on_write=self._hear)
        self._own = {s.key(k): (s, k) for s in self.sides for k in first.mapped_tags if k.role in OWN_ROLES}
        self._setpoints = [TagKey(unit.name, "setpoint") for unit in first.units]
        self._last: dict[TagKey, tuple[Side, float, float]] = {}  # who steered the unit, when, and to what
        self.took_beats: dict[str, list[float]] = defaultdict(list)
        self.first_steps: list[float] = []  # of a daemon that takes over, as shares of what the ramp allows
        self.worst_in_force = 0.0  # likewise
        self.ignored = 0  # setpoints from a daemon that believed it steered, but was no longer enabled
        self._goal_mw = SWING_MW[1]
        self.misses: list[str] = []

    def enabled(self) -> list[Side]:
        return [side for side in self.sides if self.dcs.value(side.key(ENABLE))]

    def _hear(self, write: Write) -> None:
        side, key = self._own[write.key]
        side.beats += key.role == "heartbeat"
        if key.role == "status":
            side.status = write.value
        elif key.role == "setpoint":
            side.received.append((key.unit, write.value))
            if side.status == CONTROLLING and side not in self.enabled():
                self.ignored += 1
            elif side.status == CONTROLLING:
                side.steered_at = side.steered_at or write.at
                who, at, mw = self._last.get(key, (side, 0, 0))
                if who is not side and side.daemon.command[0] == LOADSHARE:  # 0.1.0 starts from the actuals
                    allowed_mw = RAMP_MW_PER_S * (write.at - at + self.heartbeat_s)
                    self.first_steps.append(abs(write.value - mw) / allowed_mw)
                self._last[key] = (side, write.at, write.value)

    async def watch(self) -> None:
        """Each setpoint in force may only move toward the enabled daemon's, and no faster than its ramp."""
        plant, before, wanted = self.dcs.plant, None, defaultdict(list)
        while True:
            enabled, now = self.enabled(), (plant.now, [plant.truth(key) for key in self._setpoints])
            if len(enabled) > 1 or plant.shed:
                self.misses.append("the plant was shed" if plant.shed else "both daemons were enabled")
            for key in self._setpoints:
                wanted[key] = wanted[key][-20:] + [self.dcs.value(side.key(key)) for side in enabled]
            if before and now[0] > before[0]:
                for key, old, new in zip(self._setpoints, before[1], now[1], strict=True):
                    share = abs(new - old) / (RAMP_MW_PER_S * (now[0] - before[0]))
                    self.worst_in_force = max(self.worst_in_force, share)
                    if not min(old, *wanted[key]) - 1e-6 <= new <= max(old, *wanted[key]) + 1e-6:
                        self.misses.append(f"{key} went to {new:.2f}, which the enabled daemon did not ask")
            before = now
            await asyncio.sleep(LOOK_S)

    async def settled(self) -> tuple[Side, Side]:
        """The active daemon and the other, once that has stood by for some beats under a moving demand."""
        await until(self.enabled, "a daemon to be enabled")
        if (left_mw := abs(self._goal_mw - self.dcs.value(DEMAND))) < 30:
            self._goal_mw, left_mw = sum(SWING_MW) - self._goal_mw, SWING_MW[1] - SWING_MW[0]
        await self.dcs.apply(Event(at_s=0, demand_mw=self._goal_mw, ramp_s=left_mw / (2.5 * RAMP_MW_PER_S)))
        beats = [side.beats for side in self.sides]
        await until(
            lambda: (
                sorted(side.status for side in self.sides) == [STANDBY, CONTROLLING]
                and all(side.beats >= count + 3 for side, count in zip(self.sides, beats, strict=True))
            ),
            "one daemon to steer and the other to stand by",
        )
        await asyncio.sleep(self.random.uniform(0, self.heartbeat_s))
        return tuple(sorted(self.sides, key=lambda side: side not in self.enabled()))

    async def take_out(self, kind: str, active: Side, other: Side) -> None:
        began, other.steered_at = time.monotonic(), 0.0
        if kind == "frozen":
            active.daemon.signal(signal.SIGSTOP)
        elif kind == "cut off":
            active.cable.silence()
        else:
            await (active.daemon.kill() if kind == "killed" else active.daemon.stop())
        await until(lambda: other.steered_at, f"{other.name} to steer")
        self.took_beats[kind].append((other.steered_at - began) / self.heartbeat_s)
        await asyncio.sleep(self.random.uniform(0, 2 * self.heartbeat_s))
        if kind == "frozen":
            active.daemon.signal(signal.SIGCONT)
        elif kind == "cut off":
            active.cable.mend()
        else:
            active.daemon.command[0] = LOADSHARE
            active.daemon.start()


async def exercise(
    folder: Path, kinds: list[str], heartbeat_s: float, seed: int, old: str = LOADSHARE
) -> Rig:
    rig = Rig(folder, heartbeat_s, seed)
    async with rig.dcs, contextlib.AsyncExitStack() as stack:
        for side in rig.sides:
            await stack.enter_async_context(side.running(int(rig.dcs.url.rpartition(":")[2]), old))
        await rig.settled()
        stack.callback(asyncio.create_task(rig.watch()).cancel)
        for kind in kinds:
            await rig.take_out(kind, *await rig.settled())
        await rig.settled()
    for kind, beats in rig.took_beats.items():
        rig.misses += [f"{kind}: the other steered after {n:.1f} beats" for n in beats if n > WITHIN_BEATS]
    if rig.worst_in_force > 1 + 1e-6:
        rig.misses.append(f"a setpoint in force moved at {rig.worst_in_force:.2f} times its ramp")
    rig.misses += [f"a daemon took over with a step of {n:.2f} ramps" for n in rig.first_steps if n > 1]
    return rig


async def main(options: argparse.Namespace) -> list[str]:
    faults = [FAULTS[number % len(FAULTS)] for number in range(options.faults)]
    random.Random(options.seed).shuffle(faults)

    async def one_pair(number: int) -> Rig:
        await asyncio.sleep(number * STAGGER_S)
        kinds = ["upgraded"] * 2 + faults[number :: options.rigs]
        (folder := Path(name, str(number))).mkdir()
        return await exercise(folder, kinds, options.heartbeat_s, options.seed + number, options.old)

    with tempfile.TemporaryDirectory(prefix="loadshare-pair-") as name:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(one_pair(number)) for number in range(options.rigs)]
        rigs = [task.result() for task in tasks]
        misses = [miss for rig in rigs for miss in rig.misses]
        for side in (side for rig in rigs for side in rig.sides):
            audit = side.folder / f"audit-{side.name}"
            misses += await record.audit_misses(audit, side.received, await record.export(audit))
    print(f"{'the active daemon':20}{'count':>6}{'heartbeats until the other steers: median':>44}{'most':>6}")
    for kind in ("upgraded", *FAULTS):
        if beats := [count for rig in rigs for count in rig.took_beats[kind]]:
            print(f"{kind:20}{len(beats):6}{statistics.median(beats):44.1f}{max(beats):6.1f}")
    print(f"Largest move of a setpoint in force: {max(rig.worst_in_force for rig in rigs):.2f} of its ramp")
    first_step = max(step for rig in rigs for step in rig.first_steps)
    print(f"Largest first step of a daemon that took over: {first_step:.2f} of its ramp")
    print(f"{sum(rig.ignored for rig in rigs)} setpoints came from a daemon that had been replaced")
    return list(dict.fromkeys(misses))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=100)
    parser.add_argument("--rigs", type=int, default=4, help="pairs run side by side")
    parser.add_argument("--heartbeat-s", type=float, default=1)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--old", default=LOADSHARE, metavar="COMMAND", help="the loadshare to upgrade from")
    run_rig(main(parser.parse_args()))
