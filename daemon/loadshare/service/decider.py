"""`decide` on a thread of its own, so that the loop goes on hearing the DCS."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import structlog

from loadshare.control import Decision, Memory, Snapshot, assess, decide, still_holds
from loadshare.service.worker import Worker
from loadshare.settings import Settings

log = structlog.get_logger()

# A cycle that takes this much longer than twice the solver's budget has hung.
PATIENCE_S = 2
# After a result has been overtaken, the next must get through, even unproven.
HURRIED_BUDGET_MS = 20
_ALIVE_EVERY_S = 0.05


class Cycle(NamedTuple):
    snapshot: Snapshot
    now: float
    decision: Decision
    memory: Memory


class Decider:
    def __init__(self, stay_alive: Callable[[], Awaitable[None]]) -> None:
        """A solve within its budget is health, so `stay_alive` is called all through it."""
        self._worker, self._stay_alive = Worker("solver"), stay_alive
        self._crash: str | None = None
        self.overtakes = 0  # results dropped in a row because the inputs had moved on

    async def decide(
        self, settings: Settings, memory: Memory, snapshot: Snapshot, now: float, force: str | None
    ) -> Cycle:
        if self.overtakes:
            hurried = replace(settings.solver, budget_ms=min(settings.solver.budget_ms, HURRIED_BUDGET_MS))
            settings = replace(settings, solver=hurried)
        solving = self._worker.submit(partial(decide, settings, memory, snapshot, now, force=force))
        hung_at = time.monotonic() + PATIENCE_S + settings.solver.budget_ms / 500
        while time.monotonic() < hung_at and (await asyncio.wait([solving], timeout=_ALIVE_EVERY_S))[1]:
            await self._stay_alive()
        try:
            return Cycle(snapshot, now, *await solving)
        except Exception as error:  # a fault of ours must stop the heartbeat and say so, not end the daemon
            if repr(error) != self._crash:
                log.exception("the decision failed")
            self._crash = repr(error)
            held = Decision(
                *assess(settings, snapshot._replace(health=snapshot.health._replace(crash=self._crash)))
            )
            # The memory may be what it failed on, and a blank one starts from the actuals.
            return Cycle(snapshot, now, held, memory.blanked(held.state))

    def overtaken(self, settings: Settings, cycle: Cycle, snapshot: Snapshot) -> bool:
        """Whether the line-up that a decision was made for has gone."""
        # In a runback the limit falls faster than any cycle. Then a setpoint for the limit of a moment
        # ago is better than none.
        gone = not still_holds(settings, cycle.decision, cycle.memory, snapshot, limits=self.overtakes < 2)
        self.overtakes += gone
        return gone

    def close(self) -> None:
        self._worker.close()
