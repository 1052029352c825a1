"""The link to the DCS: one reconnect loop that never gives up, snapshots in, write outcomes out."""

import asyncio
import math
import random
import time
from collections.abc import Callable, Mapping
from typing import NamedTuple

import structlog
from asyncua import ua

from loadshare.control import Grid, Reading, Snapshot, UnitInputs
from loadshare.opcua.certificates import expiry_warning
from loadshare.opcua.feed import Feed, OnChange
from loadshare.opcua.points import Point, resolve, tags_in_use
from loadshare.opcua.session import LinkError, describe, open_session
from loadshare.settings import OUTPUT_ROLES, OpcUa, Settings, TagKey

log = structlog.get_logger()

FIRST_RETRY_S, LONGEST_RETRY_S = 0.2, 3.0
# After these the server may have applied the write, or may yet.
_UNSURE = ("Uncertain", "BadTimeout", "BadRequestTimeout", "BadCommunicationError", "BadRequestInterrupted")
_SESSION_GONE = ("BadSession", "BadSecureChannel", "BadConnection", "BadServer", "BadShutdown", "BadTcp")
_UNREAD = Reading(None, "BadWaitingForInitialData")


class Outcome(NamedTuple):
    result: str  # "good", "refused", "unknown" or "withheld"
    reason: str = ""


GOOD_WRITE = Outcome("good")


class Connection:
    """A working session with its tags resolved. What was decided for one is never written to the next."""

    def __init__(self, feed: Feed, points: list[Point]) -> None:
        self.feed = feed
        self.since = time.monotonic()
        self._outputs = {point.key: point for point in points if point.key.role in OUTPUT_ROLES}
        self.grids = {key.unit: point.grid for key, point in self._outputs.items() if key.role == "setpoint"}

    @property
    def alive(self) -> bool:
        return self.feed.failure is None

    def has(self, key: TagKey) -> bool:
        return key in self._outputs

    def reading(self, key: TagKey) -> Reading | None:
        return self.feed.values[key.unit].get(key.role)

    def expiry_warnings(self) -> list[str]:
        pairs = self.feed.session.certificates.items()
        return [warning for whose, certificate in pairs if (warning := expiry_warning(whose, certificate))]

    async def write(self, values: Mapping[TagKey, float]) -> dict[TagKey, Outcome]:
        """The only place that writes, and only to output tags. Each tag has its own outcome."""
        if not all(map(math.isfinite, values.values())):
            raise ValueError(f"refusing to send a value that is not finite: {values}")
        session = self.feed.session
        outcomes = dict.fromkeys(values, Outcome("withheld", "the session had ended"))

        async def send(keys: list[TagKey]) -> list[TagKey]:
            request = ua.WriteParameters([self._outputs[key].write_value(values[key]) for key in keys])
            try:
                statuses = await session.client.uaclient.write(request)
                outcomes.update(zip(keys, map(_outcome, statuses), strict=True))
            except ua.UaStatusCodeError as error:
                status = ua.StatusCode(error.code)
                outcomes.update(dict.fromkeys(keys, _outcome(status)))
                if status.name.startswith((*_UNSURE, *_SESSION_GONE, "BadTooManyOperations")):
                    raise
            except Exception as error:
                outcomes.update(dict.fromkeys(keys, Outcome("unknown", describe(error))))
                raise
            return keys

        if self.alive:
            try:
                await session.in_batches("write", list(values), send)
            except Exception as error:  # any failure of the session itself
                self.feed.fail(f"a write failed: {describe(error)}")
        return outcomes


def _outcome(status: ua.StatusCode) -> Outcome:
    if status.is_good():
        return GOOD_WRITE
    return Outcome("unknown" if status.name.startswith(_UNSURE) else "refused", status.name)


class Link:
    def __init__(self, settings: Settings, on_change: OnChange, on_link: Callable[[], None]) -> None:
        self._settings = settings
        self._on_change, self._on_link = on_change, on_link
        self._connection: Connection | None = None
        self._problems: dict[str, str] = {}

    @property
    def connection(self) -> Connection | None:
        return self._connection if self._connection is not None and self._connection.alive else None

    def snapshot(self, settings: Settings, now: float) -> Snapshot:
        connection = self.connection
        if connection is None:
            lost = self._connection.feed.failure if self._connection else None
            why = lost or "; ".join(f"{url}: {problem}" for url, problem in self._problems.items())
            return Snapshot(
                _UNREAD, (UnitInputs(),) * len(settings.units), waiting=why or "opening a session"
            )
        values, plain = connection.feed.values, Grid()
        units = tuple(
            UnitInputs(**values[unit.name], grid=connection.grids.get(unit.name, plain), refusing=False)
            for unit in settings.units
        )
        snapshot = Snapshot(
            values[""]["demand"], units, values[""].get("enable"), values[""].get("dcs_heartbeat")
        )
        if snapshot.dcs_heartbeat is None:
            return snapshot
        # Only a change seen within this session counts: a restart or a fail-over changes the value too.
        moved_at = connection.feed.dcs_moved_at
        still_s = now - (moved_at or connection.since)
        unproven = moved_at is None and still_s <= settings.control.dcs_timeout_s
        return snapshot._replace(
            dcs_still_s=round(still_s, 3), waiting="waiting for dcs_heartbeat to move" if unproven else None
        )

    async def run(self) -> None:
        opcua = self._settings.opcua
        assert opcua is not None, "live settings have an [opcua] table"
        delay_s = FIRST_RETRY_S
        while True:
            for url in opcua.endpoints:
                # A session that did not last says little for its endpoint: give the next its turn.
                if await self._serve(opcua, url) > 10 * LONGEST_RETRY_S:
                    delay_s = FIRST_RETRY_S
                    break
            await asyncio.sleep(delay_s * random.uniform(0.5, 1))
            delay_s = min(2 * delay_s, LONGEST_RETRY_S)

    async def _serve(self, opcua: OpcUa, url: str) -> float:
        """Use one endpoint until it fails. Returns how long it worked."""
        try:
            async with open_session(opcua, url) as session:
                points = await resolve(session, self._settings, tags_in_use(self._settings))
                _require_all(points)
                feed = Feed(session, points, self._on_change)
                await feed.subscribe(opcua.publish_ms, opcua.timeout_s)
                self._connection, self._problems = Connection(feed, points), {}
                log.info("connected", endpoint=url, security=opcua.security)
                self._on_link()
                try:
                    await feed.watch()
                finally:
                    feed.fail("the session was closed")
                    self._on_link()  # before the closing, which a hung server makes slow
        except Exception as error:  # nothing that a server does may end this loop
            self._problems[url] = describe(error)
        worked_s = time.monotonic() - self._connection.since if self._connection else 0.0
        self._connection = None
        self._on_link()
        return worked_s


def _require_all(points: list[Point]) -> None:
    problems = [f"{point.key}: {point.problem}" for point in points if point.problem]
    if problems:
        more = (
            f" (and {len(problems) - 3} more: see `loadshare check --connect`)" if len(problems) > 3 else ""
        )
        raise LinkError("; ".join(problems[:3]) + more)
