"""The analysers' readings in a record: its `measured` windows, or else those stored with its decisions.

Format 1 has only the latter, and so have the last seconds before a crash. A window is recorded after the
decisions made during it, so these wait a while to see whether one comes.
"""

from collections import deque
from typing import Any, NamedTuple

from loadshare.audit.bodies import decode_inputs
from loadshare.audit.measured import Window, decode_window, levels
from loadshare.report.licence import Licence
from loadshare.sampling import readings
from loadshare.settings import Settings

_WAIT_S = 60


class _Held(NamedTuple):
    start_s: float
    end_s: float
    settings: Settings
    inputs: dict[str, Any]


class Readings:
    def __init__(self, licence: Licence, since_s: float, until_s: float) -> None:
        self._licence, self._period = licence, (since_s, until_s)
        self._waiting: deque[_Held] = deque()
        self._windowed = False  # whether this run has had a window

    def window(self, body: dict[str, Any]) -> None:
        self._licence.add(decode_window(body), *self._period)
        self._waiting.clear()
        self._windowed = True

    def held(self, start_s: float, end_s: float, settings: Settings, inputs: dict[str, Any]) -> None:
        """Readings stored since the last window, and the time for which they stood."""
        self._waiting.append(_Held(start_s, max(start_s, end_s), settings, inputs))
        while self._waiting and abs(end_s - self._waiting[0].end_s) > _WAIT_S:
            held = self._waiting.popleft()
            if not self._windowed:
                self._use(held)

    def end_run(self, *, clean: bool = False) -> None:
        for held in () if clean and self._windowed else self._waiting:
            self._use(held)
        self._waiting.clear()
        self._windowed = False

    def _use(self, held: _Held) -> None:
        sample = readings(held.settings, decode_inputs(held.inputs))
        if found := levels(sample):
            window = Window(round(held.start_s * 1e6), {})
            window.extend(found, sample.stalled, round(held.end_s * 1e6) - window.start_us)
            self._licence.add(window, *self._period, sampled=True)
