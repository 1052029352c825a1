"""Plans beside the control loop: at each step, and when the forecast, the line-up or the settings change."""

import asyncio
import math
import time
from collections.abc import Callable

import structlog

from loadshare.conditions import Alarm, alarm
from loadshare.control import Reading
from loadshare.control.plan_request import request_for
from loadshare.control.status import Status
from loadshare.errors import InputError
from loadshare.lookahead.forecast import Forecast
from loadshare.lookahead.outlook import Outlook
from loadshare.service.apart import apart
from loadshare.service.forecasts import Forecasts
from loadshare.settings import Settings

log = structlog.get_logger()

LOOK_S = 0.5
_PATIENCE_S = 30.0  # beyond the budget
_SOONEST_S = 2.0  # between two plans, however fast the forecast changes
_WRONG_S = 30.0  # a forecast that was wrong stays out for this long, or for one step if that is shorter


class Planner:
    def __init__(self, alarms: dict[str, Alarm], tag: Callable[[], Reading | None]) -> None:
        self._alarms, self._tag, self._forecasts = alarms, tag, Forecasts()
        self._status: Status | None = None
        self._outlook: Outlook | None = None
        self._made_for: object = None  # the units and their modes
        self._made_with: object = None
        self._made_from: Forecast | None = None
        self._made_at = self._out_until = -math.inf

    def observe(self, status: Status) -> None:
        self._status = status

    def standing(self, settings: Settings) -> Outlook | None:
        """A plan holds only for the line-up that it was made for."""
        if self._outlook is None or self._status is None or (allocation := self._status.allocation) is None:
            return None
        return self._outlook if (list(settings.unit_index), allocation.modes) == self._made_for else None

    def room_mw(self, settings: Settings, now: float) -> tuple[tuple[float, float], ...]:
        outlook = self.standing(settings)
        return outlook.room_at(now - self._made_at) if outlook else ()

    async def run(self) -> None:
        try:
            while True:
                if self._status is not None:
                    await self._look(self._status.settings)
                await asyncio.sleep(LOOK_S)
        finally:
            self._outlook = None

    async def _look(self, settings: Settings) -> None:
        if not (settings.plan.forecast_file or settings.tags.forecast):
            return self._stand(None)
        if settings.tags.forecast and self._status and self._status.snapshot.waiting:
            return None  # the tag cannot be judged without a session
        forecast = await self._forecasts.latest(settings, self._tag())
        status, now, step_s = self._status, time.monotonic(), 60 * settings.plan.step_min
        if status is None or status.settings.plan != settings.plan:
            return None
        settings, allocation = status.settings, status.allocation
        if isinstance(forecast, str):
            return self._stand(None, alarm("forecast", why=forecast))
        if fault := forecast.fault(
            time.time(), step_s, allocation and allocation.demand_mw, settings.capacity_mw
        ):
            self._out_until, self._made_from = now + min(_WRONG_S, step_s), forecast
            return self._stand(None, alarm("forecast", why=fault))
        changed = forecast is not self._made_from
        if allocation is None or (now < self._out_until and not changed):
            return None
        failed = "plan_failed" in self._alarms
        made_with = (settings.dispatched, settings.plan)
        changed |= made_with != self._made_with or not (failed or self.standing(settings))
        if now < self._made_at + (min(_SOONEST_S, step_s) if changed else step_s):
            return None
        request = request_for(settings, status.snapshot, allocation, forecast, time.time())
        try:
            seconds = settings.plan.budget_ms / 1000 + _PATIENCE_S
            outlook = await apart(seconds, "loadshare.lookahead.outlook:look_ahead", request)
        except InputError as error:
            self._stand(None, alarm("plan_failed", why=error))
        else:
            self._stand(outlook)
        self._made_for, self._made_with = (list(settings.unit_index), allocation.modes), made_with
        self._made_from, self._made_at = forecast, now
        return None

    def _stand(self, outlook: Outlook | None, trouble: Alarm | None = None) -> None:
        if outlook and _gist(outlook) != _gist(self._outlook):
            log.info(
                "advice", changes=[f"{a.action} {a.unit} in {a.after_s / 60:.0f} min" for a in outlook.advice]
            )
        self._outlook = outlook
        for code in ("forecast", "plan_failed"):
            self._alarms.pop(code, None)
        if trouble:
            self._alarms[trouble.code] = trouble


def _gist(outlook: Outlook | None) -> list[tuple[str, str]]:
    return [(advice.unit, advice.action) for advice in outlook.advice] if outlook else []
