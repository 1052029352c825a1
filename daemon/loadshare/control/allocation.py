"""A cycle's outcome with its figures, as it is recorded and shown."""

from collections.abc import Iterable, Sequence

from loadshare.control.baseline import equal_loading
from loadshare.control.decision import Allocation
from loadshare.control.lineup import Lineup, UnitState
from loadshare.control.modes import Mode
from loadshare.control.ranges import clamp
from loadshare.control.step import Step
from loadshare.control.target import Found


def allocation_of(
    lineup: Lineup, trigger: str, found: Found, step: Step, written: Sequence[float | None]
) -> Allocation:
    units, target, limit = lineup.units, found.target, lineup.settings.plant.nox_average_limit
    loads = [mw + unit.made_up_mw for unit, mw in zip(units, step.loads_mw, strict=True)]
    # Equal loading could no more move a unit that deviates, or that is pinned, than we can.
    ranges = [u.ranges if u.mode is Mode.STEERED else ((mw, mw),) for u, mw in zip(units, loads, strict=True)]
    baseline = equal_loading(ranges, loads, lambda mws: lineup.excess(mws, limit) <= 0)
    return Allocation(
        trigger,
        target.demand_mw,
        tuple(unit.mode.value for unit in units),
        target.loads_mw,
        tuple(written),
        tuple(loads),
        target.demand_mw - sum(loads),
        *_heat_and_cost(units, loads),
        *_heat_and_cost(units, baseline),
        tuple(map(UnitState.nox_at, units, loads)),
        found.solution,
        found.work,
        found.solve_ms,
        target.sustained_mw,
        step.regulation_mw,
        step.deferred,
        tuple(unit.present_mw for unit in units),
        tuple(map(_advice_mw, units, target.loads_mw)),
        target.patterns,
        target.trial_off,
        _if_any(unit.signals.steady_deviation_mw for unit in units),
        _if_any(unit.made_up_mw for unit in units),
        _if_any(unit.nox_offset for unit in units),
        tuple(u.start_mw and clamp(u.start_mw, u.bounds_mw) if u.steered else None for u in units),
    )


def _if_any(values: Iterable[float]) -> tuple[float, ...]:
    return found if any(found := tuple(values)) else ()


def _advice_mw(unit: UnitState, target_mw: float) -> float | None:
    """The load at which we merely count a unit is no advice, if the unit could obey it out of its range."""
    model, unheard = unit.config.model, unit.inputs.offline or unit.inputs.local
    return target_mw if unheard or model.min_mw <= target_mw <= model.max_mw else None


def _heat_and_cost(units: list[UnitState], loads: Sequence[float]) -> tuple[float, float]:
    running = [
        (unit.config.model, mw) for unit, mw in zip(units, loads, strict=True) if not unit.inputs.offline
    ]
    heats = [(model.heat(mw), 1.0 if model.fuel_price is None else model.fuel_price) for model, mw in running]
    return sum(heat for heat, _ in heats), sum(heat * price for heat, price in heats)
