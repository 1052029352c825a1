"""The audit writer as the loop sees it: off the event loop, bounded in time, and a cause to hold."""

import asyncio
import time
from collections.abc import Iterator
from pathlib import Path

import structlog

from loadshare.audit import AuditError, Entry, Writer
from loadshare.conditions import Alarm, alarm
from loadshare.service.worker import Worker

log = structlog.get_logger()

COMMIT_TIMEOUT_S = 5
RETRY_S = 1
HEAD_EVERY_S = 60
_MOST_WAITING = 2000  # over five hours of the analysers


class Recorder:
    def __init__(self, directory: Path) -> None:
        self._writer = Writer(directory)
        self._worker = Worker("audit")
        self._job: asyncio.Future[int] | None = None
        self._waiting: list[Entry] = []
        self._carrying: list[Entry] = []  # what the job took from those waiting
        self._why = ""
        self._retry_at = self._head_due = 0.0
        self._logged_seq = 0
        self.fault: str | None = None

    def note(self, entry: Entry) -> None:
        """Something that has happened. It waits for the next commit, through any outage of the disk."""
        self._waiting.append(entry)
        if len(self._waiting) > _MOST_WAITING:
            # Only these can pile up while we hold. Changes of state go first, since the log has them too.
            oldest = {entry.kind: index for index, entry in reversed(list(enumerate(self._waiting)))}
            del self._waiting[oldest.get("state", oldest.get("measured", 0))]

    async def commit(self, *intents: Entry) -> int | None:
        """Store what is waiting, then the intents. Gives the last one's number; None on failure."""
        if self.fault and time.monotonic() < self._retry_at:
            return None
        self._collect()
        if not (entries := [*self._waiting, *intents]):
            if self._job is None:
                self.fault = None  # with nothing left to try, the next decision is the trial
            return None
        if self._job is None:
            self._carrying, self._waiting = self._waiting, []
            job = self._job = self._worker.submit(lambda: self._writer.append(entries))
            await asyncio.wait([job], timeout=COMMIT_TIMEOUT_S)
            if self._collect():
                self.fault = None
                return job.result()
        self.fault = self.fault or self._why
        self._retry_at = time.monotonic() + RETRY_S
        return None

    def _collect(self) -> bool:
        """Whether the commit in hand has succeeded. One that outlasts its wait may still do so, later."""
        job = self._job
        if job is None or not job.done():
            self._why = "the disk does not answer"
            return False
        self._job = None
        try:
            job.result()
        except AuditError as error:
            self._why, self._waiting = str(error), self._carrying + self._waiting
            return False
        return True

    def alarms(self) -> Iterator[Alarm]:
        return (alarm("audit_damaged", file=name) for name in self._writer.damaged)

    def log_head(self, *, now: bool = False) -> None:
        """The journal's copy of the head is what shows that a tail was cut off."""
        head = self._writer.head
        if head.seq != self._logged_seq and (now or time.monotonic() >= self._head_due):
            self._logged_seq, self._head_due = head.seq, time.monotonic() + HEAD_EVERY_S
            log.info("audit head", seq=head.seq, hash=head.hash.hex())

    async def close(self) -> None:
        if self._job is not None:
            await asyncio.wait([self._job], timeout=1)
        self._retry_at = 0.0
        await self.commit()
        self.log_head(now=True)
        await asyncio.wait([self._worker.submit(self._writer.close)], timeout=COMMIT_TIMEOUT_S)
        self._worker.close()
