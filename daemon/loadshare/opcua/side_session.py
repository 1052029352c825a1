"""A second session, in which a read may hang. It checks the quiet ones among the tags that may be slow.

It is kept, because a login holds up a small server for seconds. Nothing here costs the controlling session.
"""

import asyncio
import contextlib
import math
import time
from typing import NoReturn

import structlog

from loadshare.opcua.failures import LinkError, describe
from loadshare.opcua.feed import Feed
from loadshare.opcua.points import ASIDE_ROLES
from loadshare.opcua.session import Session, open_session
from loadshare.opcua.slow_tags import SlowTags
from loadshare.settings import TagKey

log = structlog.get_logger()

LOOK_S = 1
QUIET_S = 10
HUNG_S = 60  # for which a read may hold up the session
# It is then given up for a moment, in case the other daemon of a pair is waiting for the last session.
KEPT_S = 1200
FIRST_PAUSE_S = 15


class SideSession:
    def __init__(self, feed: Feed, slow: SlowTags) -> None:
        self._feed, self._slow = feed, slow
        self._heard: dict[TagKey, tuple[int, float]] = {}  # its notifications so far, and when last heard of

    async def run(self) -> NoReturn:
        main, pause_s, said = self._feed.session, FIRST_PAUSE_S, None
        while True:
            while not self._due():  # noqa: ASYNC110  (quiet is the lack of any event)
                await asyncio.sleep(LOOK_S)
            side = None
            try:
                async with open_session(main.opcua, main.url, lasting_s=HUNG_S) as side:
                    until = time.monotonic() + KEPT_S
                    while time.monotonic() < until:
                        await self._check(side)
                pause_s = FIRST_PAUSE_S
            except Exception as error:
                pause_s = min(4 * pause_s, KEPT_S)
                if side is None:
                    self._slow.stalling.clear()  # or nothing could ever clear them
                if said != (said := describe(error)):
                    log.warning("quiet tags are not checked: no second session", reason=said)
            await asyncio.sleep(pause_s)

    def _due(self) -> list[TagKey]:
        feed, slow, now, due = self._feed, self._slow, time.monotonic(), []
        for key in filter(slow.__contains__, feed.points):
            count, at = self._heard.get(key, (0, -math.inf))
            if count != feed.notified[key]:
                _, at = self._heard[key] = (feed.notified[key], now)
            doubted = slow.suspected(key) or key in slow.stalling
            if (doubted or now - at >= QUIET_S) and not slow.resting(key):
                due.append(key)
        return sorted(due, key=slow.stalling.__contains__)

    async def _check(self, side: Session) -> None:
        feed = self._feed
        for key in self._due():
            count = feed.notified[key]
            data = await self._slow.read(side, key, feed.points[key].tag)
            self._heard[key], stalled = (count, time.monotonic()), key in self._slow.stalling
            # A unit is not given up because a read is slow, while the subscription vouches for it.
            if feed.notified[key] == count and (key.role in ASIDE_ROLES or not stalled):
                feed.take(key, feed.reading(key, data))
            if stalled:
                break
        await asyncio.sleep(LOOK_S)
        await _answering(side)


async def _answering(side: Session) -> None:
    """Keeps the session alive, and waits out a read that hangs."""
    until = time.monotonic() + HUNG_S
    while time.monotonic() < until:
        with contextlib.suppress(TimeoutError):
            return await side.survey()
    raise LinkError("a read has hung the second session")
