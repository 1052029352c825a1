"""How one unit's load answers its orders: a dead time, then a first-order lag no faster than its ramp.

Each stretch is solved exactly, so the load at a given moment does not depend on the size of the steps.
"""

import math
from collections import deque

from loadshare.settings import UnitSettings

# A unit outside its limits, or with neither a ramp nor a response, would cross its nameplate in this time.
BRISK_S = 10.0
RUNBACK_S = 60.0  # likewise, in a runback that its limits do not show
GOVERNOR_LAG_S = 5.0
HUNT_PERIOD_S = 300.0

Span = tuple[float, float]


class Boiler:
    """`mw` is the true load, which a failed meter does not show."""

    def __init__(self, unit: UnitSettings, *, ramps: bool = True) -> None:
        self._delay_s = unit.response.delay_s if unit.response else 0.0
        self._lag_s = unit.response.lag_s if unit.response else 0.0
        self._ramps = ramps
        self.take_ramps(unit)
        self._orders: deque[tuple[float, float]] = deque()  # still in the dead time: when due, MW
        self._order_mw = self._fired_mw = self._swing_mw = self._swing_rad = 0.0
        self.primary_mw = 0.0  # the governor's part of `mw`
        self.mw_s = 0.0  # the energy so far
        self.stuck = False
        self.runback_mw = math.inf
        self.floor_mw = self.offset_mw = self.hunt_mw = 0.0
        self.governor_mw = self.droop_mw = 0.0  # what a scenario, and the frequency, ask of the governor

    def take_ramps(self, unit: UnitSettings) -> None:
        self._brisk = unit.model.max_mw / BRISK_S if self._ramps else math.inf
        self._runback = max(unit.model.max_mw / RUNBACK_S, (unit.ramp_down_mw_per_min or 0) / 60)
        free = math.inf if unit.response else self._brisk
        self._up, self._down = (
            free if ramp is None or not self._ramps else ramp / 60
            for ramp in (unit.ramp_up_mw_per_min, unit.ramp_down_mw_per_min)
        )

    @property
    def mw(self) -> float:
        return max(0.0, self._fired_mw + self.primary_mw + self._swing_mw)

    def rest_at(self, mw: float) -> None:
        self._orders.clear()
        self._order_mw, self._fired_mw = mw, mw
        self.primary_mw = self._swing_mw = self._swing_rad = 0.0

    def run(self, start_s: float, end_s: float, order_mw: float | None, limits: Span) -> None:
        """With no order the unit holds its load, whatever its live limits. Only a runback moves it then."""
        if order_mw is None or self.stuck or not math.isfinite(order_mw):
            self._orders.clear()
            self._order_mw, limits = self._fired_mw, (0.0, math.inf)
        else:
            order_mw = max(order_mw + self.offset_mw, self.floor_mw)
            if order_mw != (self._orders[-1][1] if self._orders else self._order_mw):
                self._orders.append((start_s + self._delay_s, order_mw))
        if self.runback_mw < limits[0]:
            limits = (self.runback_mw, limits[1])
        if self.governor_mw or self.droop_mw or self.primary_mw:
            self._lean(self.governor_mw + self.droop_mw, end_s - start_s)
        if self.hunt_mw or self._swing_mw:
            self._hunt(end_s - start_s)
        while self._orders and self._orders[0][0] < end_s:
            due_s, next_mw = self._orders.popleft()
            if due_s > start_s:
                self._follow(due_s - start_s, *limits)
            start_s, self._order_mw = max(start_s, due_s), next_mw
        self._follow(end_s - start_s, *limits)

    def _follow(self, seconds: float, low: float, high: float) -> None:
        if not low <= self._fired_mw <= high:  # a derate is quick, but only as far as the limit
            edge_mw = low if self._fired_mw < low else high
            ramp = self._rate(edge_mw)
            seconds = self._ramp(edge_mw, ramp if self._brisk < ramp < math.inf else self._brisk, seconds)
        if self._fired_mw > self.runback_mw:
            seconds = self._ramp(self.runback_mw, self._runback, seconds)
        goal_mw = min(max(self._order_mw, low), high, self.runback_mw)
        gap_mw, rate = goal_mw - self._fired_mw, self._rate(goal_mw)
        # Further from its goal than this, the lag alone would outrun the ramp.
        lagging_mw = rate * self._lag_s if self._lag_s else 0.0
        if abs(gap_mw) > lagging_mw:
            seconds = self._ramp(goal_mw - math.copysign(lagging_mw, gap_mw), rate, seconds)
        gap_mw = goal_mw - self._fired_mw
        closed_mw = -gap_mw * math.expm1(-seconds / self._lag_s) if self._lag_s else 0.0
        self._fired_mw += closed_mw
        self.mw_s += goal_mw * seconds - closed_mw * self._lag_s

    def _rate(self, goal_mw: float) -> float:
        return self._up if goal_mw > self._fired_mw else self._down

    def _ramp(self, goal_mw: float, mw_per_s: float, seconds: float) -> float:
        """Returns the seconds left on arrival."""
        from_mw = self._fired_mw
        needed_s = abs(goal_mw - from_mw) / mw_per_s if mw_per_s else math.inf
        spent_s = min(needed_s, seconds)
        arrived = needed_s <= seconds
        self._fired_mw = (
            goal_mw if arrived else from_mw + math.copysign(mw_per_s * seconds, goal_mw - from_mw)
        )
        self.mw_s += (from_mw + self._fired_mw) / 2 * spent_s
        return seconds - spent_s

    def _lean(self, goal_mw: float, seconds: float) -> None:
        """The governor draws on stored steam, so it waits for neither the dead time nor the ramp."""
        closed_mw = (self.primary_mw - goal_mw) * math.expm1(-seconds / GOVERNOR_LAG_S)
        self.primary_mw += closed_mw
        self.mw_s += goal_mw * seconds - closed_mw * GOVERNOR_LAG_S
        if abs(self.primary_mw - goal_mw) < 1e-6:
            self.primary_mw = goal_mw

    def _hunt(self, seconds: float) -> None:
        """A badly tuned pressure loop swings the load about whatever is fired."""
        rad_per_s, from_rad = math.tau / HUNT_PERIOD_S, self._swing_rad
        self._swing_rad += rad_per_s * seconds
        self._swing_mw = self.hunt_mw * math.sin(self._swing_rad)
        self.mw_s += self.hunt_mw * (math.cos(from_rad) - math.cos(self._swing_rad)) / rad_per_s
