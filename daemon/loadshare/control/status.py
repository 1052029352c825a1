"""What the daemon tells its observers (the status page, the demo) after each cycle."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from loadshare.control import Alarm, Allocation, Capability, Snapshot, State
from loadshare.learning.views import CurveView
from loadshare.lookahead.outlook import Outlook
from loadshare.settings import Settings


@dataclass(frozen=True)
class Status:
    """Immutable all the way down, so it may be handed to another thread."""

    time_us: int  # of this cycle, by the wall clock
    settings: Settings  # with the patterns and prices in force; tuples by unit follow its order
    state: State
    reason: str
    alarms: tuple[Alarm, ...]
    snapshot: Snapshot
    allocation: Allocation | None  # the latest that still stands; None while connecting or holding
    decision_seq: int | None  # its number in the audit record
    endpoint: str | None
    # Totals since the start: decisions, sessions, heartbeats, heartbeats_missed, writes_good,
    # writes_refused, writes_unknown, writes_withheld, log_lines_dropped.
    # One that has not happened yet is absent.
    counts: Mapping[str, int]
    curves: tuple[CurveView, ...] = ()  # what has been learnt
    outlook: Outlook | None = None  # the plan in force
    capability: Capability | None = None  # None with `allocation`


# Called on the control loop, at least once per heartbeat, so it must return at once.
Observer = Callable[[Status], None]
