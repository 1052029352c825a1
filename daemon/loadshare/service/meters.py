"""Samples the plant's meters and analysers, whatever the control loop is doing or waiting for."""

import asyncio
import time
from collections.abc import Callable, Iterable

from loadshare.audit import Entry
from loadshare.audit.measured import Window, Windows
from loadshare.audit.trial import TrialMeter
from loadshare.control import Snapshot
from loadshare.control.status import Status
from loadshare.sampling import Sample, Sampler
from loadshare.settings import Settings

_QUICK_S, _SLOW_S = 0.1, 1.0  # only the analysers and the trial need the quicker


class Meters:
    """Records the analysers and the trial, and hands each sample to `learn`."""

    def __init__(
        self,
        look: Callable[[float], tuple[Settings, Snapshot]],
        note: Callable[[Entry], None],
        learn: Callable[[Sample], None] = lambda _: None,
    ) -> None:
        self._look, self._note, self._learn = look, note, learn
        self._sampler, self._windows, self._trial = Sampler(), Windows(), TrialMeter()
        self._status: Status | None = None

    def observe(self, status: Status) -> None:
        self._status = status

    async def run(self) -> None:
        try:
            while True:
                settings = self.sample(time.monotonic(), time.time()).settings
                quick = settings.trial or any(unit.tags.nox for unit in settings.units)
                await asyncio.sleep(_QUICK_S if quick else _SLOW_S)
        finally:
            self.finish(time.time())

    def sample(self, now: float, time_of_day: float) -> Sample:
        sample = self._sampler.take(now, time_of_day, *self._look(now))
        trial = self._trial.take(sample, self._status) if self._status else ()
        self._store(self._windows.take(sample), trial, time_of_day)
        self._learn(sample)
        return sample

    def finish(self, time_of_day: float) -> None:
        self._store(self._windows.finish(), self._trial.finish(round(time_of_day * 1e6)), time_of_day)

    def _store(self, windows: Iterable[Window], trial: Iterable[Entry], time_of_day: float) -> None:
        for entry in (*(window.entry(round(time_of_day * 1e6)) for window in windows), *trial):
            self._note(entry)
