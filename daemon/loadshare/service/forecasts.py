"""The forecast in force, from its file or its tag."""

import asyncio
import os
import time
from pathlib import Path
from zoneinfo import ZoneInfo

from loadshare.control import Reading
from loadshare.errors import InputError
from loadshare.lookahead.forecast import Forecast
from loadshare.service.apart import apart
from loadshare.service.worker import Worker
from loadshare.settings import Settings

_READ_S, _STAT_S, _READ_AGAIN_S = 30.0, 5.0, 60.0
_STEPPED_S = 1.0


class Forecasts:
    def __init__(self) -> None:
        self._disk: Worker | None = None
        self._asked: asyncio.Future[object] | None = None
        self._version: object = None
        self._found: Forecast | str = ""
        self._read_at = 0.0

    async def latest(self, settings: Settings, tag: Reading | None) -> Forecast | str:
        """Or what is wrong with it. The same object, until its source changes."""
        if path := settings.plan.forecast_file:
            return await self._of_file(path, settings.capacity_mw, settings.timezone)
        if tag is None or not tag.series or tag.usable is None:
            bad = tag is not None and tag.usable is None
            return f"tag {tag.fault}" if tag and bad else "tag is not an array of MW"
        step_s = 60 * settings.plan.step_min
        if self._version != (tag.series, step_s):  # its first value is for when it changed
            self._version, self._read_at, self._found = (tag.series, step_s), time.monotonic(), ""
        # Only the monotonic clock says how long ago that was, since the host's may be stepped.
        first_s = time.time() - (time.monotonic() - self._read_at)
        if isinstance(self._found, str) or abs(first_s - self._found.times_s[0]) > _STEPPED_S:
            times_s = [first_s + step_s * at for at in range(len(tag.series))]
            self._found = Forecast.of(times_s, tag.series, times_s[-1] + step_s)
        return self._found

    async def _of_file(self, path: Path, capacity_mw: float, timezone: ZoneInfo | None) -> Forecast | str:
        self._disk = self._disk or Worker("forecast file")
        if self._asked is None or self._asked.done():
            self._asked = self._disk.submit(lambda: _version(path))
        if not (await asyncio.wait([self._asked], timeout=_STAT_S))[0]:
            return "file is on a disk that does not answer"
        version, now = (self._asked.result(), capacity_mw, timezone), time.monotonic()
        # A failure may have been ours, such as a lack of memory, so it is not believed for ever.
        if version != self._version or (isinstance(self._found, str) and now > self._read_at + _READ_AGAIN_S):
            try:
                self._found = await apart(
                    _READ_S, "loadshare.historian.forecast_file:read_forecast", path, capacity_mw, timezone
                )
            except InputError as error:
                self._found = f"file cannot be used: {error}"
            self._version, self._read_at = version, now
        return self._found


def _version(path: Path) -> object:
    try:
        found = os.stat(path)
    except OSError as error:
        return path, error.errno
    return path, found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
