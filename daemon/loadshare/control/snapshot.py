"""The inputs of one cycle, frozen. A reading of None is a tag that is not mapped."""

import math
from typing import NamedTuple

from loadshare.control.grid import Grid

GOOD = "Good"


class Reading(NamedTuple):
    value: float | None  # a flag is True or False
    quality: str = GOOD  # or the name of an OPC UA status
    series: tuple[float, ...] = ()  # the whole of a forecast's array, of which `value` is the first

    @property
    def usable(self) -> float | None:
        """The value, if it can be trusted."""
        if self.quality != GOOD or self.value is None or not math.isfinite(self.value):
            return None
        return self.value

    @property
    def fault(self) -> str:
        """Why the value cannot be trusted, to follow the tag's name."""
        return "is not a finite number" if self.quality == GOOD else f"has quality {self.quality}"


class UnitInputs(NamedTuple):
    online: Reading | None = None
    remote: Reading | None = None
    actual: Reading | None = None
    high_limit: Reading | None = None
    low_limit: Reading | None = None
    nox: Reading | None = None
    setpoint: Reading | None = None  # read back; stands in for an actual that is missing
    grid: Grid = Grid()
    refusing: bool = False  # its setpoint node has been refusing our writes
    fuel: Reading | None = None  # heat per hour; decides nothing, but curves are learnt from it
    bias: Reading | None = None
    pattern: Reading | None = None  # as `settings.pattern_code` gives it
    pin: Reading | None = None  # the MW at which the operator wants it; 0 for none
    fuel_price: Reading | None = None  # money per heat unit

    @property
    def offline(self) -> bool:
        return self.online is not None and self.online.usable == 0

    @property
    def local(self) -> bool:
        return self.remote is not None and self.remote.usable == 0


class Health(NamedTuple):
    """What the service knows of itself. `states` says which of it stops control."""

    record_error: str | None = None
    heartbeat_error: str | None = None  # the server's last answer, once writes keep failing
    setpoint_error: str | None = None
    trial: bool = False  # despite `setpoint_error`, one write is to be tried
    rival: bool = False  # someone else writes our heartbeat
    listening: bool = False  # for such a rival, after connecting
    replaced: bool = False  # the session is not the one that this cycle began with
    overtakes: int = 0  # decisions dropped in a row because the inputs had moved on
    crash: str | None = None  # the exception that this cycle's decision raised


class Snapshot(NamedTuple):
    demand: Reading
    units: tuple[UnitInputs, ...]  # in the order of the settings
    enable: Reading | None = None
    dcs_heartbeat: Reading | None = None
    dcs_still_s: float = 0.0  # since dcs_heartbeat last changed, or since we connected
    waiting: str | None = None  # why the inputs are not all here yet
    health: Health = Health()
    trial_off: bool = False  # this is an off block of the on/off trial
    room_mw: tuple[tuple[float, float], ...] = ()  # that the plan asks each unit to keep below and above it
    frequency: Reading | None = None  # the grid's, in Hz

    def fresh(self, dcs_timeout_s: float) -> bool:
        """Whether the readings are the plant's of now. A server can go on serving old ones as Good."""
        beat = self.dcs_heartbeat
        alive = beat is None or (beat.usable is not None and self.dcs_still_s <= dcs_timeout_s)
        return self.waiting is None and alive
