"""Learns curves beside the control loop: reads the fuel meters each second, and takes in each hour."""

import asyncio
import contextlib
import os
import time
from collections.abc import AsyncIterator, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import structlog

from loadshare.conditions import Alarm, alarm
from loadshare.control import Reading, Snapshot
from loadshare.control.status import Status
from loadshare.errors import InputError
from loadshare.learning import state
from loadshare.learning.gathering import STEPPED, Gatherer, Period
from loadshare.learning.knowledge import CurveKey, Knowledge
from loadshare.learning.views import DRIFT_PCT, CurveView, view
from loadshare.service.loop import ControlLoop
from loadshare.service.worker import Worker
from loadshare.settings import Settings, UnitSettings

log = structlog.get_logger()

SAMPLE_S = 1.0
_SAVE_TIMEOUT_S = 10
_DAMAGED = alarm(
    "learnt_state", what="what was learnt cannot be read, so learning starts again as configured"
)
_UNSAVED = alarm("learnt_state", what="what is learnt cannot be stored, and a restart would lose it")


class Lesson(NamedTuple):
    """Knowledge with what follows from it, all worked out off the event loop."""

    knowledge: Knowledge
    shown: tuple[CurveView, ...]
    in_force: Settings

    @classmethod
    def of(cls, knowledge: Knowledge) -> "Lesson":
        curves = knowledge.curves if knowledge.settings.learning.mode != "off" else {}
        return cls(knowledge, tuple(view(key, curve) for key, curve in curves.items()), knowledge.in_force())


