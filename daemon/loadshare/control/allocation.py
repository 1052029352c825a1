"""A cycle's outcome with its figures, as it is recorded and shown."""

from collections.abc import Iterable, Sequence

from cdesimplex import Work
from loadshare.control.baseline import equal_loading
from loadshare.control.decision import Allocation, State
from loadshare.control.lineup import Lineup, UnitState
from loadshare.control.modes import Mode
from loadshare.control.ranges import clamp, spread
from loadshare.control.saving import Saving, heat_and_cost
from loadshare.control.step import Step
from loadshare.control.target import Found, rungs
from loadshare.control.target.solves import SAME_MW, Solves


def allocation_of(
    lineup: Lineup,
    state: State,
    trigger: str,
    found: Found,
    step: Step,
    written: Sequence[float | None],
    recorded: Sequence[Work],
) -> Allocation:
    units, target, limit = lineup.units, found.target, lineup.settings.plant.nox_average_limit
    loads = [mw + unit.made_up_mw for unit, mw in zip(units, step.loads_mw, strict=True)]
    # Equal loading could no more move a unit that deviates, or that is pinned, than we can.
    ranges = [u.ranges if u.mode is Mode.STEERED else ((mw, mw),) for u, mw in zip(units, loads, strict=True)]
    equal = equal_loading(ranges, loads, lambda mws: lineup.excess(mws, limit) <= 0)
    against_equal, as_read = Saving(*_heat_and_cost(lineup, loads), *_heat_and_cost(lineup, equal)), None
    if state is not State.CONTROLLING:
        solves = Solves(lineup, sum(target.loads_mw), recorded[len(found.work) :], hurried=True)
        as_read = _as_read(solves, found)
        found = found._replace(work=(*found.work, *solves.work), solve_ms=found.solve_ms + solves.spent_ms)
    return Allocation(
        trigger,
        target.demand_mw,
        tuple(unit.mode.value for unit in units),
        target.loads_mw,
        tuple(written),
        tuple(loads),
        target.demand_mw - sum(loads),
        against_equal.heat,
        against_equal.cost,
        *(as_read or (against_equal.baseline_heat, against_equal.baseline_cost)),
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
        lineup.settings.prices,
        "equal loading" if as_read is None else "actuals",
        against_equal.pct,
    )


def _as_read(solves: Solves, found: Found) -> tuple[float, float] | None:
    """The heat and cost of the loads that are read, at the targets' total. None if a meter is lacking.

    The meters seldom add up to the demand, and the difference is no saving. So it is added at what it
    costs the optimum, and only the operators' distance from the optimum of their own total is left.
    """
    lineup, targets, spans = solves.lineup, found.target.loads_mw, found.solution.bands_mw
    read = []
    for unit, target_mw, span in zip(lineup.units, targets, spans, strict=True):
        if (mw := unit.signals.meter.believed_mw if unit.steered else target_mw) is None:
            return None
        read.append(clamp(mw, span) if unit.steered else mw)  # as in equal loading, our limits hold
    if abs(sum(read) - sum(targets)) < SAME_MW:
        return _heat_and_cost(lineup, read)
    best = targets if found.solution.status == "optimal" else rungs.optimum(solves, targets)[0].loads_mw
    solves.total_mw, solves.reserve_within = sum(read), None
    their_best = rungs.optimum(solves, read)[0].loads_mw
    splits = (spread(read, spans, sum(their_best)), best, their_best)
    heat, cost = (a + b - c for a, b, c in zip(*(_heat_and_cost(lineup, mws) for mws in splits), strict=True))
    return heat, cost


def _if_any(values: Iterable[float]) -> tuple[float, ...]:
    return found if any(found := tuple(values)) else ()


def _advice_mw(unit: UnitState, target_mw: float) -> float | None:
    """The load at which we merely count a unit is no advice, if the unit could obey it out of its range."""
    model, unheard = unit.config.model, unit.inputs.offline or unit.inputs.local
    return target_mw if unheard or model.min_mw <= target_mw <= model.max_mw else None


def _heat_and_cost(lineup: Lineup, loads: Sequence[float]) -> tuple[float, float]:
    pairs = zip(lineup.units, loads, strict=True)
    return heat_and_cost((unit.config.model, mw) for unit, mw in pairs if not unit.inputs.offline)
