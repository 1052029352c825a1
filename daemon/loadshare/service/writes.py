"""What the outcomes of our writes mean for the next cycle. No I/O; times are monotonic."""

import math
import statistics
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping

from loadshare.conditions import Alarm, alarm
from loadshare.control import Allocation, Snapshot
from loadshare.control.modes import STEERING, Mode
from loadshare.opcua.link import Outcome
from loadshare.service.read_back import ReadBack
from loadshare.settings import Settings, TagKey

FAILURES_TO_HOLD = 3
RETRY_S = 1
# A unit that refused stays out for this long, lest one that takes only some values flap in and out.
# It is also the pause between trials while we hold.
REST_S = 3
_HEARD = {*STEERING, Mode.REFUSING}


class WriteHealth:
    def __init__(self) -> None:
        self._refused_at: dict[str, float] = {}
        self._unaccepted: set[str] = set()  # units whose last write was not accepted
        self._setpoint_failures = self._heartbeat_failures = 0  # in a row
        self._tried_at = -math.inf
        self._why = {"setpoint": "", "heartbeat": ""}
        self._others: dict[TagKey, str] = {}  # tags that refuse, but for setpoints and the heartbeat
        self._read_back: dict[str, ReadBack] = defaultdict(ReadBack)  # for units that take our setpoint
        self._durations_s: deque[float] = deque(maxlen=5)  # of the latest requests

    def new_session(self) -> None:
        self._read_back.clear()
        self._durations_s.clear()
        self._others.clear()

    def note_setpoints(
        self,
        settings: Settings,
        allocation: Allocation,
        outcomes: Mapping[TagKey, Outcome],
        now: float,
        alive: bool,
    ) -> None:
        counted = []
        for unit, mode, mw in zip(settings.units, allocation.modes, allocation.setpoints_mw, strict=True):
            outcome = outcomes.get(TagKey(unit.name, "setpoint"))
            self._unaccepted.discard(unit.name)
            if outcome is None or outcome.result != "good" or mode not in _HEARD:
                self._read_back.pop(unit.name, None)
            # A DCS may well refuse the setpoint of a unit that is in local or offline.
            if outcome is None or mw is None or mode not in _HEARD:
                continue
            counted.append(outcome)
            if outcome.result == "good":
                self._read_back[unit.name].accepted(mw, now, clamped=outcome.reason == "GoodClamped")
            elif alive:  # the unit's own doing, not the link's
                self._unaccepted.add(unit.name)
                self._refused_at[unit.name] = now
        self._tried_at = now
        if counted and all(outcome.result != "good" for outcome in counted):
            self._setpoint_failures += 1
            self._why["setpoint"] = counted[0].reason
        else:
            self._setpoint_failures = 0

    def note_duration(self, seconds: float) -> None:
        self._durations_s.append(seconds)

    def note_heartbeat(self, outcome: Outcome) -> None:
        self._heartbeat_failures = 0 if outcome.result == "good" else self._heartbeat_failures + 1
        self._why["heartbeat"] = outcome.reason

    def note_others(self, outcomes: Mapping[TagKey, Outcome]) -> None:
        for key, outcome in outcomes.items():
            if outcome.result == "refused" and key.role != "setpoint":
                self._others[key] = outcome.reason
            elif outcome.result == "good":
                self._others.pop(key, None)

    def with_refusals(self, settings: Settings, snapshot: Snapshot, now: float) -> Snapshot:
        names = self._unaccepted | {name for name, at in self._refused_at.items() if now < at + REST_S}
        if not names:
            return snapshot
        pairs = zip(settings.units, snapshot.units, strict=True)
        return snapshot._replace(
            units=tuple(inputs._replace(refusing=u.name in names) for u, inputs in pairs)
        )

    def retry_due(self, now: float) -> bool:
        return bool(self._unaccepted or self._setpoint_failures) and now >= self._tried_at + 0.9 * RETRY_S

    @property
    def setpoints_arrive(self) -> bool:
        return self._setpoint_failures == 0

    @property
    def heartbeat_error(self) -> str | None:
        return self._why["heartbeat"] if self._heartbeat_failures >= FAILURES_TO_HOLD else None

    @property
    def setpoint_error(self) -> str | None:
        return self._why["setpoint"] if self._setpoint_failures >= FAILURES_TO_HOLD else None

    def trial_due(self, now: float) -> bool:
        """Only a write can show that writes work again, so after each rest one cycle is let through."""
        return now >= self._tried_at + REST_S

    def alarms(self, settings: Settings, snapshot: Snapshot, now: float, *, writing: bool) -> Iterator[Alarm]:
        for key, reason in self._others.items():
            yield alarm("output_refused", key.unit, what=f"refuses {key}: {reason}")
        # Each heartbeat takes two requests: the step of the ramps, and then the count.
        if (
            writing
            and len(self._durations_s) > 2
            and 2 * statistics.median_low(self._durations_s) > settings.control.heartbeat_s
        ):
            yield alarm("slow_writes")
        if not writing:
            self._read_back.clear()
        for unit, inputs in zip(settings.units, snapshot.units, strict=True):
            if watch := self._read_back.get(unit.name):
                found = inputs.setpoint.usable if inputs.setpoint else None
                if fault := watch.fault(found, unit.model.max_mw, now):
                    yield alarm("read_back", unit.name, why=fault)
