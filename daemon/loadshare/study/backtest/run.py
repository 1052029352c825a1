"""A demand history through the daemon's own `decide`, one cycle for each interval."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

from loadshare.control import Allocation, equal_loading
from loadshare.control.saving import Saving
from loadshare.control.supervisor.outcome import Watch
from loadshare.control.thresholds import regulation_mw
from loadshare.errors import InputError
from loadshare.historian.history import History
from loadshare.report.tally import MET_WITHIN_MW, Tally
from loadshare.settings import Settings
from loadshare.simulation import DEMAND, ClosedLoop, Plant
from loadshare.study.backtest.forecast import LookAhead

_RUN_UP_S = 7 * 86_400.0  # enough for any ramp to reach the first interval's split
_BRIEF_S = 900.0  # for which ramps and lags may explain a miss of the demand


@dataclass(frozen=True)
class Backtest:
    tally: Tally
    intervals: int  # that were allocated
    held: Counter[str]  # intervals by reason
    not_met_s: float  # in which the demand was not met, so that they give no saving


def run_backtest(
    settings: Settings,
    history: History,
    advance: Callable[[], None] = lambda: None,
    trace: Callable[[float, Plant], None] | None = None,
    ahead: LookAhead | None = None,
) -> Backtest:
    """After each interval, calls `trace` with its start and the plant at its end, and then `advance`."""

    @lru_cache(maxsize=64)
    def stepping(step_s: float) -> Settings:
        # One cycle stands for all the heartbeats of its interval, so it gets their whole ramp.
        update = {"mode": "closed-loop", "heartbeat_s": step_s}
        return replace(settings, control=settings.control.model_copy(update=update))

    tally, held = Tally(), Counter[str]()
    own = tuple(replace(unit, patterns=()) for unit in settings.units)  # a history has no mill patterns
    plant = Plant(replace(stepping(_RUN_UP_S), units=own), ramps=False)
    plant.rest_at([unit.model.min_mw for unit in settings.units])
    loop, units = ClosedLoop(plant, roles=["actual"]), plant.units.values()
    lagging = any(unit.response for unit in settings.units)
    previous_end_s, far_s, not_met_s = float(history.start_s[0]) - _RUN_UP_S, 0.0, 0.0
    for row in zip(history.start_s, history.length_s, history.demand_mw, strict=True):
        start_s, length_s, demand_mw = map(float, row)
        # The plant went on moving through a gap in the history, so the gap's time adds to the ramp.
        step_s, previous_end_s = start_s + length_s - previous_end_s, start_s + length_s
        loop.settings, end_s = stepping(step_s), plant.now + step_s
        plant.write(DEMAND, demand_mw)
        loop.room_mw = ahead.room_mw(start_s) if ahead else ()
        # The meters are seen only just after each step of the demand, which would pass for a lasting miss.
        loop.memory = loop.memory._replace(history=loop.memory.history._replace(watch=Watch()))
        # As a tick, so that an interval with an unchanged demand has its figures too.
        decision = loop.cycle("tick")
        if ahead and decision.allocation:
            ahead.plan(settings, loop.snapshot(), decision.allocation, start_s, length_s)
        if step_s > length_s:
            plant.advance(end_s - length_s)
        before = [unit.mw_s for unit in units]
        plant.advance(end_s)
        if (allocation := decision.allocation) is None:
            held[decision.reason] += 1
            tally.add_idle(start_s, length_s, decision.state)
        else:
            if lagging:
                means_mw = [(unit.mw_s - mw_s) / length_s for unit, mw_s in zip(units, before, strict=True)]
                allocation = _as_delivered(plant, allocation, means_mw)
            off_mw = abs(allocation.imbalance_mw)
            far_s = far_s + length_s if off_mw > regulation_mw(settings) else 0.0
            if far_s > _BRIEF_S or (off_mw > MET_WITHIN_MW and allocation.solution.status == "infeasible"):
                not_met_s += length_s
                allocation = allocation._replace(baseline_heat=allocation.heat, baseline_cost=allocation.cost)
            tally.add(start_s, length_s, decision.state, settings, allocation)
        if trace is not None:
            trace(start_s, plant)
        advance()
    if held.total() == len(history):
        raise InputError(f"no interval could be allocated: {held.most_common(1)[0][0]}")
    return Backtest(tally, len(history) - held.total(), held, not_met_s)


def _as_delivered(plant: Plant, allocation: Allocation, loads_mw: list[float]) -> Allocation:
    """The figures of the loads that the boilers gave, against equal loading of the same total."""
    models, limit = [unit.model for unit in plant.units.values()], plant.settings.plant.nox_average_limit

    def keeps_average(loads: list[float]) -> bool:
        pairs = zip(models, loads, strict=True)
        return limit is None or sum(mw * (m.nox_at(mw) - limit) for m, mw in pairs if m.nox is not None) <= 0

    ranges = [unit.allowed for unit in plant.units.values()]
    saving = Saving.between(models, loads_mw, equal_loading(ranges, loads_mw, keeps_average))
    return allocation._replace(
        loads_mw=tuple(loads_mw),
        imbalance_mw=plant.truth(DEMAND) - sum(loads_mw),
        **saving._asdict(),
        nox=tuple(None if m.nox is None else m.nox_at(mw) for m, mw in zip(models, loads_mw, strict=True)),
    )
