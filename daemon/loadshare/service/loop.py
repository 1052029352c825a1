"""The control loop: snapshot, decide, record, write, record the outcome."""

import asyncio
import time
from collections.abc import Sequence

from loadshare.audit import bodies
from loadshare.control import (
    Alarm,
    Allocation,
    Decision,
    Health,
    Memory,
    Reading,
    Snapshot,
    State,
    after_reload,
    after_write,
    as_shown,
    assess,
    in_force,
)
from loadshare.control.status import Observer
from loadshare.control.trial import Block
from loadshare.opcua.link import Connection, Link, Outcome
from loadshare.service.decider import Cycle, Decider
from loadshare.service.outputs import Outputs
from loadshare.service.planner import Planner
from loadshare.service.publisher import Publisher
from loadshare.service.recorder import Recorder
from loadshare.service.schedule import Schedule
from loadshare.service.systemd import Systemd
from loadshare.service.wakeups import Wakeups, urgent
from loadshare.service.writes import WriteHealth
from loadshare.settings import Settings, TagKey

_WITHHELD = Outcome("withheld", "the inputs changed while it was being stored")


class ControlLoop:
    def __init__(
        self, settings: Settings, recorder: Recorder, systemd: Systemd, observers: Sequence[Observer]
    ) -> None:
        self.settings = settings
        self.link = Link(settings, self._changed, self.wake)
        self.service_alarms: dict[str, Alarm] = {}  # by code: those of the tasks beside the loop
        self.planner = Planner(self.service_alarms, lambda: self.link.forecast)
        self.cycling = asyncio.Lock()  # held through each cycle, so that a reload falls between two
        self._recorder, self._systemd, self._publisher = recorder, systemd, Publisher(systemd, observers)
        self._outputs = Outputs(self._publisher.counts)
        self._decider, self._wakeups = Decider(self._stay_alive), Wakeups()
        self._schedule = Schedule(settings.control, self._tick)
        self._memory = Memory()
        self._connection: Connection | None = None

    async def run(self) -> None:
        try:
            while True:
                due = await self._wakeups.wait(self._systemd.feed_every_s)
                self._schedule.mind_the_clock()
                if due or not self._publisher.state.beats:
                    async with self.cycling:
                        await self._cycle()
                self._recorder.log_head()
                self._systemd.feed_watchdog()
        finally:
            self._schedule.close()
            self._decider.close()

    async def _cycle(self) -> None:
        now = round(time.monotonic(), 6)  # it goes into the record
        force = self._begin(now)
        snapshot = self._snapshot(now)
        cycle = await self._decider.decide(self.settings, self._memory, snapshot, now, force)
        shown, allocation = self._shown(cycle), cycle.decision.allocation
        if allocation is None:
            self._rest(cycle, shown)
        elif (seq := await self._record(cycle, allocation, shown)) is None:
            self._wakeups.wake(force)  # nothing was stored, so nothing may leave: decide again
            return
        else:
            outcomes = await self._write(cycle, allocation, shown, seq)
            self._record_outcome(seq, outcomes)
        await self._make_known(shown, snapshot)

    def _begin(self, now: float) -> str | None:
        if self.link.connection is not self._connection:
            self._connection, self._memory = self.link.connection, self._memory.paused(State.CONNECTING)
            if self._connection is not None:
                self._publisher.counts["sessions"] += 1
                self._outputs.connected(self._connection, self.settings)
        retry = self.settings.control.closed_loop and self._outputs.health.retry_due(now)
        return self._wakeups.take() or ("retry" if retry else None)

    def _snapshot(self, now: float) -> Snapshot:
        writes, heartbeat = self._outputs.health, self._outputs.heartbeat
        health = Health(
            record_error=self._recorder.fault,
            heartbeat_error=writes.heartbeat_error,
            setpoint_error=writes.setpoint_error,
            trial=writes.trial_due(now),
            rival=heartbeat.rival(now),
            listening=heartbeat.listening(now),
            replaced=self.link.connection is not self._connection,
            overtakes=self._decider.overtakes,
        )
        snapshot = self.link.snapshot(self.settings, now)
        trial = self.settings.trial
        off = trial is not None and Block.at(time.time(), trial.block_h).off
        room_mw = () if off else self.planner.room_mw(self.settings, now)
        snapshot = writes.with_refusals(self.settings, snapshot, now)
        return snapshot._replace(health=health, trial_off=off, room_mw=room_mw)

    def _shown(self, cycle: Cycle) -> Decision:
        """The decision's state and alarms, with those of the service added."""
        decision = as_shown(cycle.decision, cycle.snapshot.health)
        alarms = [
            *decision.alarms,
            *self._outputs.health.alarms(
                self.settings, cycle.snapshot, cycle.now, writing=decision.state.beats
            ),
            *self._recorder.alarms(),
            *self.service_alarms.values(),
            *(self._connection.alarms() if self._connection else ()),
        ]
        return decision._replace(alarms=tuple(alarms), allocation=None)

    def _rest(self, cycle: Cycle, shown: Decision) -> None:
        self._memory, self._decider.overtakes = cycle.memory, 0
        if self._publisher.is_news(shown):
            self._recorder.note(bodies.state_entry(shown, cycle.snapshot))

    async def _record(self, cycle: Cycle, allocation: Allocation, shown: Decision) -> int | None:
        if self._connection is None or self._overtaken(cycle):
            return None
        intents = [bodies.state_entry(shown, cycle.snapshot)] if self._publisher.is_news(shown) else []
        made = (cycle.snapshot, cycle.now, cycle.decision.state, allocation)
        return await self._recorder.commit(
            *intents, bodies.decision_entry(self.settings, self._memory, *made)
        )

    async def _write(
        self, cycle: Cycle, allocation: Allocation, shown: Decision, seq: int
    ) -> dict[TagKey, Outcome]:
        settings, connection, health = self.settings, self._connection, self._outputs.health
        assert connection is not None, "a decision is recorded only while connected"
        values = self._outputs.values(connection, settings, shown, allocation)
        if self._overtaken(cycle):
            self._wakeups.wake("retry")
            return dict.fromkeys(values, _WITHHELD)
        outcomes, error = await self._outputs.send(connection, values), health.setpoint_error
        now = time.monotonic()
        failed = {
            key.unit: o.result for key, o in outcomes.items() if key.role == "setpoint" and o.result != "good"
        }
        refused = [name for name, result in failed.items() if result == "refused"]
        self._memory = after_write(settings, self._memory, cycle.memory, now, refused)
        self._decider.overtakes = 0
        health.note_setpoints(settings, allocation, outcomes, now, connection.alive)
        if health.setpoint_error != error or any(
            allocation.steers(settings.unit_index[name]) for name in failed
        ):
            self.wake()  # rebalance the others, or change state, at once
        self._publisher.decided(settings, seq, cycle.decision.state, allocation)
        return outcomes

    def _record_outcome(self, seq: int, outcomes: dict[TagKey, Outcome]) -> None:
        if outcomes:
            self._recorder.note(bodies.write_entry(self.settings, seq, outcomes))
        self._publisher.counts.update(["decisions", *(f"writes_{o.result}" for o in outcomes.values())])

    async def _make_known(self, shown: Decision, snapshot: Snapshot) -> None:
        """To the log, the page, the DCS and the disk."""
        if shown.state.beats and not self._publisher.state.beats:
            self._wakeups.beat_due = time.monotonic()
        endpoint = self._connection.session.address if self._connection else None
        self._publisher.announce(in_force(self.settings, self._memory), shown, snapshot, endpoint)
        if self._connection is not None:
            await self._outputs.show(self._connection, shown)
        await self._beat_if_due()
        fault = self._recorder.fault
        await self._recorder.commit()
        if self._recorder.fault != fault:
            self.wake()

    def _overtaken(self, cycle: Cycle) -> bool:
        moved_on = self._wakeups.pending or self.link.connection is not self._connection
        return moved_on and self._decider.overtaken(self.settings, cycle, self._snapshot(time.monotonic()))

    async def _stay_alive(self) -> None:
        self._systemd.feed_watchdog()
        await self._beat_if_due()

    async def _beat_if_due(self) -> None:
        heartbeat_s, state = self.settings.control.heartbeat_s, self._publisher.state
        if self._wakeups.take_beat(heartbeat_s):
            if state.beats:  # the inputs may have turned bad since this cycle froze them
                state, _ = assess(self.settings, self._snapshot(time.monotonic()))
            await self._outputs.beat(self.link.connection, state, heartbeat_s)

    # What the daemon, the schedule and the link call between cycles.

    @property
    def setpoints_mw(self) -> dict[str, float]:
        """Those that are in force, by unit."""
        pairs = zip(self.settings.unit_index, self._memory.units, strict=False)
        return {name: kept.mw for name, (_, kept, _) in pairs if kept.in_force and kept.mw is not None}

    def look(self, now: float) -> tuple[Settings, Snapshot]:
        """The settings with the patterns and prices in force, and the readings of this moment."""
        return in_force(self.settings, self._memory), self.link.snapshot(self.settings, now)

    def under_patterns(self, settings: Settings) -> Settings:
        return settings.with_patterns(
            {u.name: u.pattern for u in in_force(self.settings, self._memory).units}
        )

    def wake(self) -> None:
        self._wakeups.wake()

    def relink(self, settings: Settings) -> None:
        """What went wrong with the old tags says nothing of the new."""
        self.link = Link(settings, self._changed, self.wake)
        self._outputs.health = WriteHealth()

    def adopt(self, settings: Settings) -> None:
        self._memory = after_reload(self.settings, settings, self._memory)
        self._recorder.note(bodies.config_entry(settings))
        self._schedule.follow(settings.control)
        self.settings, self._publisher.latest = settings, None
        self._wakeups.beat_due = min(self._wakeups.beat_due, time.monotonic() + settings.control.heartbeat_s)
        self._wakeups.wake("reload")

    async def sign_off(self) -> None:
        """The alarms stay as they are: nobody has seen them clear."""
        if (connection := self.link.connection) and (shown := self._publisher.shown):
            await self._outputs.show(connection, shown._replace(state=State.CONNECTING))

    def _tick(self) -> None:
        self._outputs.refresh()
        if connection := self.link.connection:
            connection.feed.cross_check_soon()
        self._wakeups.wake("tick")

    def _changed(self, key: TagKey, old: Reading, new: Reading) -> None:
        now, heartbeat, latest = time.monotonic(), self._outputs.heartbeat, self._publisher.latest
        if key.role == "heartbeat":
            heartbeat.changed(new.usable, now, self.settings.control.heartbeat_s)
        if urgent(self.settings, latest and latest[1], key, old, new) or (
            key.role == "heartbeat" and heartbeat.rival(now)
        ):
            self.wake()