class Learner:
    def __init__(self, settings: Settings) -> None:
        self._path = settings.audit_directory / state.FILE_NAME
        self._disk: Worker | None = None
        self._saving: asyncio.Future[None] | None = None
        self._trouble: Alarm | None = None
        self._ended: dict[CurveKey, Period] = {}
        self._gatherers: dict[CurveKey, Gatherer] = {}
        self._raised: dict[str, Alarm] = {}
        self._busy = asyncio.Lock()  # held while the knowledge changes, so that a reload cannot cross it
        self.lesson = self._restored(Knowledge.blank(settings))
        self._stored = self.lesson.knowledge
        self._take_up(self.lesson)

    def _restored(self, blank: Knowledge) -> Lesson:
        try:
            return Lesson.of(state.decode(blank, self._path.read_bytes()) if blank.curves else blank)
        except FileNotFoundError:
            return Lesson.of(blank)
        except (OSError, ValueError, InputError) as error:
            log.error("what was learnt cannot be read", path=str(self._path), problem=str(error))
            self._trouble = _DAMAGED
            return Lesson.of(blank)

    @contextlib.asynccontextmanager
    async def reconfigured(self, settings: Settings) -> AsyncIterator[Settings]:
        """For a reload: the new settings, with the learnt curves that still hold."""
        async with self._busy:
            lesson = await asyncio.to_thread(lambda: Lesson.of(self.lesson.knowledge.reconfigured(settings)))
            yield lesson.in_force
            self._take_up(lesson)

    def _take_up(self, lesson: Lesson) -> None:
        """The hour in hand goes on for the curves that stay."""
        old, new, self.lesson = self.lesson.knowledge, lesson.knowledge, lesson
        learning = new.curves if lesson.shown else {}
        kept = {
            key
            for key in self._gatherers
            if key in learning and new.fingerprints[key] == old.fingerprints[key]
        }
        self._gatherers = {
            key: self._gatherers[key] if key in kept else Gatherer(curve.baseline.unit)
            for key, curve in learning.items()
        }
        self._ended = {key: period for key, period in self._ended.items() if key in kept}

    async def run(self, loop: ControlLoop) -> None:
        while True:
            if self._gatherers:
                self.sample(time.time(), loop.link.snapshot(loop.settings, time.monotonic()))
            if self._ended:
                await self._learn(loop)
            if self.lesson.knowledge is not self._stored:
                await self._save()
            self.announce(loop.service_alarms)
            await asyncio.sleep(SAMPLE_S)

    def sample(self, now_s: float, snapshot: Snapshot) -> None:
        settings = self.lesson.knowledge.settings
        readings = {
            unit.name: (unit, inputs) for unit, inputs in zip(settings.units, snapshot.units, strict=True)
        }
        for key, gatherer in self._gatherers.items():
            if period := gatherer.ended(now_s):
                self._ended[key] = period
            unit, inputs = readings[key.unit]
            if inputs.actual is None or inputs.fuel is None:
                continue  # not connected
            if inputs.offline or (inputs.pattern and _pattern(unit, inputs.pattern) != key.pattern):
                gatherer.disturb(now_s)
            elif (load_mw := inputs.actual.usable) is not None:
                gatherer.take(now_s, load_mw, inputs.fuel.usable, settings.control.follow_s)

    async def _learn(self, loop: ControlLoop) -> None:
        async with self._busy:
            periods, self._ended = self._ended, {}
            lesson = await asyncio.to_thread(lambda: Lesson.of(self.lesson.knowledge.after(periods)))
            self._take_up(lesson)
            if lesson.in_force.document != loop.settings.document:
                async with loop.cycling:
                    loop.adopt(lesson.in_force)
                log.info("revised the learnt curves", curves=lesson.in_force.learnt)

    async def _save(self) -> None:
        """A failure waits for the next hour. So does a disk that has not answered since the last."""
        knowledge = self._stored = self.lesson.knowledge
        if not knowledge.curves and not self._path.exists():
            return
        if self._saving is None or self._saving.done():
            damaged = self._trouble is _DAMAGED and self._saving is None
            self._disk = self._disk or Worker("learnt curves")
            self._saving = self._disk.submit(lambda: _store(self._path, state.encode(knowledge), damaged))
        await asyncio.wait([self._saving], timeout=_SAVE_TIMEOUT_S)
        if problem := self._saving.exception() if self._saving.done() else "the disk does not answer":
            log.error("what is learnt cannot be stored", path=str(self._path), problem=str(problem))
            self._trouble = _UNSAVED
        elif self._trouble is _UNSAVED or any(curve.evidence for curve in knowledge.curves.values()):
            self._trouble = None

    def with_curves(self, status: Status) -> Status:
        """All that learning does within a cycle."""
        return replace(status, curves=self.lesson.shown)

    def announce(self, alarms: dict[str, Alarm]) -> None:
        raised = {f"{each.code} {each.text}": each for each in self._alarms()}
        for name in self._raised.keys() - raised.keys():
            alarms.pop(name, None)
        alarms.update(raised)
        self._raised = raised

    def _alarms(self) -> Iterator[Alarm]:
        if self._trouble and self._gatherers:
            yield self._trouble
        for (key, gatherer), seen in zip(self._gatherers.items(), self.lesson.shown, strict=True):
            if fault := gatherer.fault or (STEPPED if seen.stepped else None):
                yield alarm("fuel_meter", key.unit, curve=key, why=fault)
            if seen.at_bound:
                yield alarm("curve_drift", key.unit, what=f"the learnt curve of {key} is held at its bound")
            elif abs(seen.drift_pct or 0.0) > DRIFT_PCT:
                way = "more" if (seen.drift_pct or 0.0) > 0 else "less"
                yield alarm(
                    "curve_drift", key.unit, what=f"{key} burns over {DRIFT_PCT:g}% {way} than configured"
                )


def _pattern(unit: UnitSettings, reading: Reading) -> str | None:
    """None for a bad or unknown value, under which no pattern learns."""
    return None if reading.usable is None else unit.pattern_by_code.get(reading.usable)


def _store(path: Path, data: bytes, keep_old: bool) -> None:
    """Whole or not at all."""
    draft = path.with_suffix(".new")
    with draft.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    if keep_old and path.exists():
        path.replace(path.with_suffix(".damaged"))
    draft.replace(path)
