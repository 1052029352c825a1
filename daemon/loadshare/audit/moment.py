"""What the record says of one moment, as far as its chain vouches for it."""

from collections.abc import Iterator

from loadshare.audit.format import Record, format_time
from loadshare.audit.measured import AVERAGE, WINDOW_US, Window, decode_window, is_over
from loadshare.audit.reader import Reader
from loadshare.conditions import CONDITIONS, remedies

_USUAL_SILENCE_US = 60_000_000  # a running daemon is seldom quiet for longer


class Moment:
    decision: Record | None
    config: Record | None
    write: Record | None

    def __init__(self, reader: Reader, time_us: int) -> None:
        self._reader, self._time_us = reader, time_us
        reader.check_files(time_us, time_us + 1)
        self._event, self._latest = reader.event_at(time_us), reader.record_at(time_us)
        self._following = reader.record_after(time_us)
        self._seq = self._latest.seq if self._latest else 0
        self.decision, self.config, self.write = reader.decision_at(time_us) or (None, None, None)
        self.doubted = False  # a decision was found, but it may be forged, or not the last
        if standing := [found.seq for found in (self._event, self.decision, self.config) if found]:
            reader.check(min(standing), max(*standing, self._seq))
        if self.decision is not None:
            reader.check_files(self.decision.time_us + 1, time_us + 1)
            quoted = [(found.seq, found.seq) for found in (self.decision, self.config, self.write) if found]
            if any(reader.breaks.touch(*run) for run in (*quoted, (self.decision.seq, self._seq))):
                self.doubted = True
        self.doubted |= self._in_gap()
        if self.doubted:
            self.decision = self.config = self.write = None

    def describe(self) -> Iterator[str]:
        event, when, breaks = self._event, format_time(self._time_us), self._reader.breaks
        if self._in_gap():
            yield f"{when} falls in a gap of the record, so what loadshare was doing is not known."
        elif breaks.touch(event.seq, event.seq) if event else self._reader.damage:
            yield f"The record is not intact, so what loadshare was doing at {when} is not known."
        elif event is None and (late := self._reader.begins_late(self._time_us)):
            yield f"What loadshare was doing at {when} is not known: {late}."
        elif event is None or event.kind == "stop":
            since = f": it stopped at {format_time(event.time_us)}" if event else ""
            yield f"At {when} loadshare was not running{since}."
        else:
            yield from self._state(event, when)
            if window := self._window():
                yield from _analysers(window)

    def _in_gap(self) -> bool:
        gaps = (found.between_us for found in self._reader.breaks if found.between_us)
        return any(since_us < self._time_us < until_us for since_us, until_us in gaps)

    def _state(self, event: Record, when: str) -> Iterator[str]:
        silent_us = self._time_us - (self._latest or event).time_us
        if self._following.kind == "start" if self._following else silent_us > _USUAL_SILENCE_US:
            yield f"Nothing later was recorded in that run, so loadshare may not have been running at {when}."
        if self._reader.breaks.touch(event.seq, self._seq):
            yield f"Records before {when} are missing or edited, and may have told of a later state."
        if event.kind == "start":
            yield f"At {when} loadshare was starting."
            return
        yield f"At {when} the recorded state was {event.body['state']}: {event.body['reason']}."
        yield from (f"What to do: {remedy}." for remedy in remedies(event.body["reason"]))
        for alarm in event.body["alarms"]:
            known = CONDITIONS.get(alarm["code"])
            yield f"Alarm: {alarm['text']}." + (f" What to do: {known.remedy}." if known else "")

    def _window(self) -> Window | None:
        """The one that holds the moment or, while that is still open, the one before."""
        for since_us in (self._time_us + 1, self._time_us - WINDOW_US):
            record = self._reader.first_of("measured", since_us, since_us + 2 * WINDOW_US)
            if record is None or self._reader.breaks.touch(record.seq, record.seq):
                continue
            if (window := decode_window(record.body)).start_us <= self._time_us:
                return window
        return None


def _analysers(window: Window) -> Iterator[str]:
    doubt = ", while dcs_heartbeat stood still" if window.frozen_us else ""
    yield f"Measured NOx in the {window.span_us / 1e6:.3g} s from {format_time(window.start_us)}{doubt}:"
    for name, found in window.summaries.items():
        text = "offline" if found.offline_s else "no reading"
        if found.read_s:
            text = f"mean {found.mean:.4g}, highest {found.highest:.4g}"
        if is_over(found.highest, found.limit):
            text += f", OVER its limit of {found.limit:g} for {found.over_s:.3g} s"
        yield f"  {'The load-weighted average' if name == AVERAGE else name}: {text}."
