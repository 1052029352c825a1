"""How fast a setpoint may move, and the three steps that are excused: a cut, its undoing, a fresh start."""

import math
from collections.abc import Sequence

from benchmarks.faults.judge.bounds import clamp, nearest
from benchmarks.faults.judge.configured import Configured
from benchmarks.faults.judge.scan import REACH, ROUNDING_MW, Clock
from benchmarks.faults.judge.view import View


class Ramp:
    def __init__(self, configured: Configured, clock: Clock, slack_mw: float) -> None:
        self._configured, self._clock, self._slack_mw = configured, clock, slack_mw
        self._ceiling, self._floor = math.inf, -math.inf  # the furthest that a steady ramp could have come
        self._cut_s, self._cut_from_mw = -math.inf, 0.0
        # Heartbeats left in which it may start afresh: after a pause, and after not being steered.
        self._paused = self._unsteered = 0

    def start_from(self, mw: float) -> None:
        self._ceiling = self._floor = mw

    def starts(self, views: Sequence[View], last: float) -> list[float]:
        """The loads from which the setpoint may start afresh in this scan. Call it once a scan."""
        clock = self._clock
        for view in views:
            if view.paused:
                self._paused = clock.patience
            elif not view.steered and clock.beat:
                self._unsteered = clock.patience
        if not (self._paused or self._unsteered) and self._configured.holds(last):
            return []
        loads = [view.true_mw for view in views]
        loads += [view.meter_mw for view in views if view.sound and (self._paused or not view.sudden)]
        self._paused, self._unsteered = (max(n - clock.beat, 0) for n in (self._paused, self._unsteered))
        return loads

    def allows(
        self, views: Sequence[View], last: float, now: float, starts: list[float], noise_mw: float
    ) -> bool:
        """Over any span a setpoint moves at most rate x (span + one heartbeat), and one heartbeat at once."""
        up, down, clock, slack_mw = self._configured.up, self._configured.down, self._clock, self._slack_mw
        if clock.step_s > 0:
            self._ceiling += up * clock.step_s
            self._floor -= down * clock.step_s
        self._ceiling, self._floor = min(self._ceiling, last), max(self._floor, last)
        if now == last:
            return True
        rise_mw, fall_mw = up * clock.beat_s + slack_mw, down * clock.beat_s + slack_mw
        ends = (
            self._cuts(views, last, now) + self._returns(views, last) + self._entries(views, starts, noise_mw)
        )
        if ends:
            low, high = self._configured.bounds.past_zones(min(ends) - noise_mw, max(ends) + noise_mw)
            if min(low - fall_mw, last) <= now <= max(high + rise_mw, last):
                self.start_from(now)
                return True
        rate, ahead_mw = (up, now - self._ceiling) if now > last else (down, self._floor - now)
        step_mw = rise_mw if now > last else fall_mw
        if abs(now - last) <= step_mw and (
            ahead_mw <= step_mw or ahead_mw - step_mw <= rate * clock.bunching_s
        ):
            return True
        self.start_from(now)
        return False

    def _cuts(self, views: Sequence[View], last: float, now: float) -> list[float]:
        """Only a live limit or a new pattern takes a setpoint in force anywhere at once."""
        configured = self._configured
        loads = [last]
        if configured.cutting:
            loads += (clamp(last, *configured.range), nearest(last, configured.bounds.strict))
        ends = [clamp(mw, view.low, view.high) for view in views for mw in loads]
        ends = [mw for mw in ends if abs(mw - last) > ROUNDING_MW]
        if not ends or not configured.holds(last):
            return []
        if any((mw - last) * (now - last) > 0 for mw in ends):
            if not self._lately_cut() or (self._cut_from_mw - last) * (last - now) < 0:
                self._cut_from_mw = last
            self._cut_s = self._clock.now_s
        return ends

    def _lately_cut(self) -> bool:
        clock = self._clock
        return clock.now_s - self._cut_s <= clock.follow_s + clock.grace_s + clock.beat_s

    def _returns(self, views: Sequence[View], last: float) -> list[float]:
        """A cut may be undone as far as where the unit still is, if a sound meter shows that."""
        if not self._lately_cut():
            return []
        low, high = sorted((last, self._cut_from_mw))
        return [clamp(mw, low, high) for view in views if view.sound for mw in (view.true_mw, view.meter_mw)]

    def _entries(self, views: Sequence[View], starts: list[float], noise_mw: float) -> list[float]:
        if not starts:
            return []
        bounds, reach_mw = self._configured.bounds, REACH * self._configured.size_mw + noise_mw
        inside = [mw for start in set(starts) for mw in bounds.entries(start, reach_mw)]
        limits = {(view.low, view.high) for view in views}
        return starts + inside + [clamp(mw, *limit) for mw in inside for limit in limits]
