"""What can happen to the plant. docs/mock.md describes each key."""

from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool, StrictInt, StrictStr

from loadshare.settings import Settings, TagKey
from loadshare.settings.base import Finite, NonNegative, Positive, Table

Quality = Literal["good", "uncertain", "bad"]


def nominal_hz(frequency_hz: float) -> float:
    return 60.0 if frequency_hz > 55 else 50.0


class Event(Table):
    at_s: Annotated[Finite, Field(ge=0)]
    for_s: Positive | None = None

    demand_mw: Finite | None = None
    ramp_s: Positive | None = None
    regulation_mw: NonNegative | None = None
    frequency_hz: Annotated[Finite, Field(ge=45, le=65)] | None = None
    enable: StrictBool | None = None
    freeze_dcs_heartbeat: StrictBool | None = None

    unit: StrictStr | None = None
    online: StrictBool | None = None
    remote: StrictBool | None = None
    high_limit_mw: NonNegative | None = None
    low_limit_mw: NonNegative | None = None
    bias_mw: Finite | None = None
    pin_mw: NonNegative | None = None
    fuel_price: Finite | None = None
    pattern: StrictInt | StrictStr | None = None
    stuck: StrictBool | None = None
    runback_mw: NonNegative | None = None
    floor_mw: NonNegative | None = None
    offset_mw: Finite | None = None
    hunt_mw: NonNegative | None = None
    governor_mw: Finite | None = None
    nox_bias: Finite | None = None
    scr_min_mw: NonNegative | None = None
    calibrate_s: Positive | None = None

    tag: StrictStr | None = None
    quality: Quality | None = None
    refuse_writes: StrictBool | None = None
    noise: NonNegative | None = None
    error: Finite | None = None
    gain: Finite | None = None
    drift_per_h: Finite | None = None
    frozen: StrictBool | None = None
    reads: Finite | None = None
    glitch: Finite | None = None

    @property
    def key(self) -> TagKey:
        unit, _, role = (self.tag or "").rpartition(".")
        return TagKey(unit, role)

    def ending(self, settings: Settings) -> "Event":
        """The event that, `for_s` later, puts all that this one touched back to normal."""
        normal: dict[str, Any] = NORMAL | {"frequency_hz": nominal_hz(self.frequency_hz or 0)}
        for unit in settings.units:
            if unit.name == self.unit:
                normal["low_limit_mw"], normal["high_limit_mw"] = unit.widest_mw
                normal["fuel_price"] = unit.model.fuel_price
                normal["pattern"] = unit.patterns[0].pattern if unit.patterns else 0
        undone = {key: value for key, value in normal.items() if getattr(self, key) is not None}
        if self.reads is not None:
            undone["frozen"] = False
        undone.pop("reads", None)
        return Event(at_s=self.at_s + (self.for_s or 0), unit=self.unit, tag=self.tag, **undone)


# The actions that last, so that `for_s` can end them. A None depends on the event, or another key ends it.
NORMAL: dict[str, Any] = {
    "regulation_mw": 0,
    "frequency_hz": None,
    "enable": True,
    "freeze_dcs_heartbeat": False,
    "online": True,
    "remote": True,
    "high_limit_mw": None,
    "low_limit_mw": None,
    "bias_mw": 0,
    "pin_mw": 0,
    "fuel_price": None,
    "pattern": None,
    "stuck": False,
    "runback_mw": 1e9,
    "floor_mw": 0,
    "offset_mw": 0,
    "hunt_mw": 0,
    "governor_mw": 0,
    "nox_bias": 0,
    "scr_min_mw": 0,
    "quality": "good",
    "refuse_writes": False,
    "noise": 0,
    "error": 0,
    "gain": 1,
    "drift_per_h": 0,
    "frozen": False,
    "reads": None,
}
