"""The DCS's side of the loop, as the mock runs it. Tests hold it to the function blocks in deploy/dcs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from loadshare.simulation.boiler import Span

_ABSURD_MW = 1e9


@dataclass
class HeartbeatWatch:
    """One change is not yet a running heartbeat: it may be a write that arrived late."""

    timeout_s: float
    running: bool = False
    quiet_s: float = math.inf
    last: float = 0.0

    def scan(self, beat: float, seconds: float) -> bool:
        self.quiet_s += seconds
        timely = self.quiet_s <= self.timeout_s
        self.running &= timely
        if beat != self.last:
            self.running, self.quiet_s, self.last = timely, 0.0, beat
        return self.running


def chosen(running: Sequence[bool], *preferred: int | None) -> int | None:
    """The first of the preferred daemons that runs, or else any that does."""
    return next((n for n in (*preferred, *range(len(running))) if n is not None and running[n]), None)


def limited(last_mw: float, goal_mw: float, limits: Span, steps_mw: Span) -> float:
    """The next setpoint in force, at most `steps_mw` down or up. A derate does not wait for the ramp."""
    goal_mw = max(goal_mw if abs(goal_mw) <= _ABSURD_MW else last_mw, limits[0])
    return min(max(goal_mw, last_mw - steps_mw[0]), last_mw + steps_mw[1], limits[1])
