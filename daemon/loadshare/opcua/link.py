"""The link to the DCS: one reconnect loop that never gives up, and keeps to the healthiest server."""

import asyncio
import contextlib
import math
import random
import time
from collections.abc import Callable

import structlog

from loadshare.control import Grid, Reading, Snapshot, UnitInputs
from loadshare.opcua.connection import GOOD_WRITE, Connection, Outcome, establish, require_tags
from loadshare.opcua.failures import describe
from loadshare.opcua.feed import OnChange
from loadshare.opcua.session import HEALTHY, NO_DATA, open_session
from loadshare.opcua.slow_tags import SlowTags
from loadshare.settings import Settings

__all__ = ["GOOD_WRITE", "Connection", "Link", "Outcome"]

log = structlog.get_logger()

FIRST_RETRY_S, LONGEST_RETRY_S = 0.2, 3.0
LASTING_S = 30
_NOT_THE_LOGIN = {"endpoints", "publish_ms", "timeout_s"}
_UNREAD = Reading(None, "BadWaitingForInitialData")


class Link:
    def __init__(self, settings: Settings, on_change: OnChange, on_link: Callable[[], None]) -> None:
        assert settings.opcua is not None, "live settings have an [opcua] table"
        self._settings, self._opcua = settings, settings.opcua
        self._on_change, self._on_link = on_change, on_link
        self._connection: Connection | None = None
        self._closers: dict[Connection, contextlib.AsyncExitStack] = {}  # of all that are open
        self._problems: dict[str, str] = {}
        self._slow = {url: SlowTags() for url in self._opcua.endpoints}
        self._rated = False  # one of the servers has been seen to set its ServiceLevel
        self._moved_at = -math.inf  # from one degraded server to another

    @property
    def connection(self) -> Connection | None:
        return self._connection if self._connection is not None and self._connection.alive else None

    @property
    def forecast(self) -> Reading | None:
        return self.connection.feed.values[""].get("forecast") if self.connection else None

    def snapshot(self, settings: Settings, now: float) -> Snapshot:
        connection = self.connection
        if connection is None:
            lost = self._connection.session.failure if self._connection else None
            why = lost or "; ".join(f"{url}: {problem}" for url, problem in self._problems.items())
            return Snapshot(
                _UNREAD, (UnitInputs(),) * len(settings.units), waiting=why or "opening a session"
            )
        values, plain = connection.feed.values, Grid()
        units = tuple(
            UnitInputs(**values[unit.name], grid=connection.grids.get(unit.name, plain), refusing=False)
            for unit in settings.units
        )
        get = values[""].get
        snapshot = Snapshot(
            values[""]["demand"], units, get("enable"), get("dcs_heartbeat"), frequency=get("frequency")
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

    async def objection(self, new: Settings) -> str | None:
        """Why these settings would cost us the session that works. With none, there is nothing to lose."""
        assert new.opcua is not None
        if self.connection is None:
            return None
        ours, problems = self.connection.session, []
        old_login, new_login = (each.model_dump(exclude=_NOT_THE_LOGIN) for each in (self._opcua, new.opcua))
        same = old_login == new_login and ours.url in new.opcua.endpoints
        for url in [ours.url] if same else new.opcua.endpoints:
            try:
                async with contextlib.nullcontext(ours) if same else open_session(new.opcua, url) as session:
                    await require_tags(session, self._settings, new, self._slow.get(url, SlowTags()))
                return None
            except Exception as error:
                problems.append(f"{url}: {describe(error)}")
        return "; ".join(problems) + ("" if same else ". To change [opcua] without this test, restart")

    async def run(self) -> None:
        delay_s = FIRST_RETRY_S
        while True:
            for url in self._opcua.endpoints:
                # A session that did not last says little for its endpoint: give the next its turn.
                if await self._serve(url):
                    delay_s = FIRST_RETRY_S
                    break
            await asyncio.sleep(delay_s * random.uniform(0.5, 1))
            delay_s = min(2 * delay_s, LONGEST_RETRY_S)

    async def _serve(self, url: str) -> bool:
        """Start at one endpoint, and go on until no session is left. True if it lasted, or was stood down."""
        began = time.monotonic()
        try:
            best = await self._open(url)
            while best is not None and best.alive:
                best.session.changed.clear()
                best = await self._healthiest(best)
                await self._use(best)
                if best.alive:
                    with contextlib.suppress(TimeoutError):
                        healthy = best.session.service_level >= HEALTHY
                        async with asyncio.timeout(None if healthy else LONGEST_RETRY_S):
                            await best.session.changed.wait()
            if best is None:
                return False
            self._problems[best.session.url] = best.session.failure or ""
            stood_down = best.session.service_level <= NO_DATA and best.session.rates_itself
            return stood_down or time.monotonic() - began > LASTING_S
        finally:
            self._connection = None
            self._on_link()  # before the closing, which a hung server makes slow
            await self._close_others()

    async def _healthiest(self, held: Connection) -> Connection:
        """The first healthy server, or else the least degraded. One is left only for one that is ready."""
        best = held
        # Levels that follow the load could have us go back and forth between two degraded servers.
        settling = time.monotonic() - self._moved_at < LASTING_S
        for url in self._opcua.endpoints:
            if best.session.service_level < HEALTHY and url != held.session.url:
                at_least = HEALTHY if settling else best.session.service_level + 1
                best = await self._open(url, at_least) or best
        if held is self._connection and best is not held and best.session.service_level < HEALTHY:
            self._moved_at = time.monotonic()
        return best

    async def _open(self, url: str, at_least: int = 0) -> Connection | None:
        try:
            async with contextlib.AsyncExitStack() as stack:
                session = await stack.enter_async_context(open_session(self._opcua, url, rated=self._rated))
                self._rated |= session.rates_itself
                if session.service_level < at_least:
                    return None
                connection = await establish(session, self._settings, self._slow[url])
                self._closers[connection] = stack.pop_all()
                return connection
        except Exception as error:  # nothing that a server does may end this loop
            self._problems[url] = describe(error)
            return None

    async def _use(self, connection: Connection) -> None:
        if connection is not self._connection and connection.alive:
            if self._connection is not None:
                self._connection.session.fail("another server is healthier")
            self._connection, self._problems = connection, {}
            connection.feed.on_change = self._on_change
            session = connection.session
            level = session.service_level
            log.info(
                "connected", endpoint=session.address, security=self._opcua.security, service_level=level
            )
            self._on_link()
        await self._close_others()

    async def _close_others(self) -> None:
        async with contextlib.AsyncExitStack() as closing:
            for connection in [each for each in self._closers if each is not self._connection]:
                closing.push_async_exit(self._closers.pop(connection))
