"""The last few decisions and events, for the page. The audit record has them all."""

from collections import defaultdict, deque
from typing import Any

from loadshare.control import Alarm, State
from loadshare.control.status import Status

DECISIONS, EVENTS = 10, 50
_STEPS = ("ramp", "tracking")  # one a second, with no new target
_NOT_DECIDING = (State.CONNECTING, State.HOLDING)
# The other roles raise alarms.
_ROLE_NEWS = {"offline": "offline", "local": "in local", "steered": "sharing again"}
_NAMED = 8


class Journal:
    """Newest first."""

    def __init__(self) -> None:
        self.decisions: deque[dict[str, Any]] = deque(maxlen=DECISIONS)
        self.events: deque[dict[str, Any]] = deque(maxlen=EVENTS)
        self.state_since_us: int | None = None
        self._state: State | None = None
        self._reason = ""
        self._seq: int | None = None
        self._roles: dict[str, str] = {}
        self._alarms: tuple[Alarm, ...] = ()
        self._alarms_when_deciding: tuple[Alarm, ...] = ()

    def note(self, status: Status) -> None:
        if (status.state, status.reason) != (self._state, self._reason):
            if status.state != self._state:
                self.state_since_us = status.time_us
            self._state, self._reason = status.state, status.reason
            self._event(status, status.state.label, status.reason)
        if status.decision_seq != self._seq:
            self._seq = status.decision_seq
            self._note_roles(status)
            self._note_decision(status)
        self._note_alarms(status)

    def note_stall(self, last: Status, seconds: float) -> None:
        self._event(last, "stalled", f"the control loop made no cycle for {seconds:.0f} s")

    def _note_alarms(self, status: Status) -> None:
        if status.state in _NOT_DECIDING:
            # Nobody is judging the units now, so their alarms are unknown, not cleared.
            alarms = tuple(dict.fromkeys((*self._alarms_when_deciding, *status.alarms)))
        else:
            alarms = self._alarms_when_deciding = status.alarms
        if alarms == self._alarms:
            return
        for kind, these, others in (("cleared", self._alarms, {*alarms}), ("alarm", alarms, {*self._alarms})):
            for alarm in these:
                if alarm not in others:
                    self._event(status, kind, alarm.text)
        self._alarms = alarms

    def _note_roles(self, status: Status) -> None:
        """An orderly stop, or a spell in local, raises no alarm, so this is where it shows."""
        if status.allocation is None:
            return
        roles = {u.name: role for u, role in zip(status.settings.units, status.allocation.roles, strict=True)}
        changed = defaultdict(list)
        for name, role in roles.items():
            if role != self._roles.get(name, "steered") and role in _ROLE_NEWS:
                changed[role].append(name)
        self._roles = roles
        for role, names in changed.items():
            more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
            verb = "is" if len(names) == 1 else "are"
            self._event(status, "unit", f"{', '.join(names[:_NAMED])}{more} {verb} {_ROLE_NEWS[role]}")

    def _note_decision(self, status: Status) -> None:
        allocation = status.allocation
        if allocation is None or allocation.trigger in _STEPS:
            return
        if allocation.trigger == "tick" and self.decisions and self.decisions[0]["trigger"] == "tick":
            self.decisions.popleft()  # or a quiet spell would push out the decisions that changed something
        self.decisions.appendleft(
            {
                "time_us": status.time_us,
                "seq": status.decision_seq,
                "trigger": allocation.trigger,
                "demand_mw": allocation.demand_mw,
                "status": allocation.solution.status,
            }
        )

    def _event(self, status: Status, kind: str, text: str) -> None:
        self.events.appendleft({"time_us": status.time_us, "kind": kind, "text": text})
