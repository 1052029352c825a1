"""Opens the status page. Control does not wait for it: a port that cannot be had is an alarm."""

import asyncio
from collections.abc import Callable

from loadshare.conditions import Alarm, alarm
from loadshare.control.status import Observer, Status
from loadshare.errors import InputError

RETRY_S = 2
OpenPage = Callable[[], Observer]  # raises InputError if it cannot listen


class Page:
    def __init__(self, open_page: OpenPage, alarms: dict[str, Alarm]) -> None:
        self._open_page, self._alarms = open_page, alarms
        self._observer: Observer | None = None
        self._try()

    def publish(self, status: Status) -> None:
        if self._observer is not None:
            self._observer(status)

    async def run(self) -> None:
        while self._observer is None:
            await asyncio.sleep(RETRY_S)
            await asyncio.to_thread(self._try)  # looking up a host's name can block
        self._alarms.pop("status_page", None)
        await asyncio.Event().wait()

    def _try(self) -> None:
        try:
            self._observer = self._open_page()
        except InputError as error:
            self._alarms["status_page"] = alarm("status_page", why=error)
