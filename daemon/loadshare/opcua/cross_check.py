"""Reads that check a subscription, since servers have been known to stop notifying while reads still work.

A subscription that is behind may only be late. Reads stand in for it meanwhile, and the session is given up
only if it stays behind. A new demand alone waits for its notification: taken from a read, it could be undone
by an older one that is still on its way, and the boilers would turn twice.
"""

import asyncio
import contextlib
import random
import time
from collections.abc import Mapping
from typing import NoReturn

from asyncua import ua

from loadshare.control import Reading
from loadshare.opcua.failures import LinkError
from loadshare.opcua.feed import READ_BACK_ROLES, Feed, alike
from loadshare.opcua.points import ASIDE_ROLES
from loadshare.opcua.session import NAMESPACES, SERVER_STATE, SERVICE_LEVEL, raw_value
from loadshare.opcua.slow_tags import SlowTags
from loadshare.settings import TagKey

HEALTH_S = 1  # between reads of the server's state and ServiceLevel
CROSS_CHECK_S = 10  # at the latest, whatever the tick
LATE_S = 6  # how far a subscription may be behind what the server has promised
# Uneven, so that reads cannot keep step with a flag that toggles.
_CLOSELY_S = (0.1, 0.4)
# A server may hold back small changes of a measurement, so a difference there proves nothing.
_HELD_BACK_ROLES = frozenset({"actual", *ASIDE_ROLES, *READ_BACK_ROLES})
_DCS_HEARTBEAT = TagKey("", "dcs_heartbeat")


class CrossCheck:
    def __init__(self, feed: Feed, slow: SlowTags, dcs_timeout_s: float) -> None:
        self._feed, self._session, self._slow = feed, feed.session, slow
        self._still_s = min(dcs_timeout_s / 3, 1.5)
        self._behind: dict[TagKey, tuple[float, int]] = {}  # since when, and its count of notifications then
        self._started = self._checked_at = time.monotonic()
        self._asked = feed.check_asked
        # What the server has promised: a change within the first, some message within the second.
        self._lag_s = (2 * feed.publish_ms + max(feed.sampling_ms.values(), default=0)) / 1000 + 0.5
        self._silence_s = 1.2 * feed.keep_alive_ms / 1000

    async def run(self) -> NoReturn:
        """Raises once the session can no longer be trusted."""
        while True:
            await _wait(self._asked, random.uniform(*_CLOSELY_S) if self._in_doubt() else HEALTH_S)
            now, keys = time.monotonic(), self._in_doubt()
            if now - self._feed.heard_at > self._silence_s + LATE_S:
                raise LinkError("the subscription fell silent")
            if self._asked.is_set() or now - self._checked_at >= CROSS_CHECK_S:
                self._asked.clear()
                self._checked_at, keys = now, list(self._feed.points)
            await self._check([key for key in keys if key not in self._slow])

    def _in_doubt(self) -> list[TagKey]:
        feed, now = self._feed, time.monotonic()
        if now - feed.heard_at > self._silence_s:
            return list(feed.points)
        self._behind = {
            key: mark
            for key, mark in self._behind.items()
            if feed.notified[key] == mark[1] and key not in self._slow
        }
        still = _DCS_HEARTBEAT in feed.points and now - (feed.dcs_moved_at or self._started) > self._still_s
        return list({*self._behind, *[_DCS_HEARTBEAT] * still})

    async def _check(self, keys: list[TagKey]) -> None:
        """The plant's tags go with the server's own, since there is no control without them."""
        session, notified = self._session, self._feed.notified.copy()
        plant, units = [key for key in keys if not key.unit], [key for key in keys if key.unit]
        own = [SERVER_STATE, SERVICE_LEVEL, *[NAMESPACES] * bool(keys)]
        state, level, *values = await session.read([*own, *self._nodes(plant)])
        session.note_health(state, level)
        if keys:
            namespaces = list(raw_value(values.pop(0)) or ())
            if namespaces[: len(session.namespaces)] != session.namespaces:
                raise LinkError("the server's namespaces moved")
            session.namespaces = namespaces  # an analyser's driver may add its own late
        self._compare(dict(zip(plant, values, strict=True)), notified)
        try:
            self._compare(dict(zip(units, await session.read(self._nodes(units)), strict=True)), notified)
        except TimeoutError:
            self._slow.suspect(units)
            session.note_health(*await session.read([SERVER_STATE, SERVICE_LEVEL]))

    def _nodes(self, keys: list[TagKey]) -> list[ua.NodeId]:
        return [self._feed.points[key].node for key in keys]

    def _compare(self, found: Mapping[TagKey, ua.DataValue], notified: Mapping[TagKey, int]) -> None:
        for key, data in found.items():
            if self._feed.notified[key] == notified[key]:  # or the notification may be the newer
                self._weigh(key, self._feed.reading(key, data))

    def _weigh(self, key: TagKey, read: Reading) -> None:
        feed, now = self._feed, time.monotonic()
        if alike(read, feed.told[key]):
            self._behind.pop(key, None)
            feed.take(key, read)
            return
        since, count = self._behind.get(key, (now, -1))
        if count != feed.notified[key]:
            since, _ = self._behind[key] = (now, feed.notified[key])
        # Until then the notification may be on its way, behind an older one that would undo the read.
        if now - since >= self._lag_s or key == _DCS_HEARTBEAT or key not in feed.sampling_ms:
            if key.role != "demand" or read.usable is None:
                feed.take(key, read)
            if key.role in _HELD_BACK_ROLES:
                feed.told[key] = read
                del self._behind[key]
            elif now - since > self._lag_s + LATE_S:
                raise LinkError(f"{key} changed, but the subscription did not say so")


async def _wait(event: asyncio.Event, seconds: float) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
