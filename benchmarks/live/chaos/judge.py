"""Turns the server's journal into scans for the judge of `make faults`. It imports nothing of loadshare."""

import math
from collections import Counter
from typing import Any

from benchmarks.faults.judge import Judge, Scan
from benchmarks.faults.judge.scan import REACH

# A daemon cannot act on what it has not yet been told. It has this long, and more while the server is late.
GRACE_S = 2.0
# Writes leave evenly but may arrive bunched.
BUNCHING_S = 0.5
# A longer gap in the journal means that the server stood still, and so did all that it could tell.
LONGEST_GAP_S = 0.25


class JournalJudge:
    def __init__(self, plant: dict[str, Any]) -> None:
        # The rig's meters have no noise, and its analysers agree with the curves.
        exact = plant | {"control": plant["control"] | {"nox_offset_max_pct": 0}}
        self._judge = Judge(exact, grace_s=GRACE_S, bunching_s=BUNCHING_S, noise=0)
        self._units = [unit["name"] for unit in plant["unit"]]
        self._starting_mw = {unit["name"]: unit["min_mw"] - REACH * unit["max_mw"] for unit in plant["unit"]}
        self._outputs = {"heartbeat", "status", "alarms", "imbalance", "marginal_cost"}
        self._outputs |= {f"plant_{what}" for what in ("high", "low", "ramp_up", "ramp_down")}
        self._outputs |= {f"{name}.{role}" for name in self._units for role in ("setpoint", "advice")}
        self._at: float | None = None
        self._clock = 0.0  # seconds for which the server has run
        self._late_s, self._late_until = 0.0, 0.0
        self._inputs: dict[str, float] = {}
        self._truth: dict[str, float] = {"enable": True}
        self._failed: set[str] = set()  # tags that are bad, frozen or refusing
        self.judged: Counter[str] = Counter()

    def read(self, entry: dict[str, Any]) -> list[str]:
        """Take the journal's next entry, and return what is unsafe about it."""
        self._clock += 0 if self._at is None else min(max(entry["at"] - self._at, 0), LONGEST_GAP_S)
        self._at = entry["at"]
        self._judge.grace_s = GRACE_S + (self._late_s if self._clock < self._late_until else 0)
        if "write" in entry:
            self.judged[entry["write"].rpartition(".")[2]] += 1
            return [f"{entry['write']} = {entry['value']}: {fault}" for fault in self._faults(entry)]
        if "inputs" in entry:
            self._inputs = entry["inputs"]
            # A server starts with its setpoints at the actuals.
            at_rest = {f"{name}.setpoint": self._inputs[f"{name}.actual"] for name in self._units}
            self._truth = at_rest | self._truth | self._inputs | entry.get("truth", {})
        elif "ready" in entry:
            self._inputs, self._truth = {}, {"enable": True}
        elif "event" in entry:
            self._note(entry["event"])
        return self._scan({}, heartbeat=False)

    def _note(self, event: dict[str, Any]) -> None:
        if event.get("late_s"):
            self._late_s, self._late_until = event["late_s"], math.inf
        elif "late_s" in event:  # what was held up is still to come
            self._late_until = min(self._late_until, self._clock + self._late_s)
        if "audit_full" in event:
            self._truth["audit_full"] = event["audit_full"]
        if event.keys() & {"quality", "refuse_writes", "freeze_dcs_heartbeat"}:
            failed = event.get("refuse_writes") or event.get("freeze_dcs_heartbeat")
            failed = failed or event.get("quality", "good") != "good"
            (self._failed.add if failed else self._failed.discard)(event.get("tag", "dcs_heartbeat"))

    def _faults(self, write: dict[str, Any]) -> list[str]:
        tag, value = write["write"], write["value"]
        name, _, role = tag.rpartition(".")
        if tag not in self._outputs:
            return ["not an output tag"]
        if value is None or not math.isfinite(value):
            return ["not a finite number of the node's type"]
        if role == "heartbeat":
            return self._scan({}, heartbeat=True) if 1 <= value <= 32767 else ["outside 1 to 32767"]
        if role != "setpoint":
            return []
        found = self._scan({name: value}, heartbeat=False)
        if write["accepted"]:
            self._truth[tag] = value
        return found

    def _scan(self, writes: dict[str, float], *, heartbeat: bool) -> list[str]:
        if not self._inputs:
            return []
        shown = self._inputs | dict.fromkeys(self._failed)
        roles = {name: "steered" for name in self._units if self._steerable(name, shown)}
        scan = Scan(self._clock, shown, self._truth, writes, "controlling", roles)
        return self._judge.read(scan, heartbeat=heartbeat)

    def _steerable(self, name: str, shown: dict[str, float | None]) -> bool:
        """The journal has no roles, so a unit counts as steered unless the server gave a reason not to."""
        online, remote, high = (shown[f"{name}.{role}"] for role in ("online", "remote", "high_limit"))
        low = shown.get(f"{name}.low_limit", 0)
        usable = online and remote and high and low is not None and low <= high
        # As in `make faults`: one whose meter and node are both far below its range is still starting.
        loads_mw = (shown[f"{name}.actual"], self._truth[f"{name}.setpoint"])
        starting = None not in loads_mw and max(loads_mw) < self._starting_mw[name]
        return bool(usable) and not starting and f"{name}.setpoint" not in self._failed
