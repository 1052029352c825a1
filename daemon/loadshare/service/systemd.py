"""sd_notify(3): a datagram to the socket that systemd names. Outside systemd it does nothing."""

import contextlib
import os
import socket

from loadshare.text import printable


def is_journal(descriptor: int) -> bool:
    """Whether a stream leads to systemd's journal, which takes each line's priority from its start."""
    found = os.fstat(descriptor)
    return os.environ.get("JOURNAL_STREAM") == f"{found.st_dev}:{found.st_ino}"


class Systemd:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._stopping = False
        watchdog_us = os.environ.get("WATCHDOG_USEC", "")
        self.feed_every_s = (
            min(1.0, int(watchdog_us) / 3e6) if watchdog_us.isdecimal() and int(watchdog_us) else 1.0
        )

    def ready(self) -> None:
        self._send("READY=1")

    def feed_watchdog(self) -> None:
        self._send("WATCHDOG=1")

    def status(self, text: str) -> None:
        if not self._stopping:  # the cycle in hand may still report
            self._send(f"STATUS={printable(text)[:500]}")

    def stopping(self) -> None:
        # systemd shows the last status for good, so it must be one that stays true.
        self.status("stopped: no setpoint or heartbeat is written")
        self._stopping = True
        self._send("STOPPING=1")

    def _send(self, message: str) -> None:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.setblocking(False)
                channel.sendto(message.encode(), self._address)
