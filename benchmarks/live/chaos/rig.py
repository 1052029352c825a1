"""One plant under test: a server process, a cable, a daemon process, and the journal between them."""

import asyncio
import contextlib
import json
import random
import sys
import time
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any

from benchmarks.data import ROOT
from benchmarks.live import plants
from benchmarks.live.cable import Cable
from benchmarks.live.chaos.clock import Clock
from benchmarks.live.daemon import Daemon, until
from loadshare.settings import CAPABILITY_ROLES

UNITS = ("U1", "U2", "U3", "U4")
CONTROLLING = 3
MIN_MW, MAX_MW = 220, 360
# Below every unit's NOx cap, so that a demand chosen with it can be met.
CLEAN_MW = 325


def plant() -> plants.Document:
    """The paper's plant with a licence that binds, ramps, a zone, and a DCS heartbeat."""
    document = plants.reference()
    document["plant"]["nox_limit"] = 1.1
    document["control"] |= {"tick_s": 2, "heartbeat_s": 0.25, "dcs_timeout_s": 1.5}
    document["tags"] |= {role: plants.node(role) for role in ("dcs_heartbeat", "alarms", *CAPABILITY_ROLES)}
    for unit in document["unit"]:
        unit |= {"ramp_up_mw_per_min": 480, "ramp_down_mw_per_min": 600}
        unit["response"] = {"delay_s": 0, "lag_s": 0}  # it follows at its ramp
        unit["tags"] |= {role: plants.node(f"{unit['name']}.{role}") for role in ("nox", "low_limit")}
    document["unit"][1]["zones"] = [[280, 286]]
    return document


