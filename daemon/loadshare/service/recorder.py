"""The audit writer as the loop sees it: off the event loop, bounded in time, and a cause to hold."""

import asyncio
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import structlog

from loadshare.audit import AuditError, Entry, Writer
from loadshare.control import Alarm
from loadshare.service.worker import Worker

log = structlog.get_logger()
T = TypeVar("T")

COMMIT_TIMEOUT_S = 5
RETRY_S = 1
HEAD_EVERY_S = 60
_MOST_WAITING = 1000


class Recorder:
    def __init__(self, directory: Path) -> None:
        self._writer = Writer(directory)
        self._worker = Worker("audit")
        self._job: asyncio.Future[object] | None = None
        self._waiting: list[Entry] = []
        self._retry_at = self._head_due = 0.0
        self._logged_seq = 0
        self.fault: str | None = None

    def note(self, entry: Entry) -> None:
        """Something that has happened. It waits for the next commit, through any outage of the disk."""
        self._waiting.append(entry)
        if len(self._waiting) > _MOST_WAITING:
            # Only changes of state can pile up while we hold, and the log has those too.
            del self._waiting[next((i for i, e in enumerate(self._waiting) if e.kind == "state"), 0)]

    async def commit(self, *intents: Entry) -> int | None:
        """Store what is waiting, then the intents. Gives the last one's number; None on failure."""
        entries = [*self._waiting, *intents]
        if not entries or (self.fault and time.monotonic() < self._retry_at):
            return None
        count = len(self._waiting)
        try:
            seq = await self._run(lambda: self._writer.append(entries), COMMIT_TIMEOUT_S)
        except AuditError as error:
            self.fault = self.fault or f"the audit record cannot be stored: {error}"
            self._retry_at = time.monotonic() + RETRY_S
            return None
        except asyncio.CancelledError:
            del self._waiting[:count]  # the thread goes on to store them
            raise
        del self._waiting[:count]
        self.fault = None
        return seq

    def alarms(self) -> Iterator[Alarm]:
        for name in self._writer.damaged:
            yield Alarm(
                "audit_damaged", "", f"{name} is damaged; it is kept, and the record goes on in a new file"
            )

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
        try:
            await self._run(self._writer.close, COMMIT_TIMEOUT_S)
        except AuditError as error:
            log.error("the audit record was not closed", cause=str(error))
        self._worker.close()

    async def _run(self, job: Callable[[], T], timeout_s: float) -> T:
        if self._job is None or self._job.done():
            running = self._worker.submit(job)
            self._job = running  # type: ignore[assignment]  # only its being done matters
            await asyncio.wait([running], timeout=timeout_s)
            if running.done():
                return running.result()
        raise AuditError("the disk does not answer")
