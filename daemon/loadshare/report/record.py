"""The audit record as spans of time. Only time between two records of one run counts."""

import math
from dataclasses import dataclass, field

from loadshare.audit import Reader, Record
from loadshare.audit.bodies import UNIT_INPUTS, decode_allocation, decode_reading
from loadshare.audit.history import history
from loadshare.control import Allocation, State
from loadshare.report.tally import Tally
from loadshare.settings import Settings

_NOX = UNIT_INPUTS.index("nox")
_CLOCK_STEP_S = 5.0  # more than a solve can put between the two clocks of one decision


@dataclass
class _Span:
    start_s: float
    last_seen_s: float
    state: State
    decided: tuple[Settings, Allocation] | None = None
    measured_nox: list[float | None] = field(default_factory=list)
    clock_offset_s: float | None = None  # the time of day less the monotonic time


class _Walk:
    """Follows the records, closing a span whenever the state or the allocation changes."""

    def __init__(self, since_s: float, until_s: float) -> None:
        self.tally = Tally()
        self.decisions = 0
        self.span: _Span | None = None
        self._since_s, self._until_s = since_s, until_s
        self._seq = 0

    def take(self, record: Record, settings: Settings | None) -> None:
        at_s = record.time_us / 1e6
        if record.kind == "start" or record.seq != self._seq + 1:
            self.close()  # a crash, or records that are missing: nothing is known since the last one
        self._seq = record.seq
        if record.kind == "start":
            self.span = _Span(at_s, at_s, State.CONNECTING)
        elif record.kind == "stop":
            self.close(at_s)
        elif record.kind == "decision" and settings is not None:
            self._decision(record, settings, at_s)
        elif record.kind == "state":
            state = State[record.body["state"].upper()]
            if self.span is None or self.span.state is not state:
                self.close(at_s)
                self.span = _Span(at_s, at_s, state)
        # A new month's `file` record may come just before the `start` that follows a crash.
        if self.span is not None and record.kind != "file":
            self.span.last_seen_s = max(self.span.last_seen_s, at_s)

    def _decision(self, record: Record, settings: Settings, at_s: float) -> None:
        body = record.body
        offset_s = at_s - body["now"]
        stepped_s = 0.0
        if self.span is not None and self.span.clock_offset_s is not None:
            stepped_s = offset_s - self.span.clock_offset_s
        tolerance_s = _CLOCK_STEP_S + body["solve_ms"] / 1000
        self.close(at_s - stepped_s if abs(stepped_s) > tolerance_s else at_s)
        readings = (decode_reading(unit[_NOX]) for unit in body["inputs"]["units"])
        measured = [None if reading is None else reading.usable for reading in readings]
        decided = (settings, decode_allocation(body))
        self.span = _Span(at_s, at_s, State[body["state"].upper()], decided, measured, offset_s)
        self.decisions += at_s >= self._since_s

    def close(self, end_s: float | None = None) -> None:
        span, self.span = self.span, None
        if span is None:
            return
        start_s = max(span.start_s, self._since_s)
        length_s = min(span.last_seen_s if end_s is None else end_s, self._until_s) - start_s
        if length_s <= 0 and span.start_s < self._since_s:
            return
        if span.decided is None:
            self.tally.add_idle(start_s, max(length_s, 0.0), span.state)
        else:
            self.tally.add(start_s, max(length_s, 0.0), span.state, *span.decided, span.measured_nox)


def tally_record(reader: Reader, since_us: int | None, until_us: int | None) -> tuple[Tally, int]:
    """The totals of a period, and the number of decisions in it. Damage is left in `reader.damage`."""
    until_s = math.inf if until_us is None else until_us / 1e6
    walk = _Walk(-math.inf if since_us is None else since_us / 1e6, until_s)
    # What held at the start of the period was decided before it.
    earlier = None if since_us is None else reader.decision_at(since_us)
    plant, unreadable = "", 0
    for record, settings in history(reader, earlier[0].time_us if earlier else None, until_us):
        plant = settings.name if settings else plant
        try:
            walk.take(record, settings)
        except (KeyError, IndexError, TypeError, ValueError, AttributeError):
            unreadable += 1
            walk.span = None
    following = None if until_us is None else reader.record_after(until_us - 1)
    walk.close(until_s if following is not None and following.kind != "start" else None)
    if unreadable:
        reader.damage.append(
            f"{unreadable:,} records are not in the audit format; run `loadshare audit verify`"
        )
    walk.tally.plant = plant
    return walk.tally, walk.decisions
