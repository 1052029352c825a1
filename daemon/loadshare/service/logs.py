"""Logs on standard error: readable on a terminal, JSON otherwise."""

import contextlib
import logging
import os
import queue
from collections.abc import Iterator

import structlog
from structlog.typing import EventDict, Processor

from loadshare.service.systemd import is_journal
from loadshare.tasks import start_thread
from loadshare.text import printable

log = structlog.get_logger()

_SPOOL_LINES = 2000
_PRIORITIES = {logging.DEBUG: 7, logging.INFO: 6, logging.WARNING: 4}  # of syslog; the rest are errors


class _Spool(logging.Handler):
    """Writes from its own thread and drops what does not fit: a stalled journal must not stall control."""

    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self._descriptor, self._journal = descriptor, is_journal(descriptor)
        self._lines: queue.Queue[str | None] = queue.Queue(_SPOOL_LINES)
        self.dropped = self._owned_up_to = 0
        self._thread = start_thread("log", self._drain)

    def emit(self, record: logging.LogRecord) -> None:
        priority = f"<{_PRIORITIES.get(record.levelno, 3)}>" if self._journal else ""
        try:
            self._lines.put_nowait(priority + self.format(record))
        except queue.Full:
            self.dropped += 1

    def finish(self) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(None)
            self._thread.join(timeout=1)

    def _drain(self) -> None:
        for line in iter(self._lines.get, None):
            with contextlib.suppress(OSError):
                os.write(self._descriptor, f"{line}\n".encode(errors="backslashreplace"))
            if self._lines.empty() and (lost := self.dropped - self._owned_up_to):
                self._owned_up_to += lost
                log.warning("log lines were dropped, since the log's reader had stalled", dropped=lost)


def dropped_lines() -> int:
    return sum(each.dropped for each in logging.getLogger().handlers if isinstance(each, _Spool))


def _tame(_logger: object, _level: str, event: EventDict) -> EventDict:
    return {k: printable(v) if isinstance(v, str) and k != "exception" else v for k, v in event.items()}


@contextlib.contextmanager
def logging_to(descriptor: int = 2) -> Iterator[None]:
    """Our events, and the warnings of libraries, in one format."""
    shared: list[Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
        structlog.processors.format_exc_info,
    ]
    render: list[Processor] = [structlog.processors.JSONRenderer()]
    if os.isatty(descriptor):
        render = [_tame, structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback)]
    spool = _Spool(descriptor)
    spool.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=shared,
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *render],
        )
    )
    logging.basicConfig(handlers=[spool], level=logging.WARNING, force=True)
    logging.captureWarnings(capture=True)
    logging.getLogger("loadshare").setLevel(logging.INFO)
    structlog.configure(
        processors=[*shared, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=lambda *_: logging.getLogger("loadshare"),
        wrapper_class=structlog.stdlib.BoundLogger,
    )
    try:
        yield
    finally:
        spool.finish()
