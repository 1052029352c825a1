"""How far a unit is from where its setpoint should have taken it, its governor's doing left aside."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from loadshare.control import thresholds as t
from loadshare.control.memory import Debounced, GridEvent, Signals, UnitMemory
from loadshare.control.ranges import Span, clamp
from loadshare.control.signals.delay import debounced, lagged
from loadshare.control.snapshot import Reading
from loadshare.settings import Control, UnitSettings


class Sample(NamedTuple):
    """One believed meter in this cycle, in shares of its unit's rating."""

    off: float  # outside its band
    new: float  # the part of that which is not yet in its deviation
    moved: float  # lately
    ahead: float  # its setpoint, of its expected response


def response_s(unit: UnitSettings) -> float:
    return t.SLOW_BOILER_S if unit.response is None else unit.response.delay_s + unit.response.lag_s


def expected(unit: UnitSettings, before: UnitMemory, seconds: float) -> tuple[float | None, Span | None]:
    """Where a healthy boiler would be, and the band from there to its setpoint: being quick is no fault."""
    signals, to_mw = before.signals, before.setpoint.mw
    if to_mw is None or not before.setpoint.in_force:
        return None, None
    mw = next(mw for mw in (signals.expected_mw, signals.load_mw, to_mw) if mw is not None)
    move_mw = lagged(mw, to_mw, seconds, response_s(unit)) - mw
    # A limit can step the setpoint, but the boiler may still take its time.
    most_mw = unit.ramp_mw_per_s(move_mw > 0) * seconds if seconds else math.inf
    mw = round(mw + clamp(move_mw, (-most_mw, most_mw)), 4)
    from_mw = mw + t.HEAD_START * (mw - to_mw)
    return mw, (min(from_mw, to_mw), max(from_mw, to_mw))


def off_nominal_hz(frequency: Reading | None) -> float | None:
    """From 50 or 60 Hz. None for a reading that is of no running grid."""
    hz = frequency.usable if frequency else None
    return None if hz is None or not 45 < hz < 65 else hz - (50 if hz < 55 else 60)


def grid_event(
    control: Control, hz: float | None, before: GridEvent | None, samples: Sequence[Sample], now: float
) -> GridEvent | None:
    """By the frequency. Without one, a sudden deviation that several units share is their governors'."""
    if hz is not None:
        off = abs(hz) > control.frequency_band_hz + 1e-9
        return GridEvent(before.since if before else now) if off else None
    several, some = max(2.0, len(samples) / 3), t.GRID_JUMP
    if before is not None:
        lasts = sum(before.way * sample.new > some for sample in samples) >= several
        return before if lasts and now < before.since + t.GRID_EVENT_S else None
    for way in (1, -1):
        # The meter has left the band, and not the band the meter: it jumped, or it passed a moving setpoint.
        left = (s for s in samples if way * s.moved > some or way * s.ahead > t.BACKLASH)
        if sum(min(way * s.off, way * s.new) > some for s in left) >= several:
            return GridEvent(now, way)
    return None


def filtered(
    control: Control, rating_mw: float, before: Signals, off_mw: float, in_event: bool, seconds: float
) -> tuple[float, float, Debounced]:
    """The deviation, the same without its noise, and whether it counts as outside the tolerance."""
    if in_event:  # it stands still, but for what no governor can explain
        off_mw -= clamp(off_mw - before.deviation_mw, (-t.GOVERNOR * rating_mw, t.GOVERNOR * rating_mw))
    mw = lagged(before.deviation_mw, off_mw, seconds, control.follow_s)
    mw = round(mw, 4) if off_mw or abs(mw) > 0.01 else 0
    # An inverse time, as in a protection relay: a runback counts at once, and hunting about the edge never.
    over = abs(mw) / (t.TOLERANCE * rating_mw) - 1
    deviating = debounced(before.deviating, int(over > 0), seconds * abs(over), control.follow_s)
    moved = not mw or abs(mw - before.steady_deviation_mw) > t.BACKLASH * rating_mw
    return mw, round(mw, 2) if moved else before.steady_deviation_mw, deviating
