"""The tick: a deadline on the monotonic clock, which only wakes the control loop."""

import asyncio
import time
from collections.abc import Callable

from loadshare.settings import Control
from loadshare.settings.cron import cron_trigger, next_time

_CLOCK_STEP_S = 0.5


class Schedule:
    def __init__(self, control: Control, on_tick: Callable[[], None]) -> None:
        self._on_tick = on_tick
        self._timer: asyncio.TimerHandle | None = None
        self.follow(control)

    def follow(self, control: Control) -> None:
        self._tick_s = control.tick_s
        self._cron = cron_trigger(control.tick_cron) if control.tick_cron else None
        self._wait()

    def mind_the_clock(self) -> None:
        """`tick_cron` goes by the wall clock, so after a step of that the deadline is wrong."""
        if self._cron and abs(time.time() - time.monotonic() - self._clock_offset) > _CLOCK_STEP_S:
            self._wait()

    def close(self) -> None:
        if self._timer is not None:
            self._timer.cancel()

    def _wait(self, early_s: float = 0.0) -> None:
        self.close()
        now = time.time()
        self._clock_offset = now - time.monotonic()
        seconds = next_time(self._cron, now + early_s) - now if self._cron else self._tick_s
        self._timer = asyncio.get_running_loop().call_later(seconds, self._tick)

    def _tick(self) -> None:
        self._wait(_CLOCK_STEP_S)  # it may be a little early by the wall clock, and must not come twice
        self._on_tick()
