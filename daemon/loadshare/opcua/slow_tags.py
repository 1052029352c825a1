"""Tags that a server is slow to read. Many servers answer in order, so one would hold up every write.

Those that may be slow are therefore never read in the session that controls. They come by subscription, and
`loadshare.opcua.side_session` checks the ones that have been quiet.
"""

import math
import time
from collections.abc import Iterable

from asyncua import ua

from loadshare.opcua.points import ASIDE_ROLES
from loadshare.opcua.session import Session, without_value
from loadshare.settings import Tag, TagKey

# If no second session can be had to clear them, suspects are given another chance after this long.
SUSPECT_S = 600
FIRST_REST_S = 2


class SlowTags:
    """What has been learnt of one endpoint. It outlasts the sessions, since a slow read may end one."""

    def __init__(self) -> None:
        self.stalling: set[TagKey] = set()  # on their own, when last read
        self._ever_stalled: set[TagKey] = set()
        self._suspects: dict[TagKey, float] = {}  # in a read that stalled, and when
        self._rests: dict[TagKey, tuple[float, float]] = {}  # the end and the length of each one's last

    def __contains__(self, key: object) -> bool:
        """Whether the tag is kept out of the controlling session's reads."""
        assert isinstance(key, TagKey)
        return key.role in ASIDE_ROLES or key in self._ever_stalled or self.suspected(key)

    def suspected(self, key: TagKey) -> bool:
        return time.monotonic() < self._suspects.get(key, -math.inf) + SUSPECT_S

    def suspect(self, keys: Iterable[TagKey]) -> None:
        self._suspects |= dict.fromkeys(keys, time.monotonic())

    def rest(self, keys: Iterable[TagKey]) -> None:
        """Ask nothing about these for a while: four times as long after each stall, up to `SUSPECT_S`."""
        now = time.monotonic()
        for key in keys:
            until, last_s = self._rests.get(key, (-math.inf, 0.0))
            rest_s = FIRST_REST_S if now > until + SUSPECT_S else min(4 * last_s, SUSPECT_S)
            self._rests[key] = (now + rest_s, rest_s)

    def resting(self, key: TagKey) -> bool:
        return key in self._rests and time.monotonic() < self._rests[key][0]

    def blameless(self, key: TagKey) -> bool:
        """Whether it may share a request with others."""
        return key not in self._rests or time.monotonic() > self._rests[key][0] + SUSPECT_S

    async def read(self, session: Session, key: TagKey, tag: Tag) -> ua.DataValue:
        """One tag alone, so that a stall names it. After one, the session may be held up for long."""
        try:
            (value,) = await session.read([await session.locate(tag) or ua.NodeId()])
            self.stalling.discard(key)
        except TimeoutError:
            value = without_value("BadTimeout")
            self.stalling.add(key)
            self._ever_stalled.add(key)
            self.rest([key])
        self._suspects.pop(key, None)
        return value
