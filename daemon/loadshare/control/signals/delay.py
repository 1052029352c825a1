"""One on/off delay for every signal and alarm: a reading that disagrees is believed once it has lasted."""

import math

from loadshare.control.memory import Debounced


def debounced(
    held: Debounced, reading: float, seconds: float, wait_s: float, gate: float = 0.0, filter_s: float = 0.0
) -> Debounced:
    """A reading within the gate of the value is filtered into it. One beyond counts after `wait_s`.

    The wait runs down, not to zero, while they agree, so that noise across a threshold decides nothing.
    """
    if abs(reading - held.value) <= gate:
        doubted_s = round(max(0.0, (held.doubted_s or 0.0) - seconds), 3) or None
    else:
        doubted_s = 0.0 if held.doubted_s is None else round(held.doubted_s + seconds, 3)
        if doubted_s < wait_s:
            return Debounced(held.value, doubted_s)
        doubted_s = wait_s if filter_s else None
    return Debounced(lagged(held.value, reading, seconds, filter_s), doubted_s)


def lagged(value: float | None, toward: float, seconds: float, lag_s: float) -> float:
    """One step of a first-order lag."""
    return value - (toward - value) * math.expm1(-seconds / lag_s) if lag_s and value is not None else toward
