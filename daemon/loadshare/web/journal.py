"""The last few decisions and events, for the page. The audit record has them all."""

from collections import defaultdict, deque
from typing import Any

from loadshare.control import Alarm, State
from loadshare.control.status import Status
from loadshare.reasons import plainly
from loadshare.web import figures

DECISIONS, EVENTS = 10, 50
_STEPS = ("ramp", "tracking")  # one a second, with no new target
_NOT_DECIDING = (State.CONNECTING, State.HOLDING)
_ROLE_NEWS = {"offline": "offline", "local": "in local", None: "in remote again"}
_NAMED = 8
_REPEAT_US = 60_000_000
_TRIGGERS = {
    "start": "New state",
    "demand": "Demand changed",
    "pattern": "Mill pattern",
    "price": "Fuel price",
    "trial": "Trial block",
    "plan": "Room for the forecast",
    "tick": "Schedule",
    "reload": "Settings reloaded",
    "retry": "Write retried",
}
# What can call for a new split, gravest first.
_CHANGES = {
    "mode": "Mode",
    "pin": "Pin",
    "bias": "Bias",
    "high_limit": "High limit",
    "low_limit": "Low limit",
    "made_up": "Deviation",
    "nox_offset": "NOx reading",
    "unsteered": "Unsteered load",
}


class Journal:
    """Newest first."""

    def __init__(self) -> None:
        self.decisions: deque[dict[str, Any]] = deque(maxlen=DECISIONS)
        self.events: deque[dict[str, Any]] = deque(maxlen=EVENTS)
        self.state_since_us: int | None = None
        self._state: State | None = None
        self._reason = ""
        self._seq: int | None = None
        self._decided: Status | None = None
        self._roles: dict[str, str | None] = {}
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
            self._note_decision(status)
        if not figures.stale(status):
            self._note_roles(status)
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
                    self._event(status, kind, plainly(alarm.text))
        self._alarms = alarms

    def _note_roles(self, status: Status) -> None:
        """An orderly stop, or a spell in local, raises no alarm. The flags show it in any state."""
        changed = defaultdict(list)
        for unit, inputs in zip(status.settings.units, status.snapshot.units, strict=True):
            unknown = any(flag and flag.usable is None for flag in (inputs.online, inputs.remote))
            role = figures.role_by_flags(status, inputs)
            if (role or not unknown) and role != self._roles.get(unit.name):
                self._roles[unit.name] = role
                changed[_ROLE_NEWS[role]].append(unit.name)
        for news, names in changed.items():
            self._event(status, "unit", f"{_listed(names)} {'is' if len(names) == 1 else 'are'} {news}")

    def _note_decision(self, status: Status) -> None:
        """A cause that keeps coming has one line, or it would push out those that came once."""
        before, self._decided, allocation = self._decided, status, status.allocation
        if allocation is None or allocation.trigger in _STEPS:
            return
        cause = _TRIGGERS.get(allocation.trigger, allocation.trigger)
        if allocation.trigger == "units":
            cause = _what_changed(before or status, status)
        line = {"time_us": status.time_us, "first_us": status.time_us, "count": 1, "cause": cause}
        last = next((each for each in self.decisions if each["cause"] == cause), None)
        if last and (allocation.trigger == "tick" or status.time_us - last["time_us"] < _REPEAT_US):
            self.decisions.remove(last)
            line |= {"first_us": last["first_us"], "count": last["count"] + 1}
        result = {"demand_mw": allocation.demand_mw, "status": allocation.solution.status}
        self.decisions.appendleft({**line, **result, "seq": status.decision_seq})

    def _event(self, status: Status, kind: str, text: str) -> None:
        self.events.appendleft({"time_us": status.time_us, "kind": kind, "text": text})


def _what_changed(before: Status, after: Status) -> str:
    old, new = _causes(before), _causes(after)
    for key, words in _CHANGES.items():
        if names := [name for name in new if name in old and old[name].get(key) != new[name].get(key)]:
            return f"{words} of {_listed(names)}"
    return "A unit's allowed range"  # such as the end of a wait at a zone, or a limit that is now believed


def _causes(status: Status) -> dict[str, dict[str, object]]:
    found: dict[str, dict[str, object]] = {}
    if allocation := status.allocation:
        for index, (name, inputs) in enumerate(
            zip(status.settings.unit_index, status.snapshot.units, strict=True)
        ):
            found[name] = {
                **{role: getattr(inputs, role) for role in ("pin", "bias", "high_limit", "low_limit")},
                "mode": allocation.modes[index],
                "made_up": allocation.made_up_mw[index] if allocation.made_up_mw else 0.0,
                "nox_offset": allocation.nox_offsets[index] if allocation.nox_offsets else 0.0,
                "unsteered": None if allocation.steers(index) else allocation.targets_mw[index],
            }
    return found


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_NAMED]) + (f" and {len(names) - _NAMED} more" if len(names) > _NAMED else "")
