"""server.js as a child process."""

import asyncio
import json
from pathlib import Path
from typing import Any, Self

from benchmarks.live.daemon import free_port, until

HERE = Path(__file__).parent
UNITS = ("U1", "U2", "U3", "U4")


def plant_nodes() -> dict[str, tuple[str, Any]]:
    """The tags of the reference plant, in the mix of types that PLCs have."""
    nodes = {
        "Plant.Demand": ("Float", 1200),
        "Plant.Enable": ("Boolean", True),
        "Plant.Heartbeat": ("Int16", 0),
        "Plant.Status": ("Byte", 0),
        "Plant.Imbalance": ("Float", 0),
        "Plant.Loads": ("Float", [7, 8, 9]),
        "Plant.DemandText": ("String", "1100"),
        "Plant.Toggle": ("Boolean", False),
    }
    for name, setpoint_type in zip(UNITS, ("Float", "Int16", "UInt32", "Double"), strict=True):
        nodes |= {f"{name}.{role}": ("Boolean", True) for role in ("online", "remote")}
        nodes |= {f"{name}.{role}": ("Float", 300) for role in ("actual", "advice")}
        nodes |= {f"{name}.high_limit": ("Double", 360), f"{name}.setpoint": (setpoint_type, 0)}
    return nodes


class Peer:
    def __init__(
        self, folder: Path, policy: str = "None", mode: str = "None", login: tuple[str, str] | None = None
    ) -> None:
        self.port = free_port()
        self.url = f"opc.tcp://127.0.0.1:{self.port}"
        self.trusted = folder / "server" / "trusted" / "certs"
        self._options = {"port": self.port, "folder": str(folder), "policy": policy, "mode": mode}
        self._options |= {"login": login, "nodes": plant_nodes()}

    async def __aenter__(self) -> Self:
        assert (HERE / "node_modules").is_dir(), "node-opcua is not installed: run `make interop`"
        try:
            await self.start()
        except BaseException:
            await self.kill()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.kill()

    async def start(self, decoy: bool = False) -> None:
        self.writes: list[dict[str, Any]] = []
        self.sessions: list[dict[str, Any]] = []
        self.namespace_index = 0
        pipe, options = asyncio.subprocess.PIPE, json.dumps(self._options | {"decoy": decoy})
        self.process = await asyncio.create_subprocess_exec(
            "node", HERE / "server.js", options, stdin=pipe, stdout=pipe
        )
        self._reader = asyncio.create_task(self._read())
        await until(lambda: self.namespace_index or self._reader.done(), "node-opcua to start", 120)
        assert self.namespace_index, "node-opcua did not start"

    async def kill(self) -> None:
        if self.process.returncode is None:
            self.process.kill()
        await self._reader
        await self.process.wait()

    async def _read(self) -> None:
        async for line in self.process.stdout:
            entry = json.loads(line)
            if "ready" in entry:
                self.namespace_index, self.certificate = entry["ready"], Path(entry["certificate"])
            else:
                (self.writes if "write" in entry else self.sessions).append(entry)

    def set(self, values: dict[str, object]) -> None:
        self.process.stdin.write(json.dumps(values).encode() + b"\n")

    def written(self, name: str) -> list[Any]:
        return [write["value"] for write in self.writes if write["write"] == name]

    def setpoints(self) -> list[float]:
        return [(self.written(f"{name}.setpoint") or [0])[-1] for name in UNITS]

    async def meets(self, demand_mw: float) -> None:
        self.set({"Plant.Demand": demand_mw})
        # Within one step of an integer node.
        await until(lambda: abs(sum(self.setpoints()) - demand_mw) < 1, f"setpoints for {demand_mw} MW", 30)
