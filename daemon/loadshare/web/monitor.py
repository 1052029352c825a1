"""What the server knows of the control loop: its latest status, whether it is cycling, and its past hour."""

import time
from collections import deque

from loadshare.control import Reading, Snapshot, State, UnitInputs
from loadshare.control.status import Status
from loadshare.settings import Settings
from loadshare.web.journal import Journal
from loadshare.web.trend import Trend

READY_STATES = (State.ADVISING, State.STANDBY, State.CONTROLLING)
_PATIENCE_S = 2
_INBOX = 500  # emptied every second, in which the loop posts up to about 100


def stall_limit_s(settings: Settings) -> float:
    """The longest that a healthy loop is silent: a heartbeat, a slow cycle, and two writes that time out."""
    timeout_s = settings.opcua.timeout_s if settings.opcua else 0
    return settings.control.heartbeat_s + 2 * settings.solver.budget_ms / 1000 + 2 * timeout_s + _PATIENCE_S


class Monitor:
    """`post` is for the control loop; all else belongs to the server's thread. `now` is monotonic."""

    def __init__(self, settings: Settings, now: float) -> None:
        self.status = _starting(settings)
        self.started_at = self.heard_at = now
        self.start_time = time.time()
        self.stalled = False
        self.journal = Journal()
        self.trend = Trend()
        # A queue rather than a slot, so that a hold of a few milliseconds still reaches the journal.
        self._inbox: deque[tuple[Status, float]] = deque(maxlen=_INBOX)

    def post(self, status: Status, now: float) -> None:
        self._inbox.append((status, now))

    def catch_up(self, now: float) -> None:
        for _ in range(len(self._inbox)):
            status, posted_at = self._inbox.popleft()
            if self._overdue(posted_at):
                self.journal.note_stall(self.status, posted_at - self.heard_at)
            self.status, self.heard_at = status, posted_at
            self.journal.note(status)
            self.trend.note(status.state)
        self.stalled = self._overdue(now)

    def sample(self, now: float) -> None:
        """Call every second."""
        self.catch_up(now)
        if not self.stalled:
            self.trend.sample(int(now - self.started_at), self.status)

    @property
    def ready(self) -> bool:
        return not self.stalled and self.status.state in READY_STATES

    def _overdue(self, now: float) -> bool:
        return now - self.heard_at > stall_limit_s(self.status.settings)


def _starting(settings: Settings) -> Status:
    snapshot = Snapshot(Reading(None), (UnitInputs(),) * len(settings.units), waiting="starting")
    return Status(
        time.time_ns() // 1000, settings, State.CONNECTING, "starting", (), snapshot, None, None, None, {}
    )
