"""Corrects a NOx curve toward the stack analyser, because the licence is on the real stack."""

import math

from loadshare.control.snapshot import UnitInputs
from loadshare.settings import Settings, UnitSettings

# The offset is applied in steps of this share of the licence, so that analyser noise seldom moves a limit.
_STEP = 0.001


def _licence(settings: Settings, unit: UnitSettings) -> float:
    model = unit.model
    return model.nox_limit or settings.plant.nox_average_limit or abs(model.nox_at(model.max_mw)) or 1.0


def offset_bound(settings: Settings, unit: UnitSettings) -> float:
    return _licence(settings, unit) * settings.control.nox_offset_max_pct / 100


def filtered_offset(
    settings: Settings, unit: UnitSettings, inputs: UnitInputs, offset: float | None, seconds: float
) -> float | None:
    """One step of a first-order filter. Without a reading worth believing the offset stays as it is."""
    if inputs.nox is None or inputs.actual is None or unit.model.nox is None:
        return None
    measured, mw = inputs.nox.usable, inputs.actual.usable
    running = inputs.online is None or inputs.online.usable
    # An analyser that reads zero is being calibrated; outside the unit's range the curve means nothing.
    if measured is None or measured <= 0 or mw is None or not running:
        return offset
    if not 0.95 * unit.model.min_mw <= mw <= 1.05 * unit.model.max_mw:
        return offset
    bound = offset_bound(settings, unit)
    error = min(max(measured - unit.model.nox_at(mw), -bound), bound)
    if offset is None:
        # After a restart a dirty stack counts at once; a clean one has to prove itself.
        return max(error, 0.0)
    weight = -math.expm1(-seconds / settings.control.nox_filter_s)
    return min(max(offset + weight * (error - offset), -bound), bound)


def applied_offset(settings: Settings, unit: UnitSettings, offset: float | None) -> float:
    if not offset:
        return 0.0
    step = _STEP * _licence(settings, unit)
    return math.ceil(offset / step - 0.01) * step  # up, to the safe side
