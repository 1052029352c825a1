"""Which mill pattern each unit is in. All the later stages work with the settings that this selects."""

from collections.abc import Sequence

from loadshare.control import thresholds as t
from loadshare.control.memory import Debounced, Memory, MillChange, UnitMemory
from loadshare.control.signals.delay import debounced
from loadshare.control.snapshot import Reading
from loadshare.settings import Settings, UnitSettings


def read(reading: Reading | None, held: Debounced | None, seconds: float) -> Debounced | None:
    if reading is None or reading.usable is None:
        # The last pattern stays: the unit's own range may be more than its mills can carry.
        return reading and held and Debounced(held.value)
    return debounced(held or Debounced(reading.usable), reading.usable, seconds, t.GLITCH_S)


def selected(settings: Settings, codes: Sequence[Debounced | None]) -> Settings:
    if not any(codes):
        return settings
    pairs = zip(settings.units, codes, strict=True)
    return settings.with_patterns({u.name: u.pattern_by_code.get(code.value) for u, code in pairs if code})


def in_force(settings: Settings, memory: Memory) -> Settings:
    """The settings under the patterns of the cycle that left `memory`."""
    return selected(settings, [unit.signals.pattern for unit in memory.units])


def mill_change(
    unit: UnitSettings, before: UnitMemory, code: Debounced | None, now: float, pace: float
) -> MillChange | None:
    """Where the mills last changed while the load moved: going back past there would change them back."""
    signals, mw = before.signals, before.signals.expected_mw
    if code is None or signals.pattern is None or code.value == signals.pattern.value:
        return signals.mills if signals.mills and now < signals.mills.until else None
    if mw is None or before.setpoint.mw is None or abs(before.setpoint.mw - mw) < 0.01:
        return None
    old, new = (unit.under(unit.pattern_by_code.get(each.value)).model for each in (signals.pattern, code))
    way = 1 if before.setpoint.mw > mw else -1
    return MillChange(mw, way, round(old.cost(mw) - new.cost(mw), 3), now + t.MILLS_S * pace)
