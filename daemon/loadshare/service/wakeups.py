"""When the next cycle is due: on a change that cannot wait, on a tick, and on each heartbeat."""

import asyncio
import contextlib
import time

from loadshare.control import Allocation, Reading
from loadshare.control.thresholds import TOLERANCE, pace
from loadshare.settings import Settings, TagKey

# These move all the time, so they wait for the heartbeat unless their quality changes.
_SLOW_ROLES = frozenset(
    {"nox", "fuel", "fuel_price", "setpoint", "heartbeat", "dcs_heartbeat", "forecast", "frequency"}
)


class Wakeups:
    """Changes that arrive during a cycle merge into the next: this is a flag, not a queue."""

    def __init__(self) -> None:
        self._woken = asyncio.Event()
        self._force: str | None = None
        self.beat_due = time.monotonic()

    @property
    def pending(self) -> bool:
        return self._woken.is_set()

    def wake(self, force: str | None = None) -> None:
        self._force = force if force == "reload" else self._force or force
        self._woken.set()

    async def wait(self, most_s: float) -> bool:
        """Whether a cycle is due."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(min(self.beat_due - time.monotonic(), most_s)):
                await self._woken.wait()
        return self.pending or time.monotonic() >= self.beat_due

    def take(self) -> str | None:
        """Begin a cycle. Gives the trigger that forces it to solve and write, if there is one."""
        self._woken.clear()
        force, self._force = self._force, None
        return force

    def take_beat(self, heartbeat_s: float) -> bool:
        now = time.monotonic()
        if due := now >= self.beat_due:
            self.beat_due = max(self.beat_due + heartbeat_s, now + heartbeat_s / 2)
        return due


def urgent(settings: Settings, standing: Allocation | None, key: TagKey, old: Reading, new: Reading) -> bool:
    """Whether a tag's change could move a setpoint before the next heartbeat would."""
    if old.usable is None or new.usable is None:
        return old.usable != new.usable or key.role not in _SLOW_ROLES
    if standing is None:
        return key.role == "dcs_heartbeat" or key.role not in (*_SLOW_ROLES, "actual")
    if key.role not in ("actual", "high_limit", "low_limit") or key.unit not in settings.unit_index:
        return key.role not in _SLOW_ROLES
    index = settings.unit_index[key.unit]
    jumped = abs(new.usable - old.usable) > TOLERANCE * settings.units[index].model.max_mw
    if key.role == "actual":
        return not standing.steers(index) and (jumped or not pace(settings))
    loads = (standing.setpoints_mw[index] or standing.loads_mw[index], standing.targets_mw[index])
    if key.role == "high_limit":
        return jumped or min(old.usable, new.usable) <= max(loads)
    return jumped or max(old.usable, new.usable) >= min(loads)
