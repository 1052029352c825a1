"""The one judge of the plant's live readings, for all that adds them up over time. No I/O and no clock.

The analysers' record, the trial and the learner are all fed these samples.
"""

from typing import NamedTuple

from loadshare.control import Snapshot, UnitInputs
from loadshare.learning.correction import IMPLAUSIBLE
from loadshare.learning.periods import FROZEN_OVER
from loadshare.settings import Settings, UnitSettings

FAILED, OFF_CURVE, FROZEN = "has failed", f"is over {IMPLAUSIBLE:.0%} off its curve", "is frozen"
_CLOCK_STEP_S = 0.5


class UnitSample(NamedTuple):
    """A value is None where there is none that can be believed."""

    unit: UnitSettings  # with the pattern and price in force
    inputs: UnitInputs
    load_mw: float | None
    nox: float | None
    heat: float | None = None  # per hour
    fuel_fault: str | None = None  # why a running unit's meter is not believed


class Sample(NamedTuple):
    settings: Settings
    units: tuple[UnitSample, ...]
    stalled: bool  # dcs_heartbeat gives cause to doubt that the readings are live
    time_us: int = 0
    length_s: float = 0.0  # since the last sample; 0 after a pause or a step of the clock


def readings(settings: Settings, snapshot: Snapshot) -> Sample:
    """What one snapshot shows by itself, which leaves out the fuel."""
    units = []
    for unit, inputs in zip(settings.units, snapshot.units, strict=True):
        nox = inputs.nox.usable if inputs.nox and not inputs.offline else None
        # As in control: an analyser that reads zero is being calibrated, and would flatter every average.
        nox = nox if nox is not None and nox > 0 else None
        units.append(UnitSample(unit, inputs, inputs.actual.usable if inputs.actual else None, nox))
    stalled = not snapshot._replace(waiting=None).fresh(settings.control.dcs_timeout_s)
    return Sample(settings, tuple(units), stalled)


class Sampler:
    """Lengths of time come from the monotonic clock, and no sample speaks for longer than `pause_s`."""

    def __init__(self, pause_s: float = 3.0) -> None:
        self._pause_s = pause_s
        self._offset_s, self._sampled_at = 0.0, -float("inf")
        self._still: dict[str, tuple[float, float, float]] = {}  # a meter's reading, and the loads under it

    def take(self, now: float, time_of_day: float, settings: Settings, snapshot: Snapshot) -> Sample:
        length_s, self._sampled_at = now - self._sampled_at, now
        if length_s > self._pause_s or abs(time_of_day - now - self._offset_s) > _CLOCK_STEP_S:
            length_s, self._offset_s = 0.0, time_of_day - now
        sample = readings(settings, snapshot)
        if snapshot.waiting is None and not sample.stalled:
            sample = sample._replace(units=tuple(map(self._with_fuel, sample.units)))
        return sample._replace(time_us=round((now + self._offset_s) * 1e6), length_s=length_s)

    def _with_fuel(self, sample: UnitSample) -> UnitSample:
        model, mw, meter = sample.unit.model, sample.load_mw, sample.inputs.fuel
        if meter is None or mw is None or sample.inputs.offline or not 0 < mw < 2 * model.max_mw:
            self._still.pop(model.name, None)
            return sample
        if (heat := meter.usable) is None:
            return sample._replace(fuel_fault=FAILED)
        last, low_mw, high_mw = self._still.get(model.name, (heat, mw, mw))
        low_mw, high_mw = (min(low_mw, mw), max(high_mw, mw)) if heat == last else (mw, mw)
        self._still[model.name] = (heat, low_mw, high_mw)
        near_mw = min(max(mw, model.min_mw), model.max_mw)
        expected = model.heat(near_mw) * mw / near_mw  # beyond its range, at the heat rate of the nearer end
        if heat <= 0 or abs(heat - expected) > IMPLAUSIBLE * expected:
            return sample._replace(fuel_fault=OFF_CURVE)
        if high_mw - low_mw > FROZEN_OVER * model.max_mw:
            return sample._replace(fuel_fault=FROZEN)
        return sample._replace(heat=heat)
