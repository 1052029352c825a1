"""The mock DCS as one object: the plant, its server and its scenario, on the running event loop."""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple, Self

from asyncua import ua
from asyncua.ua.status_codes import StatusCodes

from loadshare.mock.plant import DEMAND, ENABLE, Plant
from loadshare.mock.points import Point, Points
from loadshare.mock.scenario import Event, Quality
from loadshare.mock.server import TagServer, Write
from loadshare.settings import Settings, TagKey

# Each moving unit costs a notification per scan, so a large plant is scanned less often.
SCAN_S = 0.1
SCAN_S_PER_UNIT = 0.004

_STATUS = {
    "good": StatusCodes.Good,
    "uncertain": StatusCodes.UncertainSensorNotAccurate,
    "bad": StatusCodes.BadSensorFailure,
}


class _Ramp(NamedTuple):
    start_s: float
    length_s: float
    from_mw: float
    to_mw: float


class MockDcs:
    """Serves while in `async with`. Values are in the plant's units, and flags are booleans.

    `types` gives nodes other OPC UA types by name ("Float", "Int16", ...). `namespace_shift` moves the
    namespace indexes up, as a restarted server may. `on_write` hears every write of every client.
    """

    url: str

    def __init__(
        self,
        settings: Settings,
        *,
        scenario: Iterable[Event] = (),
        host: str = "127.0.0.1",
        port: int = 0,
        types: Mapping[TagKey, str] | None = None,
        namespace_shift: int = 0,
        on_write: Callable[[Write], None] | None = None,
    ) -> None:
        self.on_write = on_write
        self._settings, self._address, self._shift = settings, (host, port), namespace_shift
        self._events = deque(sorted(scenario, key=lambda event: event.at_s))
        self._ramp: _Ramp | None = None
        self._points = Points(settings, types or {})
        self._plant = Plant(settings, self._points)
        self._server = TagServer(self._points, self._changed, self._heard)
        self._started = time.monotonic()

    async def __aenter__(self) -> Self:
        await self._server.build(self._settings.opcua, self._shift)
        self._started = time.monotonic()
        await self._scan()  # events at 0 s hold before the first client looks
        self.url = await self._server.listen(*self._address)
        self._task = asyncio.create_task(self._run())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._task.cancel()
        await self._server.stop()
        with contextlib.suppress(asyncio.CancelledError):
            await self._task

    @property
    def certificate(self) -> Path | None:
        """The file of the mock's own certificate, unless security is "none"."""
        return self._server.certificate

    def node_id(self, key: TagKey) -> ua.NodeId:
        return self._server.node_ids[self._points.point(key)]

    def value(self, key: TagKey) -> float:
        return self._points[key]

    async def set(self, key: TagKey, value: float) -> None:
        """Change a value as a client would. Its quality stays as it is, and `on_write` is not called."""
        self._put(key, value)
        await self._server.publish()

    async def set_quality(self, key: TagKey, quality: Quality) -> None:
        self._put_quality(key, quality)
        await self._scan()

    def refuse_writes(self, key: TagKey, refuse: bool = True) -> None:
        self._points.point(key).refuses_writes = refuse

    async def apply(self, event: Event) -> None:
        """Let an event happen now, whatever its `at_s`."""
        self._apply(event)
        await self._scan()

    def _now(self) -> float:
        return time.monotonic() - self._started

    async def _run(self) -> None:
        scan_s = min(max(SCAN_S, SCAN_S_PER_UNIT * len(self._plant.units)), self._plant.count_every_s)
        while True:
            await asyncio.sleep(scan_s)
            await self._scan()

    async def _scan(self) -> None:
        while self._events and self._events[0].at_s <= self._now():
            self._apply(self._events.popleft())
        if ramp := self._ramp:
            share = min(1.0, (self._now() - ramp.start_s) / ramp.length_s)
            self._points[DEMAND] = ramp.from_mw * (1 - share) + ramp.to_mw * share
            self._ramp = ramp if share < 1 else None
        self._plant.advance(self._now())
        await self._server.publish()

    def _apply(self, event: Event) -> None:
        if event.demand_mw is not None and event.ramp_s is not None:
            self._ramp = _Ramp(self._now(), event.ramp_s, self._points[DEMAND], event.demand_mw)
        elif event.demand_mw is not None:
            self._put(DEMAND, event.demand_mw)
        if event.enable is not None:
            self._put(ENABLE, event.enable)
        if event.freeze_dcs_heartbeat is not None:
            self._plant.dcs_heartbeat_frozen = event.freeze_dcs_heartbeat
        if event.unit is not None:
            unit = self._plant.units[event.unit]
            changes = {
                unit.high_limit: event.high_limit_mw,
                unit.remote: event.remote,
                unit.online: event.online,
            }
            for key, value in changes.items():
                if value is not None:
                    self._put(key, value)
            if event.nox_bias is not None:
                unit.nox_bias = event.nox_bias
        if event.tag is not None:
            unit_name, _, role = event.tag.rpartition(".")
            if event.quality is not None:
                self._put_quality(TagKey(unit_name, role), event.quality)
            if event.refuse_writes is not None:
                self.refuse_writes(TagKey(unit_name, role), event.refuse_writes)

    def _put(self, key: TagKey, value: float) -> None:
        self._points[key] = value
        self._written(key)

    def _put_quality(self, key: TagKey, quality: Quality) -> None:
        point = self._points.point(key)
        point.status = _STATUS[quality]
        self._points.touch(point)

    def _changed(self, point: Point) -> None:
        for key in point.tags:
            self._written(key)

    def _written(self, key: TagKey) -> None:
        self._plant.written(key, self._now())
        if key == DEMAND:
            self._ramp = None
        elif key.role == "online":
            # The flag and the load change together, as they do when a breaker opens.
            self._plant.advance(self._now())

    def _heard(self, write: Write) -> None:
        if self.on_write is not None:
            self.on_write(write)
