"""The price of each unit's fuel: its tag's while that is good and plausible, and otherwise the configured."""

from loadshare.control import thresholds as t
from loadshare.control.memory import Price
from loadshare.control.ranges import clamp
from loadshare.control.snapshot import Reading


def fault(reading: Reading, configured: float) -> str | None:
    """Why the reading cannot stand for the configured price, to follow the tag's name."""
    if reading.usable is None:
        return reading.fault
    low, high = (configured * part for part in t.PRICE_BAND)
    return None if low <= reading.usable <= high else f"is outside the plausible {low:.4g} to {high:.4g}"


def read(
    reading: Reading | None, configured: float | None, held: Price | None, seconds: float
) -> Price | None:
    """A new price counts once it has lasted: the smaller the change, the longer. So jitter never does."""
    if reading is None or not configured:
        return None
    wanted = 0.0 if fault(reading, configured) else reading.usable or 0.0
    # A reload or another pattern may have left the last price implausible.
    if held is None or wanted == held.value or (held.value and fault(Reading(held.value), configured)):
        return Price(wanted)
    if held.coming is None or abs(wanted - held.coming) > abs(held.coming - held.value) / 2:
        return Price(held.value, wanted)
    lasted_s = round(held.lasted_s + seconds, 3)
    wait_s = clamp(t.PRICE_WAIT_S * held.value / abs(wanted - held.value), (t.GLITCH_S, t.MOST_PRICE_WAIT_S))
    return Price(wanted) if lasted_s >= wait_s else held._replace(lasted_s=lasted_s)