class Rig:
    daemon: Daemon
    cable: Cable
    server: asyncio.subprocess.Process | None = None

    def __init__(self, folder: Path, seed: str, starting: asyncio.Lock) -> None:
        """The rigs share `starting`: a start takes a whole core, and would slow the one being timed."""
        self._starting = starting
        self.daemon_started_at = 0.0
        self.folder = folder
        folder.mkdir()
        self.random = random.Random(seed)
        self.journal: list[dict[str, Any]] = []
        self.inputs: dict[str, float] = {"demand": 1250} | {f"{name}.actual": 312.5 for name in UNITS}
        self.clock = Clock(folder)
        self._outputs: dict[str, tuple[float, float]] = {}  # tag: when, value
        self._disturbed: dict[str, Any] = {}  # the event that undoes the present disturbance
        self._port = 0
        self._local_mw: list[float] = []  # what the meter has shown of a unit since it was put in local
        self.endpoint, self.moved_at = (
            "",
            0.0,
        )  # how the address ends that writes come through, and since when
        self.leaving_s: list[float] = []
        self.misses: list[str] = []

    @contextlib.asynccontextmanager
    async def running(self, told: plants.Document) -> AsyncIterator[None]:
        """`told` is the plant as the daemon's configuration has it."""
        async with Cable(0) as self.cable:
            config = plants.save(told, self.folder, [f"{self.cable.url}/a", f"{self.cable.url}/b"])
            plants.save(plant(), self.folder, self.cable.url, "server.toml")
            try:
                await self.start_server()
                async with Daemon(config, self.clock.env) as self.daemon:
                    yield
            finally:
                await self.kill_server()

    async def restart_daemon(self) -> None:
        async with self._starting:
            self.daemon_started_at, last_line = time.monotonic(), self.daemon.log[-1]
            self.daemon.start()
            await until(lambda: self.daemon.log[-1] is not last_line, "the daemon to start")

    async def start_server(self, namespace_shift: int = 0) -> None:
        async with self._starting:
            await self._start_server(namespace_shift)

    async def _start_server(self, namespace_shift: int) -> None:
        """The plant carries on where it was, with its setpoints at the actuals."""
        start = self.inputs | {f"{name}.setpoint": self.inputs[f"{name}.actual"] for name in UNITS}
        arguments = (self.folder / "server.toml", 0, namespace_shift, json.dumps(start))
        self._port, self._outputs = 0, {}
        self.server = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "benchmarks.live.chaos.server", *map(str, arguments)),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            cwd=ROOT,
        )
        self._reader = asyncio.create_task(self._read())
        await until(lambda: self._port, "the server to start", 120)
        self.cable.server_port = self._port

    async def kill_server(self) -> None:
        self.cable.server_port = 0
        if self.server is not None:
            if self.server.returncode is None:
                self.server.kill()
            await self.server_ended()

    async def server_ended(self) -> None:
        await self._reader
        await self.server.wait()

    async def _read(self) -> None:
        async for line in self.server.stdout:
            entry = json.loads(line)
            self.journal.append(entry)
            self.inputs = entry.get("inputs", self.inputs)
            if "inputs" in entry and "remote" in self._disturbed:
                self._local_mw.append(self.inputs[f"{self._disturbed['unit']}.actual"])
            self._port = entry.get("ready", self._port)
            if entry.get("via", self.endpoint) != self.endpoint:
                self.endpoint, self.moved_at = entry["via"], entry["at"]
            if entry.get("accepted"):
                self._outputs[entry["write"]] = entry["at"], entry["value"]

    @property
    def sessions(self) -> int:
        return sum('"event": "connected"' in line for line in self.daemon.log)

    def beating_from_now(self) -> Callable[[], bool]:
        now = time.monotonic()
        return lambda: self._outputs.get("heartbeat", (0, 0))[0] > now

    def send(self, **event: object) -> None:
        if self.server.returncode is None and not self.server.stdin.is_closing():
            self.server.stdin.write(json.dumps(event).encode() + b"\n")

    def note(self, **event: object) -> None:
        """Tell the judge of something that the server cannot see."""
        self.journal.append({"at": time.monotonic(), "event": event})

    def disturb(self) -> None:
        """Trip, derate or take over a unit; or, if one of those stands, undo it."""
        if self._disturbed:
            self.send(**self._disturbed)
            self._disturbed = {}
            return
        name, derate_mw = self.random.choice(UNITS), self.random.randint(240, 300)
        key, value, normal = self.random.choice(
            [("online", False, True), ("remote", False, True), ("high_limit_mw", derate_mw, MAX_MW)]
        )
        self.send(unit=name, **{key: value})
        self._disturbed, self._local_mw = {"unit": name, key: normal}, [self.inputs[f"{name}.actual"]]

    def _steered(self) -> list[str]:
        aside = self._disturbed.get("unit") if self._disturbed.keys() & {"online", "remote"} else None
        return [name for name in UNITS if name != aside]

    def move_demand(self, step_mw: float) -> float:
        """To a step from the present output, within what the plant can give."""
        low = high = total = 0.0
        for name in UNITS:
            mw, cap = self.inputs[f"{name}.actual"], min(CLEAN_MW, self.inputs[f"{name}.high_limit"])
            steered = name in self._steered()
            low, high, total = low + (MIN_MW if steered else mw), high + (cap if steered else mw), total + mw
        # The step also sets the margin, so that a demand at the edge is still a fresh number.
        margin = 1 + abs(step_mw) / 10
        demand_mw = min(max(total + step_mw, low + margin), high - margin)
        self.send(demand_mw=demand_mw)
        return demand_mw

    def in_control(self, demand_mw: float, since: float) -> bool:
        """Beating, controlling, every unit back in remote, and the setpoints adding up to this demand.

        The drift of a unit in local is filtered, so it may count at anything that its meter has shown.
        """
        written = {tag: value for tag, (at, value) in self._outputs.items()}
        steered = self._steered()
        rest_mw = demand_mw - sum(written.get(f"{name}.setpoint", 0) for name in steered)
        others_mw = [sum(self.inputs[f"{name}.actual"] for name in UNITS if name not in steered)]
        others_mw += self._local_mw if "remote" in self._disturbed else []
        return (
            self._outputs.get("heartbeat", (0, 0))[0] > since
            and written.get("status") == CONTROLLING
            and all(self.inputs[f"{name}.remote"] for name in steered)
            and min(others_mw) - 0.002 < rest_mw < max(others_mw) + 0.002
        )
