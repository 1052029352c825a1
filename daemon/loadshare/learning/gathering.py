"""From a unit's live samples to whole hours, and to a jump of its meter that hours would be slow to show."""

from typing import NamedTuple

from cdesimplex import Unit
from loadshare.learning.periods import FROZEN_OVER, PERIOD_S, STEADY

_COVERED = 0.9  # of an hour, by sound readings
_SETTLING_S = 1800  # after a start or a change of mills
_JUMP = 0.08
_USUAL_S = 600  # the memory of what a jump is measured from
_LONGEST_JUMP_S = 86_400  # then the new level is the usual one

Period = tuple[float, float, float, float]  # a row of `Periods`


class _Hour(NamedTuple):
    number: int
    first_mw: float
    last_mw: float
    lowest_mw: float
    highest_mw: float
    seconds: float = 0.0
    load: float = 0.0  # integrals over those seconds
    heat: float = 0.0


class Gatherer:
    """For one curve. Times are seconds since 1970; a step of that clock costs an hour, and no more."""

    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self._hour: _Hour | None = None
        self._disturbed_s = -float("inf")
        self._usual_ratio = self._usual_mw = self._usual_s = 0.0
        self.jumped_s = 0.0  # for how long the meter has stood at a new level

    def disturb(self, now_s: float) -> None:
        """The unit is not running on this curve."""
        self._disturbed_s, self._usual_s, self.jumped_s = now_s, 0.0, 0.0

    def take(self, now_s: float, length_s: float, load_mw: float, heat: float, patience_s: float) -> None:
        """A sound reading. A jump that lasts for `patience_s` is no noise."""
        self._watch(length_s, load_mw, heat / self._unit.heat(load_mw), patience_s)
        hour = self._hour or _Hour(int(now_s // PERIOD_S), load_mw, load_mw, load_mw, load_mw)
        self._hour = _Hour(
            hour.number,
            hour.first_mw,
            load_mw,
            min(hour.lowest_mw, load_mw),
            max(hour.highest_mw, load_mw),
            hour.seconds + length_s,
            hour.load + length_s * load_mw,
            hour.heat + length_s * heat,
        )

    def _watch(self, length_s: float, load_mw: float, ratio: float, patience_s: float) -> None:
        jump = abs(ratio / self._usual_ratio - 1) if self._usual_s > min(patience_s, _USUAL_S) else 0.0
        # A jump starts only at a steady load, since at another it may be the curve that is wrong.
        starts = jump > _JUMP and abs(load_mw - self._usual_mw) < FROZEN_OVER * self._unit.max_mw
        if starts or (self.jumped_s > patience_s and jump > _JUMP / 2):
            self.jumped_s += length_s
            if self.jumped_s < _LONGEST_JUMP_S:
                return
            self._usual_s = 0.0
        self.jumped_s, self._usual_s = 0.0, self._usual_s + length_s
        weight = length_s / min(self._usual_s, _USUAL_S) if length_s else 0.0
        self._usual_ratio += weight * (ratio - self._usual_ratio)
        self._usual_mw += weight * (load_mw - self._usual_mw)

    def ended(self, now_s: float) -> Period | None:
        """The hour that has just ended, if it was whole. Ask before each `take`."""
        hour = self._hour
        if hour is None or hour.number == now_s // PERIOD_S:
            return None
        self._hour, self._disturbed_s = None, min(self._disturbed_s, now_s)
        settled = self._disturbed_s < hour.number * PERIOD_S - _SETTLING_S
        steady = hour.highest_mw - hour.lowest_mw <= 2 * STEADY * self._unit.max_mw
        if not (settled and steady and hour.seconds >= _COVERED * PERIOD_S):
            return None
        return hour.number, hour.load / hour.seconds, hour.heat / hour.seconds, hour.last_mw - hour.first_mw
