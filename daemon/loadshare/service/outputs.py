"""Everything that we send to the DCS, and the count of how it went."""

import time
from collections import Counter

from loadshare.conditions import alarm_word
from loadshare.control import Allocation, Decision, State
from loadshare.opcua.link import Connection, Outcome
from loadshare.service.heartbeat import Heartbeat
from loadshare.service.writes import WriteHealth
from loadshare.settings import CAPABILITY_ROLES, Settings, TagKey

STATUS, ALARMS, HEARTBEAT, IMBALANCE = (
    TagKey("", role) for role in ("status", "alarms", "heartbeat", "imbalance")
)
# A server decodes a whole request before it applies any, so above this size advice goes after the setpoints.
_LARGE = 50


class Outputs:
    def __init__(self, counts: Counter[str]) -> None:
        self.health = WriteHealth()
        self.heartbeat = Heartbeat()
        self._counts = counts
        self._standing: dict[TagKey, float] = {}  # accepted on this connection, so not sent again
        self._beat_at: float | None = None

    def connected(self, connection: Connection, settings: Settings) -> None:
        self.refresh()
        self.health.new_session()
        found = connection.reading(HEARTBEAT)
        self.heartbeat.connected(
            found.usable if found else None, time.monotonic(), settings.control.heartbeat_s
        )

    def refresh(self) -> None:
        """Send every tag next time, in case the server has lost one."""
        self._standing.clear()

    def values(
        self, connection: Connection, settings: Settings, shown: Decision, allocation: Allocation
    ) -> dict[TagKey, float]:
        """The status first, so that no setpoint arrives while it still says holding."""
        wanted = _of_the_plant(shown)
        for role, loads in (("setpoint", allocation.setpoints_mw), ("advice", allocation.advice_mw)):
            pairs = zip(settings.units, loads, strict=True)
            wanted.update((TagKey(unit.name, role), mw) for unit, mw in pairs if mw is not None)
        wanted[IMBALANCE] = round(allocation.imbalance_mw, 6) + 0.0
        return self._news(connection, wanted)

    def _news(self, connection: Connection, wanted: dict[TagKey, float]) -> dict[TagKey, float]:
        return {key: v for key, v in wanted.items() if connection.has(key) and self._standing.get(key) != v}

    async def send(self, connection: Connection, values: dict[TagKey, float]) -> dict[TagKey, Outcome]:
        later = {k: v for k, v in values.items() if k.role == "advice"} if len(values) > _LARGE else {}
        outcomes = await self._write(connection, {k: v for k, v in values.items() if k not in later})
        outcomes |= await self._write(connection, later)
        for key, outcome in outcomes.items():
            if outcome.result == "good" and key.role != "setpoint":
                self._standing[key] = values[key]
            else:
                self._standing.pop(key, None)
        self.health.note_others(outcomes)
        return outcomes

    async def show(self, connection: Connection, shown: Decision) -> None:
        """These change without a new allocation too: in a hold, or with a derate that does not bind."""
        if values := self._news(connection, _of_the_plant(shown)):
            await self.send(connection, values)

    async def beat(self, connection: Connection | None, state: State, heartbeat_s: float) -> None:
        """Call once per heartbeat in every state."""
        if connection is None or not connection.has(HEARTBEAT):
            self._beat_at = None
        elif state.beats and self.health.setpoints_arrive:
            count = (
                self.heartbeat.flip(time.monotonic())
                if connection.toggles(HEARTBEAT)
                else self.heartbeat.advance()
            )
            if await self._write_heartbeat(connection, count):
                now = time.monotonic()
                self._counts["heartbeats"] += 1
                if self._beat_at is not None and now - self._beat_at > 2 * heartbeat_s:
                    self._counts["heartbeats_missed"] += 1
                self._beat_at = now
        else:
            self._beat_at = None
            if self.health.heartbeat_error:
                # Writing the count that it already has tries the tag without advancing it.
                found = connection.reading(HEARTBEAT)
                await self._write_heartbeat(connection, (found.usable if found else None) or 0)

    async def _write_heartbeat(self, connection: Connection, value: float) -> bool:
        outcome = (await self._write(connection, {HEARTBEAT: value}))[HEARTBEAT]
        self.health.note_heartbeat(outcome)
        return outcome.result == "good"

    async def _write(self, connection: Connection, values: dict[TagKey, float]) -> dict[TagKey, Outcome]:
        began = time.monotonic()
        outcomes = await connection.write(values)
        if values:
            self.health.note_duration(time.monotonic() - began)
        return outcomes


def _of_the_plant(shown: Decision) -> dict[TagKey, float]:
    values: dict[TagKey, float] = {STATUS: shown.state, ALARMS: alarm_word(shown.alarms, shown.reason)}
    able = shown.capability._asdict() if shown.capability else {}
    return values | {TagKey("", role): able[role] for role in CAPABILITY_ROLES if able.get(role) is not None}
