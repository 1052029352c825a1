"""Where we were when systemd's watchdog gave up on us, which it tells with SIGABRT."""

import asyncio
import contextlib
import faulthandler
import os
import signal
from typing import Any


def dump_on_abort() -> None:
    """faulthandler shows each thread, even a stuck one, and then hands the signal on to show each task."""
    signal.signal(signal.SIGABRT, _dump_tasks)
    faulthandler.enable(2)


def _dump_tasks(*_: object) -> None:
    with contextlib.suppress(RuntimeError, OSError):  # no event loop, or no log
        for task in asyncio.all_tasks():
            lines = [f"Task {task.get_name()} (most recent call last):"]
            waiting: Any = task.get_coro()
            while frame := getattr(waiting, "cr_frame", None):
                code, waiting = frame.f_code, waiting.cr_await
                lines.append(f'  File "{code.co_filename}", line {frame.f_lineno} in {code.co_name}')
            os.write(2, "\n".join([*lines, ""]).encode(errors="backslashreplace"))
    signal.signal(signal.SIGABRT, signal.SIG_DFL)
    os.abort()
