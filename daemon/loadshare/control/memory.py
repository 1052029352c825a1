"""What one cycle hands to the next."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from loadshare.control.decision import Solution, State
from loadshare.settings import Settings, UnitSettings


class UnitMemory(NamedTuple):
    target_mw: float | None = None
    setpoint_mw: float | None = None
    steering: bool = False  # the setpoint was ours, not a copy of the actual
    # Recent movement that still counts against the ramp. It drains at the ramp rate.
    rise_mw: float = 0
    fall_mw: float = 0
    crossing: int = 0  # 1 or -1 while on the way through a forbidden zone
    nox_offset: float | None = None

    def drained(self, unit: UnitSettings, seconds: float) -> "UnitMemory":
        if not (self.rise_mw or self.fall_mw):
            return self
        return self._replace(
            rise_mw=_drain(self.rise_mw, unit.ramp_up_mw_per_min, seconds),
            fall_mw=_drain(self.fall_mw, unit.ramp_down_mw_per_min, seconds),
        )


def _drain(moved_mw: float, mw_per_min: float | None, seconds: float) -> float:
    return 0 if mw_per_min is None else max(0, moved_mw - mw_per_min / 60 * seconds)


class Memory(NamedTuple):
    at: float = 0.0
    state: State = State.CONNECTING
    units: Mapping[str, UnitMemory] = MappingProxyType({})
    # The problem that the targets answer. No solution means that there are none: we have just paused.
    demand_mw: float = 0.0
    lineup: str = ""
    solution: Solution | None = None

    def of(self, unit: UnitSettings) -> UnitMemory:
        return self.units.get(unit.name, _BLANK)

    def paused(self, state: State) -> "Memory":
        """Forget the allocation, so that we resume from the actuals. Ramps and stack offsets carry on."""
        units = {
            name: UnitMemory(rise_mw=unit.rise_mw, fall_mw=unit.fall_mw, nox_offset=unit.nox_offset)
            for name, unit in self.units.items()
        }
        return Memory(self.at, state, units)


_BLANK = UnitMemory()


def after_write(settings: Settings, before: Memory, after: Memory, now: float) -> Memory:
    """Count a cycle's moves from when the server had them, not from when we decided on them.

    Otherwise a slow solve followed by a quick one would deliver two full steps together.
    """
    units, delay_s = dict(after.units), now - after.at
    for unit in settings.units:
        if unit.ramped:
            old, new = before.of(unit).drained(unit, max(0.0, after.at - before.at)), after.of(unit)
            units[unit.name] = new._replace(
                rise_mw=_delayed(old.rise_mw, new.rise_mw, unit.ramp_up_mw_per_min, delay_s),
                fall_mw=_delayed(old.fall_mw, new.fall_mw, unit.ramp_down_mw_per_min, delay_s),
            )
    return after._replace(units=units)


def _delayed(old_mw: float, new_mw: float, mw_per_min: float | None, delay_s: float) -> float:
    """Padded so that the latest move is still whole when the delay has drained away."""
    if mw_per_min is None or new_mw <= old_mw:
        return new_mw
    return max(new_mw, new_mw - old_mw + mw_per_min / 60 * delay_s)


def after_reload(old: Settings, new: Settings, memory: Memory) -> Memory:
    """Restate each stack offset against the new NOx curve, so that a refit is not corrected twice."""
    models = {unit.name: unit.model for unit in old.units}
    units = {}
    for unit in new.units:
        kept = memory.of(unit)
        if kept.nox_offset is not None and models[unit.name].nox != unit.model.nox:
            mw = kept.target_mw or unit.model.max_mw
            kept = kept._replace(
                nox_offset=kept.nox_offset + models[unit.name].nox_at(mw) - unit.model.nox_at(mw)
            )
        units[unit.name] = kept
    return memory._replace(units=units)
