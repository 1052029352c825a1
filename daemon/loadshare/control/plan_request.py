"""What the planner is to know of the present, from the last decision."""

from dataclasses import replace

from loadshare.control import Allocation, Reading, Snapshot
from loadshare.control.modes import Mode
from loadshare.lookahead.forecast import Forecast
from loadshare.lookahead.outlook import Request
from loadshare.settings import Settings


def request_for(
    settings: Settings, snapshot: Snapshot, allocation: Allocation, forecast: Forecast, now_s: float
) -> Request:
    step_s = 60 * settings.plan.step_min
    options = replace(settings.solver, budget_ms=settings.plan.budget_ms)
    request = Request(
        settings.dispatched, options, step_s, forecast, now_s, allocation.demand_mw, {}, {}, {}, {}
    )
    for unit, inputs, mode, mw, nox in zip(
        settings.plant.units,
        snapshot.units,
        allocation.modes,
        allocation.loads_mw,
        allocation.nox,
        strict=True,
    ):
        offset = 0.0 if nox is None else nox - unit.nox_at(mw)
        request.nox_offsets[unit.name] = offset
        if mode == Mode.STEERED:
            # A limit that the load is beyond has not been believed.
            limits = (
                min(_value(inputs.low_limit, unit.min_mw), mw),
                max(_value(inputs.high_limit, unit.max_mw), mw),
            )
            if unit.allowed_mw(*limits, nox_offset=offset):
                request.loads_mw[unit.name], request.limits_mw[unit.name] = mw, limits
                continue
        if not inputs.offline:
            request.fixed_mw[unit.name] = mw
    return request


def _value(reading: Reading | None, otherwise: float) -> float:
    return otherwise if reading is None or reading.usable is None else reading.usable
