"""`backtest --forecast`: planning at each step, as the daemon would."""

import math
from collections import Counter
from collections.abc import Iterator

from cdesimplex import ModelError
from loadshare.control import Allocation, Snapshot
from loadshare.control.plan_request import request_for
from loadshare.errors import InputError
from loadshare.historian.history import History
from loadshare.lookahead.forecast import Forecast
from loadshare.lookahead.outlook import MOST_STEPS, Outlook, look_ahead
from loadshare.report import words
from loadshare.settings import Settings

_PAST_S = 3600


class LookAhead:
    def __init__(self, forecast: History) -> None:
        self._forecast = forecast
        self._outlook, self._planned_s = Outlook(), -math.inf
        self._unused = Counter[str]()  # steps by what was wrong with the forecast

    def notes(self) -> Iterator[str]:
        for reason, rows in self._forecast.dropped.items():
            yield f"{words.count(rows, 'row')} of the forecast dropped: {reason}"
        for fault, steps in self._unused.items():
            yield f"{words.count(steps, 'step')} with no plan, because the forecast {fault}"

    def room_mw(self, now_s: float) -> tuple[tuple[float, float], ...]:
        return self._outlook.room_at(now_s - self._planned_s)

    def plan(
        self, settings: Settings, snapshot: Snapshot, allocation: Allocation, now_s: float, length_s: float
    ) -> None:
        """After the decision of an interval. A history in longer steps than the plan's sets the step."""
        step_s = max(60 * settings.plan.step_min, length_s)
        if now_s + length_s <= self._planned_s + step_s + 1e-6:
            return
        whole = self._forecast
        first, last = whole.start_s.searchsorted([now_s - _PAST_S, now_s + MOST_STEPS * step_s])
        rows = slice(max(first - 1, 0), last + 1)
        end_s = float(whole.start_s[rows][-1] + whole.length_s[rows][-1])
        forecast = Forecast(tuple(whole.start_s[rows].tolist()), tuple(whole.demand_mw[rows].tolist()), end_s)
        self._outlook, self._planned_s = Outlook(), now_s
        if fault := forecast.fault(now_s, step_s, allocation.demand_mw, settings.capacity_mw):
            self._unused[fault] += 1
            return
        request = request_for(settings, snapshot, allocation, forecast, now_s)._replace(step_s=step_s)
        try:
            self._outlook = look_ahead(request, whole=False)
        except ModelError as error:
            raise InputError(*(f"--forecast: {problem}" for problem in error.problems)) from None
