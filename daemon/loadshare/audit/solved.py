"""What a decision solved and wrote, in terms that belong to no release and to no format."""

import math
from typing import NamedTuple

Span = tuple[float, float]


class SolvedUnit(NamedTuple):
    steered: bool
    offline: bool  # its load counts, but its curves do not
    band_mw: Span  # the limits that the solver was given
    nox_offset: float
    fuel_price: float | None
    target_mw: float  # for a unit that is not steered, the load at which it was counted
    setpoint_mw: float | None  # None where nothing was written
    live_mw: Span  # the low and high limit as read; infinite with no reading
    may_leave_range: bool = False  # its setpoint only copies its meter, as when it is offline or in local
    analysed: bool = False  # an analyser moves its NOx cap, which is then met at the ramp
    count_mw: float = 0.0  # the smallest move of an integer node
    start_mw: float | None = None  # of this step; None where the record does not give it
    ramp_left_mw: Span = (math.inf, math.inf)  # how far this step could fall, and rise
    pattern: str | None = None
    # Format 3: only live limits cut a setpoint, and `start_mw` is after that. `ramp_left_mw` is at the most.
    eases_in: bool = False


class Solved(NamedTuple):
    units: tuple[SolvedUnit, ...]
    controlling: bool  # if not, the setpoints only track the units
    demand_read_mw: float
    demand_mw: float  # as solved for: a change inside the deadband waits
    sustained_mw: float  # what the targets add up to
    imbalance_mw: float
    status: str
    objective: float
    lower_bound: float | None
    over_licence: tuple[str, ...]
    made_up_mw: float = 0.0  # deviations that count as delivered
    average_limit: float | None = None  # as solved for, where those tightened it

    @property
    def loads_mw(self) -> list[float]:
        """The setpoints of the units under control, and the targets of the rest."""
        return [
            u.setpoint_mw if self.controlling and u.steered and u.setpoint_mw is not None else u.target_mw
            for u in self.units
        ]
