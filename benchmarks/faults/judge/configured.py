"""The bounds in force for one unit, through reloads and changes of its mill pattern."""

import math

from benchmarks.faults.judge.bounds import Patterns, Span, clamp
from benchmarks.faults.judge.scan import ROUNDING_MW, Clock


class Configured:
    def __init__(self, patterns: Patterns, clock: Clock) -> None:
        self._patterns, self._clock = patterns, clock
        self._pattern: float | None = None
        self._shown: float | None = None
        self.bounds = self._before = bounds = patterns.own
        self._changeover = 0  # heartbeats left in which the bounds before may still be in use
        # The range, stretched to a setpoint that a change has left outside it. It only ever shrinks.
        self.low, self.high = bounds.low, bounds.high
        self.up, self.down = bounds.up, bounds.down
        self.size_mw = bounds.high  # what the thresholds are shares of
        self.changed = self._reloaded = False
        self.cutting = False  # a new pattern may cut the setpoint, as a live limit does
        self.between_patterns = False

    def reload(self, patterns: Patterns) -> None:
        self._patterns, self._reloaded = patterns, True

    def update(self, shown: float | None, setpoint_mw: float) -> None:
        """A pattern counts from the second scan that shows it, or at once if it is the first."""
        if shown is not None and (shown == self._shown or self._pattern is None):
            self._pattern = shown
        self._shown, self.changed = shown, self._reloaded
        bounds = self._patterns.under(self._pattern)
        if bounds is not self.bounds:
            self.cutting = self.between_patterns = not self._reloaded
            self._before, self.bounds, self._changeover = self.bounds, bounds, self._clock.patience
            self.changed, self._reloaded = True, False
        if self._changeover:
            self._changeover -= self._clock.beat
            rates = self._before if self._changeover else bounds
            self.up, self.down = max(bounds.up, rates.up), max(bounds.down, rates.down)
            self.between_patterns &= self._changeover > 0
        elif self.low == bounds.low and self.high == bounds.high:
            self.cutting = False
            return
        self._stretch(setpoint_mw)

    def _stretch(self, setpoint_mw: float) -> None:
        low, high = self.bounds.low, self.bounds.high
        if self.between_patterns:
            low, high = min(low, self._before.low), max(high, self._before.high)
        if self.holds(setpoint_mw):
            setpoint_mw = clamp(setpoint_mw, self.low, self.high)
            low, high = min(low, setpoint_mw), max(high, setpoint_mw)
        self.low, self.high, self.size_mw = low, high, max(high, self._patterns.own.high)

    def forget_setpoint(self) -> None:
        self._stretch(math.inf)

    def holds(self, mw: float, margin_mw: float = ROUNDING_MW) -> bool:
        return self.low - margin_mw <= mw <= self.high + margin_mw

    @property
    def range(self) -> Span:
        return self.bounds.low, self.bounds.high
