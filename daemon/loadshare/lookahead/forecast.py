"""A forecast of the demand, and whether it can be believed."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

_LATE_S = 900.0  # a forecast may be this early or late, and still be of use
_MOST_OFF = 0.1  # of the capacity
_MOST_DEMAND = 1.5
_CLIFF = 0.3  # a fall to this share at the very end is a fault of the source, not a plan
_FADE_S = 7200.0  # the error that it has now says ever less about later


class Forecast(NamedTuple):
    """Straight lines join the points."""

    times_s: tuple[float, ...]
    demand_mw: tuple[float, ...]
    end_s: float

    @classmethod
    def of(cls, times_s: Sequence[float], demand_mw: Sequence[float], end_s: float) -> Self:
        """Without the zeros that pad it, or a last value that lost a digit. A ramp down to zero stays."""
        count = len(np.trim_zeros(np.array(demand_mw), "b"))
        if count == len(demand_mw) > 1 and 0 < demand_mw[-1] < _CLIFF * demand_mw[-2]:
            count -= 1
        elif not count or demand_mw[count - 1] < _CLIFF * max(demand_mw):
            count = len(demand_mw)
        return cls(tuple(times_s[:count]), tuple(demand_mw[:count]), [*times_s, end_s][count])

    def fault(self, now_s: float, step_s: float, demand_mw: float | None, capacity_mw: float) -> str | None:
        """Why it is not to be used now, with no live value in it."""
        if not all(0 <= mw <= _MOST_DEMAND * capacity_mw for mw in self.demand_mw):
            return f"has a value that is not from 0 to {_MOST_DEMAND * capacity_mw:g} MW"
        if self.end_s < now_s + step_s:
            return "is stale: it does not reach one step ahead"
        if self.times_s[0] > now_s + max(3600.0, step_s):
            return "does not begin within an hour; check its time zone"
        if demand_mw is None:
            return None
        first, last = np.searchsorted(self.times_s, [now_s - _LATE_S, now_s + _LATE_S])
        near = self.demand_mw[max(first - 1, 0) : last + 1]
        if max(min(near) - demand_mw, demand_mw - max(near)) > _MOST_OFF * capacity_mw:
            return f"is wrong: it is over {_MOST_OFF:.0%} of the capacity from the present demand"
        return None

    def ahead(self, now_s: float, demand_mw: float, later_s: list[float]) -> list[float]:
        """At these times from now, corrected by its error at present."""
        times_s, values = np.array(self.times_s) - now_s, np.array(self.demand_mw)
        if times_s[0] > 0:
            times_s, values = np.append(0.0, times_s), np.append(demand_mw, values)
        error_mw = demand_mw - np.interp(0.0, times_s, values)
        corrected = np.interp(later_s, times_s, values) + error_mw * np.exp(-np.array(later_s) / _FADE_S)
        return [max(float(mw), 0.0) for mw in corrected]
