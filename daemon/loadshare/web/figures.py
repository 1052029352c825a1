"""The figures that the page, `/api/status` and the metrics share. What is not known is None, never 0."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from loadshare.control import Reading, State, UnitInputs
from loadshare.control.modes import Mode
from loadshare.control.status import Status
from loadshare.reasons import why

# No instrument reads this much, and below it no sum or curve overflows.
_ABSURD = 1e12


class UnitFigures(NamedTuple):
    """The fields are the keys of a unit in `/api/status`."""

    name: str
    role: str | None
    min_mw: float
    max_mw: float
    low_limit_mw: float | None
    high_limit_mw: float | None
    actual_mw: float | None
    setpoint_mw: float | None
    target_mw: float | None
    nox: float | None
    nox_source: str | None
    nox_limit: float | None
    nox_margin_pct: float | None
    binding: list[str]
    pattern: str | None
    base_mw: float | None
    regulation_mw: float | None
    bias_mw: float | None
    counted_mw: float | None
    mode: str | None
    deviation_mw: float | None
    pin_mw: float | None
    fuel_price: float | None
    held_by: str | None
    incremental_cost: float | None
    why: str | None


def stale(status: Status) -> bool:
    return not status.snapshot.fresh(status.settings.control.dcs_timeout_s)


def demand_mw(status: Status) -> float | None:
    return _value(status, status.snapshot.demand)


def frequency_hz(status: Status) -> float | None:
    return _value(status, status.snapshot.frequency)


def output_mw(status: Status) -> float | None:
    """The sum of the actuals. An offline unit without one counts as 0, as it does in control."""
    total = 0.0
    for inputs in status.snapshot.units:
        mw = _value(status, inputs.actual)
        if mw is None and not _offline(status, inputs):
            return None
        total += mw or 0.0
    return total


def counted_mw(status: Status) -> float | None:
    """The output as control believes it: where a meter has failed, this is not the sum of the actuals."""
    loads = status.allocation.actual_mw if status.allocation else ()
    return sum(mw or 0.0 for mw in loads) if loads and None not in loads else None


def nox_average(status: Status) -> float | None:
    """Of the loads allocated, by the curves and the analysers' offsets."""
    each = zip(status.allocation.loads_mw, status.allocation.nox, strict=True) if status.allocation else ()
    stacks = [(mw, nox) for mw, nox in each if nox is not None]
    total_mw = sum(mw for mw, _ in stacks)
    return sum(mw * nox for mw, nox in stacks) / total_mw if total_mw > 0 else None


def capability(status: Status) -> dict[str, float | None]:
    """By the names that the JSON and the metrics share."""
    able = status.capability
    return {
        "plant_high_mw": able and able.plant_high,
        "plant_low_mw": able and able.plant_low,
        "plant_ramp_up_mw_per_min": able and able.plant_ramp_up,
        "plant_ramp_down_mw_per_min": able and able.plant_ramp_down,
        "marginal_cost": able and able.marginal_cost,
        "reserve_up_mw": able and able.reserve_up_mw,
        "reserve_down_mw": able and able.reserve_down_mw,
        "nox_average": nox_average(status),
    }


def saving_kind(status: Status) -> str:
    return "applied" if status.state is State.CONTROLLING else "potential"


def units(status: Status) -> Iterator[UnitFigures]:
    allocation = status.allocation
    binding, roles = defaultdict(list), allocation.roles if allocation else ()
    steering = allocation if status.state is State.CONTROLLING else None
    bases_mw = steering.base_mw if steering else ()
    for full_name in allocation.solution.binding if allocation else ():
        name, _, key = full_name.rpartition(".")
        binding[name].append(key)
    for index, (unit, inputs) in enumerate(zip(status.settings.units, status.snapshot.units, strict=True)):
        role = roles[index] if allocation else role_by_flags(status, inputs)
        nox, source = (None, None) if role == Mode.OFFLINE else _nox(status, index)
        limit = unit.model.nox_limit
        base_mw = regulation_mw = deviation_mw = reason = None
        if allocation and allocation.steers(index):
            reason = why(status.settings, allocation, index, inputs.grid.step_mw)
        if steering and reason:
            base_mw, regulation_mw = bases_mw[index], (steering.setpoints_mw[index] or 0.0) - bases_mw[index]
            if inputs.actual is not None:
                deviation_mw = steering.deviations_mw[index] if steering.deviations_mw else 0.0
        yield UnitFigures(
            unit.name,
            role,
            unit.model.min_mw,
            unit.model.max_mw,
            _value(status, inputs.low_limit),
            _value(status, inputs.high_limit),
            _value(status, inputs.actual),
            allocation.setpoints_mw[index] if allocation else None,
            allocation.targets_mw[index] if allocation else None,
            nox,
            source,
            limit,
            100 * (1 - nox / limit) if nox is not None and limit else None,
            binding[unit.name],
            unit.pattern,
            base_mw,
            regulation_mw,
            _value(status, inputs.bias),
            allocation.actual_mw[index] if allocation and allocation.actual_mw else None,
            allocation.modes[index] if allocation else role,
            deviation_mw,
            _value(status, inputs.pin),
            unit.model.fuel_price,
            *(reason or (None, None, None)),
        )


def _nox(status: Status, index: int) -> tuple[float | None, str | None]:
    """At the stack now: the analyser, else the curve at the actual, else the curve at the allocated load."""
    inputs, model = status.snapshot.units[index], status.settings.units[index].model
    # An analyser that reads zero is being calibrated, and must not show as a margin of 100%.
    if (measured := _value(status, inputs.nox)) is not None and measured > 0:
        return measured, "measured"
    mw, offset = _value(status, inputs.actual), 0.0
    if status.allocation and (allocated := status.allocation.nox[index]) is not None:
        load_mw = status.allocation.loads_mw[index]
        offset = allocated - model.nox_at(load_mw)  # what control has learnt from the analyser
        mw = load_mw if mw is None else mw
    # Outside the unit's range, as in a start, the curve means nothing.
    if model.nox is None or mw is None or not 0.95 * model.min_mw <= mw <= 1.05 * model.max_mw:
        return None, None
    return model.nox_at(mw) + offset, "modelled"


def role_by_flags(status: Status, inputs: UnitInputs) -> str | None:
    """With no allocation there is no line-up, but the operator still needs to see units drop to local."""
    if _offline(status, inputs):
        return Mode.OFFLINE.value
    return Mode.LOCAL.value if _value(status, inputs.remote) == 0 else None


def _offline(status: Status, inputs: UnitInputs) -> bool:
    return _value(status, inputs.online) == 0


def _value(status: Status, reading: Reading | None) -> float | None:
    """Without a working session and a running DCS a reading is only the last, whatever its quality."""
    value = None if reading is None or stale(status) else reading.usable
    return None if value is None or abs(value) > _ABSURD else float(value)
