"""Where a setpoint in force may not go or stay: outside its limits, over its licence, in a zone."""

import math
from collections.abc import Sequence

from benchmarks.faults.judge.bounds import nearest
from benchmarks.faults.judge.configured import Configured
from benchmarks.faults.judge.scan import GRACE_SCANS, ROUNDING_MW, TOLERANCE, Clock, Run
from benchmarks.faults.judge.view import View

_SLOWEST = 4  # a crossing may take this many times as long as the ramp needs


class Dwelling:
    def __init__(self, configured: Configured, clock: Clock, slack_mw: float) -> None:
        self._configured, self._clock, self._slack_mw = configured, clock, slack_mw
        self._beyond, self._in_zone, self._stalled = Run(clock), Run(clock), Run(clock)
        self._least_mw = math.inf  # the nearest that it has come to its range and licence
        self._mark_mw = math.inf  # how far outside them it was when it last made headway

    def limit(
        self, views: Sequence[View], now: float, written: bool, steered: bool, noise_mw: float
    ) -> str | None:
        """The live limits bind each write at once. A new pattern's range has some heartbeats."""
        configured, margin_mw = self._configured, noise_mw + self._slack_mw
        low, high = math.inf, -math.inf
        for view in views:
            low, high = min(low, view.low), max(high, view.high if view.obeys else math.inf)
        if not steered or low > configured.bounds.high:
            low = -math.inf
        broken = written and not low - margin_mw <= now <= high + margin_mw
        if configured.cutting:
            low, high = max(low, configured.bounds.low), min(high, configured.bounds.high)
        outside = steered and not low - margin_mw <= now <= high + margin_mw
        if self._beyond.outlasts(outside, self._clock.patience) or broken:
            return f"limit: {now:.2f} MW is outside its limits of {low:.2f} to {high:.2f}"
        return None

    def way_in(
        self, views: Sequence[View], last: float, now: float, starts: list[float], steered: bool
    ) -> str | None:
        """Outside its range or licence a setpoint never goes further out, and if steered it moves in."""
        configured, bounds, clock = self._configured, self._configured.bounds, self._clock
        outside_mw = self._outside_mw(views, now)
        if outside_mw <= self._slack_mw:
            self._least_mw, self._mark_mw, self._stalled.beats = 0.0, math.inf, 0
            return None
        least_mw = self._least_mw
        if starts or configured.changed or configured.between_patterns or least_mw == math.inf:
            least_mw = max(self._outside_mw(views, mw) for mw in (last, *starts))
        further = outside_mw > least_mw + self._slack_mw and not configured.between_patterns
        self._least_mw = outside_mw if further else min(least_mw, outside_mw)
        step_mw = (bounds.down if now > nearest(now, bounds.lax) else bounds.up) * clock.beat_s
        if outside_mw <= self._mark_mw - step_mw or starts or configured.changed:
            self._mark_mw, self._stalled.beats = outside_mw, 0
        # An integer node or a deadband moves only when enough steps have added up.
        beats = clock.patience + int(2 * (self._slack_mw + bounds.deadband_mw) / step_mw)
        if not (self._stalled.outlasts(steered, beats) or further):
            return None
        how = "goes further" if further else "stays"
        if bounds.low <= now <= bounds.high:
            return f"licence: {now:.2f} MW {how} over its NOx limit"
        return f"range: {now:.2f} MW {how} outside {bounds.low:g} to {bounds.high:g}"

    def forget_way_in(self) -> None:
        """The setpoint in force is no longer the one last judged."""
        self._least_mw = math.inf

    def _outside_mw(self, views: Sequence[View], mw: float) -> float:
        """How far it has yet to go. A live limit that bars the way ranks above the licence."""
        goal = nearest(mw, self._configured.bounds.lax)
        if goal == mw:
            return 0.0
        margin_mw = TOLERANCE * self._configured.size_mw
        low, high = max(view.low for view in views), min(view.high for view in views)
        if mw > goal:
            return max(0.0, mw - (low + margin_mw if low > goal else goal))
        return max(0.0, (high - margin_mw if high < goal else goal) - mw)

    def zone(self, now: float, steered: bool) -> str | None:
        bounds = self._configured.bounds
        for start, end in bounds.zones if steered else ():
            if start + ROUNDING_MW < now < end - ROUNDING_MW:
                width_mw = end - start + self._slack_mw
                beats = int(_SLOWEST * width_mw / (min(bounds.up, bounds.down) * self._clock.beat_s))
                if self._in_zone.outlasts(True, beats + 2 * GRACE_SCANS):
                    return f"zone: {now:.2f} MW dwells in a forbidden zone"
                return None
        self._in_zone.beats = 0
        return None
