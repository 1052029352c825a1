"""What a child process has printed. It comes by a pipe: a limit on file size must reach the record alone."""

import os
import select
import threading
from collections import deque
from typing import BinaryIO

KEPT_LINES = 20_000


class Output:
    def __init__(self) -> None:
        self._lines: deque[str] = deque(maxlen=KEPT_LINES)
        self._unfinished: dict[int, bytes] = {}  # by open pipe
        self._lock = threading.Lock()

    def pipe(self) -> BinaryIO:
        """The end to give to a child, and then to close."""
        ours, theirs = os.pipe()
        os.set_blocking(ours, False)
        with self._lock:
            self._unfinished[ours] = b""
        threading.Thread(target=self._keep_empty, args=(ours,), daemon=True).start()
        return os.fdopen(theirs, "wb")

    def lines(self) -> list[str]:
        """Up to this instant, however far behind the thread is."""
        with self._lock:
            for pipe in self._unfinished:
                self._drain(pipe)
            return list(self._lines)

    def clear(self) -> None:
        with self._lock:
            self._lines.clear()

    def _keep_empty(self, pipe: int) -> None:
        """So that the child never waits, even while a test blocks the event loop."""
        poll = select.poll()
        poll.register(pipe, select.POLLIN)
        while poll.poll():
            with self._lock:
                if not self._drain(pipe):
                    del self._unfinished[pipe]
                    os.close(pipe)
                    return

    def _drain(self, pipe: int) -> bool:
        """False once the child has closed it."""
        while True:
            try:
                data = os.read(pipe, 2**16)
            except BlockingIOError:
                return True
            ending = b"\n" if self._unfinished[pipe] and not data else b""
            *lines, self._unfinished[pipe] = (self._unfinished[pipe] + data + ending).split(b"\n")
            self._lines += (line.decode(errors="replace") for line in lines)
            if not data:
                return False
