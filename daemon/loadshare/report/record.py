"""The audit record as spans of time. Only time between two records of one run counts."""

import math
from dataclasses import dataclass
from typing import Any

from loadshare.audit import Reader, Record
from loadshare.audit.bodies import decode_allocation
from loadshare.audit.history import history
from loadshare.audit.measured import WINDOW_US
from loadshare.control import Allocation, State
from loadshare.report.readings import Readings
from loadshare.report.tally import Tally
from loadshare.settings import Settings

_MALFORMED = (KeyError, IndexError, TypeError, ValueError, AttributeError)
_CLOCK_STEP_S = 5.0  # more than a solve can put between the two clocks of one decision


@dataclass
class _Span:
    start_s: float
    last_seen_s: float
    state: State
    decided: tuple[Settings, Allocation] | None = None
    inputs: dict[str, Any] | None = None  # of its decision, until a window tells more
    clock_offset_s: float | None = None  # the time of day less the monotonic time


class _Walk:
    """Follows the records, closing a span whenever the state or the allocation changes."""

    def __init__(self, since_s: float, until_s: float) -> None:
        self.tally = Tally()
        self.decisions = 0
        self.span: _Span | None = None
        self._since_s, self._until_s = since_s, until_s
        self.readings = Readings(self.tally.licence, since_s, until_s)
        self.seq, self._at_s = 0, 0.0  # of the last record
        self._patterns: dict[str, str | None] = {}  # of the last decision, for the licence in a hold
        self._lost = False  # since a gap, no record has given the state

    def take(self, record: Record, settings: Settings | None) -> None:
        at_s = record.time_us / 1e6
        gap = self.seq > 0 and record.seq != self.seq + 1
        if record.kind == "start" or gap:
            self.close()  # a crash, or records that are missing: nothing is known since the last one
            self.readings.end_run()
        if gap or self._lost:
            self.lose(at_s)
        self.seq, self._at_s = record.seq, at_s
        if record.kind == "start":
            self.span = _Span(at_s, at_s, State.CONNECTING)
        elif record.kind == "stop":
            self.close(at_s)
            self.readings.end_run(clean=True)
        elif record.kind == "measured":
            self.readings.window(record.body)
            if self.span is not None:
                self.span.inputs = None
        elif record.kind == "trial":
            if at_s >= self._since_s:
                self.tally.trial.add(record.body)
        elif record.kind == "decision" and settings is not None:
            self._decision(record, settings, at_s)
        elif record.kind == "state":
            state = State[record.body["state"].upper()]
            if self.span is None or self.span.state is not state:
                self.close(at_s)
                self.span = _Span(at_s, at_s, state)
            if settings is not None and "inputs" in record.body:
                self.readings.held(at_s, at_s, settings.with_patterns(self._patterns), record.body["inputs"])
        self._lost &= self.span is None and record.kind != "stop"
        # A new month's `file` record may come just before the `start` that follows a crash.
        if self.span is not None and record.kind != "file":
            self.span.last_seen_s = max(self.span.last_seen_s, at_s)

    def lose(self, end_s: float) -> None:
        """The time since the last record is a gap."""
        self._lost, start_s = True, max(self._at_s, self._since_s)
        if end_s > start_s:
            self.tally.add_missing(start_s, end_s - start_s)

    def _decision(self, record: Record, settings: Settings, at_s: float) -> None:
        body = record.body
        offset_s = at_s - body["now"]
        stepped_s = 0.0
        if self.span is not None and self.span.clock_offset_s is not None:
            stepped_s = offset_s - self.span.clock_offset_s
        tolerance_s = _CLOCK_STEP_S + body["solve_ms"] / 1000
        self.close(at_s - stepped_s if abs(stepped_s) > tolerance_s else at_s)
        allocation = decode_allocation(body)
        self._patterns = dict(zip(settings.unit_index, allocation.patterns, strict=False))
        decided = (settings.with_patterns(self._patterns), allocation)
        self.span = _Span(at_s, at_s, State[body["state"].upper()], decided, body["inputs"], offset_s)
        self.decisions += at_s >= self._since_s

    def close(self, end_s: float | None = None) -> None:
        span, self.span = self.span, None
        if span is None:
            return
        start_s = max(span.start_s, self._since_s)
        end_s = min(span.last_seen_s if end_s is None else end_s, self._until_s)
        length_s = end_s - start_s
        if length_s <= 0 and span.start_s < self._since_s:
            return
        if span.decided is None:
            self.tally.add_idle(start_s, max(length_s, 0.0), span.state)
        else:
            self.tally.add(start_s, max(length_s, 0.0), span.state, *span.decided)
            if span.inputs is not None:
                self.readings.held(span.start_s, end_s, span.decided[0], span.inputs)


def tally_record(reader: Reader, since_us: int | None, until_us: int | None) -> tuple[Tally, int]:
    """The totals of a period, and the number of decisions in it. Damage is left in `reader.damage`."""
    until_s = math.inf if until_us is None else until_us / 1e6
    walk = _Walk(-math.inf if since_us is None else since_us / 1e6, until_s)
    # What held at the start of the period was decided before it.
    earlier = None if since_us is None else reader.decision_at(since_us)
    latest, unreadable = None, 0
    for record, settings in history(reader, earlier[0].time_us if earlier else None, until_us):
        if settings is not None and settings is not latest:
            latest = settings
            walk.tally.trial.configured |= settings.trial is not None
            for unit in filter(lambda unit: unit.tags.nox, settings.units):
                walk.tally.licence.expect(unit.name, unit.model.nox_limit)
        try:
            walk.take(record, settings)
        except _MALFORMED:
            unreadable += 1
            walk.span = None
    try:
        _finish(walk, reader, until_us)
    except _MALFORMED:
        unreadable += 1
    if unreadable:
        reader.note(f"{unreadable:,} records are not in the audit format")
    walk.tally.plant = latest.name if latest else ""
    return walk.tally, walk.decisions


def _finish(walk: _Walk, reader: Reader, until_us: int | None) -> None:
    """The records after the period say whether the run lasted to its end, and hold its last window."""
    if until_us is not None and (following := reader.record_after(until_us - 1)):
        if walk.seq and reader.breaks.touch(walk.seq + 1, following.seq - 1):
            walk.close()
            walk.lose(until_us / 1e6)
        elif following.kind != "start":
            walk.close(until_us / 1e6)
            for record, _ in reader.records(until_us, until_us + 2 * WINDOW_US):
                if record.kind == "measured":
                    walk.readings.window(record.body)
    walk.close()
    walk.readings.end_run()
