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
_HOUR_S = 3600


class SlowTags:
    """What has been learnt of one endpoint. It outlasts the sessions, since a slow read may end one."""

    def __init__(self) -> None:
        self.stalling: set[TagKey] = set()  # on their own, when last read
        self._ever_stalled: set[TagKey] = set()
        self._suspects: dict[TagKey, float] = {}  # in a read that stalled, and when
        self._rests: dict[TagKey, tuple[float, float]] = {}  # the end and the length of each one's last
        self.culprits: dict[TagKey, float] = {}  # that have held up the controlling session, and when
        self._waiting: set[TagKey] = set()
        self._wait_until, self._wait_s = -math.inf, 0.0

    def __contains__(self, key: object) -> bool:
        """Whether the tag is kept out of the controlling session's reads."""
        assert isinstance(key, TagKey)
        return key.role in ASIDE_ROLES or key in self._ever_stalled or self.suspected(key)

    def suspected(self, key: TagKey) -> bool:
        return time.monotonic() < self._suspects.get(key, -math.inf) + SUSPECT_S

    def suspect(self, keys: Iterable[TagKey]) -> None:
        self._suspects |= dict.fromkeys(keys, time.monotonic())

    def resting(self, key: TagKey) -> bool:
        """Whether a read of it has stalled too lately to try another."""
        return time.monotonic() < self._rests.get(key, (-math.inf, 0.0))[0]

    def risked(self, keys: Iterable[TagKey]) -> list[TagKey]:
        """Those that the controlling session may ask about now. One that has held it up comes last."""
        waiting = self._waiting if time.monotonic() < self._wait_until else ()
        chosen = (key for key in keys if key not in waiting and key not in self.stalling)
        return sorted(chosen, key=lambda key: self.culprits.get(key, -math.inf))

    def held_up_by(self, culprit: TagKey, *untried: TagKey) -> None:
        """That may have had the plant shed. One stall can be chance; after two, tries are hours apart."""
        now = self.culprits[culprit] = time.monotonic()
        again = now < self._wait_until + SUSPECT_S
        self._wait_s = min(max(4 * self._wait_s, _HOUR_S), 24 * _HOUR_S) if again else FIRST_REST_S
        self._waiting = {culprit, *untried, *(self._waiting if again else ())}
        self._wait_until = now + self._wait_s

    def answered(self, key: TagKey) -> None:
        self.culprits.pop(key, None)
        self._waiting.discard(key)

    async def read(self, session: Session, key: TagKey, tag: Tag) -> ua.DataValue:
        """One tag alone, so that a stall names it. After one, the session may be held up for long."""
        try:
            (value,) = await session.read([await session.locate(tag) or ua.NodeId()])
            self.stalling.discard(key)
            self._rests.pop(key, None)
        except TimeoutError:
            value = without_value("BadTimeout")
            self.stalling.add(key)
            self._ever_stalled.add(key)
            rest_s = min(4 * self._rests[key][1], SUSPECT_S) if key in self._rests else FIRST_REST_S
            self._rests[key] = (time.monotonic() + rest_s, rest_s)
        self._suspects.pop(key, None)
        return value
