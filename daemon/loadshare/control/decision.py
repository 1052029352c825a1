"""What a cycle concludes. Tuples with an entry per unit follow the order of the settings."""

from enum import IntEnum
from typing import NamedTuple

from cdesimplex import Work
from loadshare.conditions import Alarm
from loadshare.control.modes import ROLES, STEERING
from loadshare.control.ranges import Span
from loadshare.control.saving import Saving
from loadshare.settings import Settings


class State(IntEnum):
    """The values are those of the `status` tag."""

    CONNECTING = 0
    ADVISING = 1
    STANDBY = 2
    CONTROLLING = 3
    HOLDING = 4

    @property
    def label(self) -> str:
        return self.name.lower()

    @property
    def beats(self) -> bool:
        """Whether the heartbeat runs and setpoints are written."""
        return self in (State.STANDBY, State.CONTROLLING)


class Solution(NamedTuple):
    """What is known of the target. Objectives are per hour: money with fuel prices, else heat."""

    status: str
    objective: float
    lower_bound: float | None
    gap: float | None
    binding: tuple[str, ...]  # the rung that holds each unit's target, as "U1.max_mw", and the plant's limits
    marginal_heat_rate: float | None
    found_by: str
    over_licence: tuple[str, ...]
    passed_up: float  # the saving given up to suppress moves
    pin_cost: float = 0.0
    bands_mw: tuple[Span, ...] = ()  # within which the bound holds
    average_limit: float | None = None  # as solved for, where deviations tighten it


class Allocation(NamedTuple):
    trigger: str
    demand_mw: float  # as solved for: a change inside the deadband waits
    modes: tuple[str, ...]
    targets_mw: tuple[float, ...]  # the split of the sustained demand, without ramps
    setpoints_mw: tuple[float | None, ...]  # None where nothing is written
    # The figures from here to `nox` describe the loads: when controlling, the setpoints with what is made
    # up for; else the targets.
    loads_mw: tuple[float, ...]
    imbalance_mw: float
    heat: float
    cost: float
    baseline_heat: float  # of `saving_against`, at the same total
    baseline_cost: float
    nox: tuple[float | None, ...]  # with the stack's offset; None with no curve, or offline
    solution: Solution
    work: tuple[Work, ...]  # of each solve in this cycle; empty for a plain ramp step
    solve_ms: float
    sustained_mw: float = 0.0  # the demand without its regulation, which the targets are to meet
    regulation_mw: tuple[float, ...] = ()  # each unit's share of the rest
    deferred: float = 0.0  # the saving per hour that waits on base points still on their way
    actual_mw: tuple[float | None, ...] = ()  # each unit's load as we believe it
    advice_mw: tuple[float | None, ...] = ()  # the targets, less any that must not be written
    patterns: tuple[str | None, ...] = ()  # empty if every unit has its own curves
    trial_off: bool = False  # the target is equal loading
    deviations_mw: tuple[float, ...] = ()  # these three are empty where all are 0
    made_up_mw: tuple[float, ...] = ()  # the deviations that count as delivered
    nox_offsets: tuple[float, ...] = ()
    starts_mw: tuple[float | None, ...] = ()  # of this step, once any live limit has cut it
    prices: tuple[float, ...] = ()  # in force; empty if the plant has none
    saving_against: str = "equal loading"  # or "actuals", while others load the units and the meters show it
    equal_saving_pct: float = 0.0  # against equal loading in every state, for the trial; it is not recorded

    @property
    def roles(self) -> tuple[str, ...]:
        return tuple(ROLES.get(mode, str(mode)) for mode in self.modes)

    def steers(self, index: int) -> bool:
        return self.modes[index] in STEERING

    @property
    def base_mw(self) -> tuple[float, ...]:
        return tuple(map(self.base_of, range(len(self.loads_mw))))

    def base_of(self, index: int) -> float:
        """A setpoint less its share of the regulation."""
        return self.loads_mw[index] - sum(mws[index] for mws in (self.regulation_mw, self.made_up_mw) if mws)

    def under_patterns(self, settings: Settings) -> Settings:
        """The configured settings under the patterns of this allocation."""
        return settings.with_patterns(dict(zip(settings.unit_index, self.patterns, strict=False)))

    @property
    def saving(self) -> Saving:
        return Saving(self.heat, self.cost, self.baseline_heat, self.baseline_cost)

    @property
    def saving_pct(self) -> float:
        return self.saving.pct


class Capability(NamedTuple):
    """The first five are the values of the tags of the same names. Ramps are in MW a minute."""

    plant_high: float
    plant_low: float
    plant_ramp_up: float
    plant_ramp_down: float
    marginal_cost: float | None
    reserve_up_mw: float
    reserve_down_mw: float


class Decision(NamedTuple):
    state: State
    reason: str
    alarms: tuple[Alarm, ...] = ()
    allocation: Allocation | None = None
    capability: Capability | None = None  # of every cycle that steers or advises, also with no new allocation
