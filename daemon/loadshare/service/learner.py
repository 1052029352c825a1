"""Learns curves beside the control loop: gathers the fuel meters' samples, and takes in each hour."""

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
from loadshare.control.status import Status
from loadshare.errors import InputError
from loadshare.learning import state as stored
from loadshare.learning.alarms import STEPPED, learnt_alarms
from loadshare.learning.gathering import Gatherer, Period
from loadshare.learning.knowledge import CurveKey, Knowledge
from loadshare.learning.periods import running_range_mw
from loadshare.learning.views import CurveView, view
from loadshare.sampling import Sample, UnitSample
from loadshare.service.loop import ControlLoop
from loadshare.service.worker import Worker
from loadshare.settings import Settings, pattern_code

log = structlog.get_logger()

_LOOK_S = 1.0
_SAVE_TIMEOUT_S = 10
_DAMAGED = alarm(
    "learnt_state", what="what was learnt cannot be read, so learning starts again as configured"
)
_UNSAVED = alarm("learnt_state", what="what is learnt cannot be stored, and a restart would lose it")


class LearntState(NamedTuple):
    """Knowledge with what follows from it, all worked out off the event loop."""

    knowledge: Knowledge
    shown: tuple[CurveView, ...]
    in_force: Settings

    @classmethod
    def of(cls, knowledge: Knowledge) -> "LearntState":
        curves = knowledge.curves if knowledge.settings.learning.mode != "off" else {}
        return cls(knowledge, tuple(view(key, curve) for key, curve in curves.items()), knowledge.in_force())


class Learner:
    def __init__(self, settings: Settings) -> None:
        self._path = settings.audit_directory / stored.FILE_NAME
        self._disk: Worker | None = None
        self._saving: asyncio.Future[None] | None = None
        self._trouble: Alarm | None = None
        self._ended: dict[CurveKey, Period] = {}
        self._gatherers: dict[CurveKey, Gatherer] = {}
        self._doubted_s: dict[CurveKey, float] = {}  # for how long a meter has had a fault
        self._faults: dict[CurveKey, str | None] = {}
        self._raised: dict[str, Alarm] = {}
        self._busy = asyncio.Lock()  # held while the knowledge changes, so that a reload cannot cross it
        self.state = self._restored(Knowledge.blank(settings))
        self._stored = self.state.knowledge
        self._take_up(self.state)

    def _restored(self, blank: Knowledge) -> LearntState:
        try:
            return LearntState.of(stored.decode(blank, self._path.read_bytes()) if blank.curves else blank)
        except FileNotFoundError:
            return LearntState.of(blank)
        except (OSError, ValueError, InputError) as error:
            log.error("what was learnt cannot be read", path=str(self._path), problem=str(error))
            self._trouble = _DAMAGED
            return LearntState.of(blank)

    @contextlib.asynccontextmanager
    async def reconfigured(self, settings: Settings) -> AsyncIterator[Settings]:
        """For a reload: the new settings, with the learnt curves that still hold."""
        async with self._busy:
            learnt = await asyncio.to_thread(
                lambda: LearntState.of(self.state.knowledge.reconfigured(settings))
            )
            yield learnt.in_force
            self._take_up(learnt)

    def _take_up(self, learnt: LearntState) -> None:
        """The hour in hand goes on for the curves that stay."""
        old, new, self.state = self.state.knowledge, learnt.knowledge, learnt
        learning = new.curves if learnt.shown else {}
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
        self._faults = {key: fault for key, fault in self._faults.items() if key in kept}

    async def run(self, loop: ControlLoop) -> None:
        while True:
            if self._ended:
                await self._learn(loop)
            if self.state.knowledge is not self._stored:
                await self._save()
            self.announce(loop.service_alarms, time.time())
            await asyncio.sleep(_LOOK_S)

    def take(self, sample: Sample) -> None:
        now_s, patience_s = sample.time_us / 1e6, sample.settings.control.follow_s
        units = {each.unit.name: each for each in sample.units}
        for key, gatherer in self._gatherers.items():
            if period := gatherer.ended(now_s):
                self._ended[key] = period
            if (each := units.get(key.unit)) is None or each.inputs.fuel is None:
                continue  # not connected
            if not _on_curve(key, each):
                gatherer.disturb(now_s)
                self._doubted_s[key], self._faults[key] = 0.0, None
            elif each.fuel_fault:
                self._doubted_s[key] = doubted_s = self._doubted_s.get(key, 0.0) + sample.length_s
                # A meter that shows some fuel may only be lagging.
                lagging = (each.inputs.fuel.usable or 0.0) > 0 and doubted_s <= patience_s
                self._faults[key] = None if lagging else each.fuel_fault
            elif each.load_mw is not None and each.heat is not None:
                gatherer.take(now_s, sample.length_s, each.load_mw, each.heat, patience_s)
                self._doubted_s[key] = 0.0
                self._faults[key] = STEPPED if gatherer.jumped_s > patience_s else None

    async def _learn(self, loop: ControlLoop) -> None:
        async with self._busy:
            periods, self._ended = self._ended, {}
            learnt = await asyncio.to_thread(lambda: LearntState.of(self.state.knowledge.after(periods)))
            self._take_up(learnt)
            if learnt.in_force.document != loop.settings.document:
                async with loop.cycling:
                    loop.adopt(learnt.in_force)
                log.info("revised the learnt curves", curves=learnt.in_force.learnt)

    async def _save(self) -> None:
        """A failure waits for the next hour. So does a disk that has not answered since the last."""
        knowledge = self._stored = self.state.knowledge
        if not knowledge.curves and not self._path.exists():
            return
        if self._saving is None or self._saving.done():
            damaged = self._trouble is _DAMAGED and self._saving is None
            self._disk = self._disk or Worker("learnt curves")
            self._saving = self._disk.submit(lambda: _store(self._path, stored.encode(knowledge), damaged))
        await asyncio.wait([self._saving], timeout=_SAVE_TIMEOUT_S)
        if problem := self._saving.exception() if self._saving.done() else "the disk does not answer":
            log.error("what is learnt cannot be stored", path=str(self._path), problem=str(problem))
            self._trouble = _UNSAVED
        elif self._trouble is _UNSAVED or any(curve.evidence for curve in knowledge.curves.values()):
            self._trouble = None

    def with_curves(self, status: Status) -> Status:
        """All that learning does within a cycle."""
        return replace(status, curves=self.state.shown)

    def announce(self, alarms: dict[str, Alarm], now_s: float) -> None:
        raised = {f"{each.code} {each.text}": each for each in self._alarms(now_s)}
        for name in self._raised.keys() - raised.keys():
            alarms.pop(name, None)
        alarms.update(raised)
        self._raised = raised

    def _alarms(self, now_s: float) -> Iterator[Alarm]:
        if self._trouble and self._gatherers:
            yield self._trouble
        for key, seen in zip(self._gatherers, self.state.shown, strict=True):
            if fault := self._faults.get(key):
                yield alarm("fuel_meter", key.unit, curve=key, why=fault)
            yield from learnt_alarms(
                key, self.state.knowledge.curves[key], seen, now_s, self._raised.values()
            )


def _on_curve(key: CurveKey, sample: UnitSample) -> bool:
    """Under a bad or unknown value of its tag, no pattern learns."""
    unit, shown, mw = sample.unit, sample.inputs.pattern, sample.load_mw
    low_mw, high_mw = running_range_mw(unit.model)
    in_pattern = shown is None or (unit.pattern == key.pattern and shown.usable == pattern_code(key.pattern))
    return in_pattern and not sample.inputs.offline and (mw is None or low_mw <= mw <= high_mw)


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
