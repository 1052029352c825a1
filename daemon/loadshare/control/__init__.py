"""The pure core: `decide(settings, memory, snapshot, now)` gives a decision and the next memory. No I/O.

The daemon, `audit replay` and `backtest` all call it. Start from `Memory()`; `now` is monotonic seconds.
A ramp allows at most rate x `heartbeat_s` in one call, so a caller that steps more slowly than the
heartbeat sets `heartbeat_s` to its step. `Decision.allocation` is None when the state permits none or
when nothing has changed since the last one. Each allocation carries the baseline of its saving.
"""

from loadshare.conditions import Alarm
from loadshare.control.baseline import equal_loading
from loadshare.control.cycle import FORCED_TRIGGERS, decide, still_holds
from loadshare.control.decision import Allocation, Capability, Decision, Solution, State
from loadshare.control.grid import Grid
from loadshare.control.memory import Memory, after_reload
from loadshare.control.signals import in_force
from loadshare.control.snapshot import GOOD, Health, Reading, Snapshot, UnitInputs
from loadshare.control.states import as_shown, assess
from loadshare.control.step.ramp import after_write

__all__ = [
    "FORCED_TRIGGERS",
    "GOOD",
    "Alarm",
    "Allocation",
    "Capability",
    "Decision",
    "Grid",
    "Health",
    "Memory",
    "Reading",
    "Snapshot",
    "Solution",
    "State",
    "UnitInputs",
    "after_reload",
    "after_write",
    "as_shown",
    "assess",
    "decide",
    "equal_loading",
    "in_force",
    "still_holds",
]
