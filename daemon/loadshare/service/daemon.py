"""The daemon's life: start, signals, reload and a stop that does not wait on the server."""

import asyncio
import contextlib
import signal
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import structlog

from loadshare import __version__
from loadshare.audit import Entry
from loadshare.audit.bodies import config_entry
from loadshare.conditions import alarm
from loadshare.control.status import Observer, Status
from loadshare.errors import InputError
from loadshare.opcua.certificates import file_problems
from loadshare.opcua.points import tags_in_use
from loadshare.service.learner import Learner
from loadshare.service.loop import ControlLoop
from loadshare.service.meters import Meters
from loadshare.service.page import OpenPage, Page
from loadshare.service.recorder import Recorder
from loadshare.service.reloads import moves, refusals
from loadshare.service.systemd import Systemd
from loadshare.settings import Settings, load
from loadshare.settings.doubts import doubts
from loadshare.tasks import Tasks, within

log = structlog.get_logger()

STOP_GRACE_S = 0.5  # for the cycle in hand, and again for the last write of the status
# Alarms reach the record and the page, where the paths of secrets must not.
_RELOAD_FAILED = alarm("reload_failed")


def load_for_running(path: Path) -> Settings:
    settings = load(path, live=True)
    if settings.opcua and (problems := [f"{path}: {text}" for _, text in file_problems(settings.opcua)]):
        raise InputError(*problems)
    return settings


class Daemon:
    def __init__(self, path: Path, settings: Settings) -> None:
        """Takes the audit directory's lock, so a second daemon fails here, before it opens any port."""
        self._path, self._settings = path, settings
        self._recorder = Recorder(settings.audit_directory)
        self.learner = Learner(settings)
        self._systemd = Systemd()
        self._stop, self._reload = asyncio.Event(), asyncio.Event()
        self._tasks, self._failed = Tasks(self._task_ended), False

    def stop(self) -> None:
        self._stop.set()

    async def run(self, observers: Sequence[Observer] = (), open_page: OpenPage | None = None) -> None:
        events = asyncio.get_running_loop()
        for number in (signal.SIGTERM, signal.SIGINT):
            events.add_signal_handler(number, self.stop)
        events.add_signal_handler(signal.SIGHUP, self._reload.set)
        log.info("starting", version=__version__, plant=self._settings.name, mode=self._settings.control.mode)
        _log_doubts(self._settings)
        self._recorder.note(Entry.now("start", {"version": __version__}))
        in_force = self.learner.state.in_force
        self._recorder.note(config_entry(in_force))
        observers = list(observers)
        loop = ControlLoop(in_force, self._recorder, self._systemd, observers)
        if open_page is not None:
            page = Page(open_page, loop.service_alarms)

            def show(status: Status) -> None:
                outlook = loop.planner.standing(status.settings)
                page.publish(replace(self.learner.with_curves(status), outlook=outlook))

            observers.append(show)
            self._tasks.keep("page", page.run)
        meters = Meters(loop.look, self._recorder.note, self.learner.take)
        self._tasks.keep("meters", meters.run)
        observers += [meters.observe, loop.planner.observe]
        self._tasks.keep("planner", loop.planner.run)
        self._linking = self._tasks.keep("link", loop.link.run)
        steering = [
            self._tasks.keep("learning", lambda: self.learner.run(loop)),
            self._tasks.start("control", loop.run()),
            self._tasks.keep("reloads", lambda: self._serve_reloads(loop)),
        ]
        self._systemd.ready()  # a DCS that is down is a state of ours, not a failure to start
        try:
            await self._stop.wait()
        finally:
            await self._shut_down(loop, steering)
        if self._failed:
            raise SystemExit(1)

    def _task_ended(self, error: BaseException) -> None:
        log.error("a vital task ended, so the daemon exits to be restarted", exc_info=error)
        self._failed = True
        self.stop()

    async def _shut_down(self, loop: ControlLoop, steering: Sequence[asyncio.Task[object]]) -> None:
        self._systemd.stopping()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(loop.cycling.acquire(), STOP_GRACE_S)
        await self._tasks.stop(*steering)
        await _sign_off(loop)
        await self._tasks.stop()
        self._recorder.note(Entry.now("stop", {"version": __version__}))
        await self._recorder.close()
        log.info("stopped")

    async def _serve_reloads(self, loop: ControlLoop) -> None:
        while await self._reload.wait():
            self._reload.clear()
            try:
                settings = await asyncio.to_thread(load_for_running, self._path)
                snapshot = loop.link.snapshot(self._settings, time.monotonic())
                if refused := list(refusals(self._settings, settings, snapshot)):
                    raise InputError(*refused)
                if _relinks(self._settings, settings) and (why := await loop.link.objection(settings)):
                    raise InputError(why)
            except Exception as error:  # no file may end a daemon that is in control
                problems = list(error.problems) if isinstance(error, InputError) else [repr(error)]
                log.error("reload failed; the old settings stay in force", problems=problems)
                loop.service_alarms[_RELOAD_FAILED.code] = _RELOAD_FAILED
            else:
                await self._apply(loop, settings)
            loop.wake()

    async def _apply(self, loop: ControlLoop, new: Settings) -> None:
        old, retired = self._settings, []
        async with self.learner.reconfigured(new) as in_force, loop.cycling:
            if _relinks(old, new):
                await _sign_off(loop)
                retired.append(self._linking)
                loop.relink(new)
                self._linking = self._tasks.keep("link", loop.link.run)
            for text in moves(loop.under_patterns(in_force), loop.setpoints_mw):
                log.warning("the reload moves a unit", text=text)
            loop.adopt(in_force)
            self._settings = new
            loop.service_alarms.pop(_RELOAD_FAILED.code, None)
        log.info("reloaded", mode=new.control.mode, reconnecting=bool(retired))
        _log_doubts(new)
        if retired:
            await self._tasks.stop(*retired)


def _relinks(old: Settings, new: Settings) -> bool:
    """New curves and limits keep the session, so the setpoints go on from where they are."""
    return (old.opcua, tags_in_use(old)) != (new.opcua, tags_in_use(new))


async def _sign_off(loop: ControlLoop) -> None:
    with contextlib.suppress(TimeoutError):
        await within(STOP_GRACE_S, loop.sign_off())


def _log_doubts(settings: Settings) -> None:
    for doubt in doubts(settings):
        log.warning("doubtful configuration", text=doubt)
