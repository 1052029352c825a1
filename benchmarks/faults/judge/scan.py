"""What a rig hands to the judge, the judge's thresholds, and its sense of time."""

import math
from typing import Any, NamedTuple

GRACE_SCANS = 3  # for a change to be believed and acted on
BELIEF_S = 1.5  # a flag, a pattern or a demand of zero may be doubted for this long
ROUNDING_MW = 1e-3

# Shares of a unit's max_mw.
NOISE = 0.006  # six standard deviations of the simulation's meters and limits
TOLERANCE = 0.02  # a high limit under this has failed, and a limit that eases by less need not count
FAR = 0.05  # a setpoint this far from where it belongs has not merely drifted
REACH = 0.1  # the longest step from the meter when a setpoint starts afresh
LEAP = 0.3  # loadshare disbelieves a meter that jumps by about a quarter, so surely one that jumps by this


class Scan(NamedTuple):
    """Tags go by their names, such as "U1.actual". Everything but `writes` is as the cycle found it."""

    at_s: float
    shown: dict[str, float | None]  # the mapped tags; None unless Good
    # "enable", and each unit's online, remote, actual and setpoint. Where they apply, also "audit_full"
    # and "U1.astray": stuck, run back or leaning on frequency.
    truth: dict[str, float]
    writes: dict[str, float]  # by unit, accepted or not
    state: str
    roles: dict[str, str]  # as the record last gave them


class Clock:
    """What must happen soon is counted in heartbeats, since a daemon that has paused cannot act."""

    def __init__(self, bunching_s: float) -> None:
        self.bunching_s = bunching_s
        self.now_s = self._alive_s = -math.inf
        self.step_s = self.silent_s = self.grace_s = 0.0
        self.beat = False  # whether this scan carries a heartbeat

    def configure(self, control: dict[str, Any]) -> None:
        self.beat_s, self.dcs_timeout_s = control["heartbeat_s"], control["dcs_timeout_s"]
        self.follow_s = control.get("follow_s", 60)
        self.patience = max(GRACE_SCANS, math.ceil(2 * BELIEF_S / self.beat_s))  # heartbeats

    def advance(self, scan: Scan, grace_s: float, heartbeat: bool) -> None:
        self.step_s = min(scan.at_s - self.now_s, self.follow_s)
        self.now_s, self.grace_s, self.silent_s = scan.at_s, grace_s, scan.at_s - self._alive_s
        self.beat = heartbeat and scan.state in ("controlling", "standby")
        if self.beat:
            self._alive_s = scan.at_s


class Run:
    """For how many heartbeats in a row a condition has held."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self.beats = clock, 0

    def outlasts(self, holds: object, beats: int) -> bool:
        """True once, when it has held for more than so many."""
        before = self.beats
        self.beats = before + self._clock.beat if holds else 0
        return before <= beats < self.beats
