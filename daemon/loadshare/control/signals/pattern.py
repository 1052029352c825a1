"""Which mill pattern each unit is in. All the later stages work with the settings that this selects."""

from collections.abc import Sequence

from loadshare.control import thresholds as t
from loadshare.control.memory import Debounced, MillChange, UnitMemory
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


def mill_change(
    unit: UnitSettings, before: UnitMemory, code: Debounced, price: float | None, now: float, pace: float
) -> MillChange | None:
    """Where the mills last changed while the load moved: going back past there would change them back."""
    signals, mw = before.signals, before.signals.expected_mw
    if signals.pattern is None or code.value == signals.pattern.value:
        return signals.mills if signals.mills and now < signals.mills.until else None
    if mw is None or before.setpoint.mw is None or abs(before.setpoint.mw - mw) < 0.01:
        return None
    old, new = (unit.under(unit.pattern_by_code.get(each.value)).model for each in (signals.pattern, code))
    if (old.fuel_price, old.nox_limit) != (new.fuel_price, new.nox_limit):
        return None  # a switch of fuel, which no change of load would undo
    way, dearer = 1 if before.setpoint.mw > mw else -1, old.heat(mw) - new.heat(mw)
    return MillChange(mw, way, round(dearer * (1.0 if price is None else price), 3), now + t.MILLS_S * pace)
