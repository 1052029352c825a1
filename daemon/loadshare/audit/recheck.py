"""A decision of another release cannot be repeated, but what it solved and wrote can be checked.

Nothing here may use `control`, whose rules change from one release to the next.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from cdesimplex import Plant, Unit, solve
from loadshare.audit.solved import Solved, SolvedUnit, Span
from loadshare.settings import Settings
from loadshare.settings.curves import with_doubt

NOT_CHECKED = (
    "whether that release would have chosen these targets, and how fast it moved toward them",
    "the units' roles, patterns and NOx offsets, and the loads at which unsteered units were counted",
    "reserve, biases, a plan's room, and the figures of heat and saving",
    "the NOx average of the setpoints",
    "a miss of the demand while that average is near its limit, or that only a zone crossing would mend",
    "from format 3, deviations, and a miss of the demand that units with ramps could have lessened",
    "a unit's ramp just after a hold, a hand-over or a runback",
    "that a setpoint which only tracks its unit agrees with the meter",
)

_SLACK_MW = 0.01
_SLACK = 1e-6  # relative
_AVERAGE_MARGIN = 0.02  # this near its limit, the NOx average may be what held a step back

Finding = tuple[str, str]  # a field of the record, and what is wrong with it


def recheck(settings: Settings, solved: Solved) -> Iterator[Finding]:
    models = [each.under(u.pattern).model for each, u in zip(settings.units, solved.units, strict=True)]
    models = [
        model if model.fuel_price == u.fuel_price else replace(model, fuel_price=u.fuel_price)
        for model, u in zip(models, solved.units, strict=True)
    ]
    limit = solved.average_limit or settings.plant.nox_average_limit
    plant = replace(settings.plant, units=tuple(models), nox_average_limit=limit)
    plant = with_doubt(plant, settings.control.curve_doubt_pct)
    if not abs(solved.demand_mw - solved.demand_read_mw) <= settings.control.deadband_mw + _SLACK_MW:
        yield "demand_mw", f"the demand read {solved.demand_read_mw:g} MW"
    yield from (("setpoints_mw", fault) for fault in _setpoint_faults(plant, solved))
    yield from (("targets_mw", fault) for fault in _target_faults(settings, plant, solved))


def _setpoint_faults(plant: Plant, solved: Solved) -> Iterator[str]:
    for model, unit in zip(plant.units, solved.units, strict=True):
        mw, (low, high) = unit.setpoint_mw, _range_mw(model, unit)
        if mw is not None and not unit.may_leave_range and not low <= mw <= high:
            yield f"{model.name} is outside its range"
        if solved.controlling and unit.steered:
            yield from [f"{model.name} has no setpoint"] if mw is None else _step_faults(model, unit, mw)
    short_mw = solved.demand_mw - solved.made_up_mw - sum(solved.loads_mw)
    if not abs(short_mw - solved.imbalance_mw) <= _SLACK_MW:
        yield f"the imbalance is {short_mw:.2f} MW, not the recorded {solved.imbalance_mw:.2f}"
    if solved.controlling and (spare_mw := _spare_mw(plant, solved, short_mw)) > _SLACK_MW:
        yield f"they miss the demand by {abs(short_mw):.2f} MW, with room and ramp for {spare_mw:.2f} of it"


def _range_mw(model: Unit, unit: SolvedUnit) -> Span:
    """Out to a setpoint that a reload has left outside it."""
    if not unit.eases_in or unit.start_mw is None:
        return model.min_mw, model.max_mw
    return min(model.min_mw, unit.start_mw - _SLACK_MW), max(model.max_mw, unit.start_mw + _SLACK_MW)


def _step_faults(model: Unit, unit: SolvedUnit, mw: float) -> Iterator[str]:
    ramped, start_mw = min(unit.ramp_left_mw) < math.inf, unit.start_mw
    began_over = start_mw is None or any(
        _over_licence(model, unit, from_mw) for from_mw in (start_mw, _clamp(start_mw, unit.band_mw))
    )
    returning = ramped and (unit.analysed or unit.eases_in) and began_over
    yield from _limit_faults(model, unit, mw, crossing=ramped, returning=returning)
    if start_mw is not None and (allowed := _allowed_mw(model, unit)):
        # A limit overrides the ramp.
        allowed = ((0.0, math.inf),) if unit.eases_in else allowed
        low = min(start_mw - unit.ramp_left_mw[0], allowed[-1][1])
        high = max(start_mw + unit.ramp_left_mw[1], allowed[0][0])
        if abs(mw - _clamp(mw, (low, high))) > 2 * unit.count_mw + _SLACK_MW:
            yield f"{model.name} moves faster than its ramp, from {start_mw:.2f} MW"


def _limit_faults(
    model: Unit, unit: SolvedUnit, mw: float, *, crossing: bool = False, returning: bool = False
) -> Iterator[str]:
    """A ramp may be `crossing` a zone, or `returning` to a NOx cap that an analyser has moved."""
    low, high = _range_mw(model, unit) if crossing else (model.min_mw, model.max_mw)
    if not max(low, unit.live_mw[0]) <= mw <= min(high, unit.live_mw[1]):
        yield f"{model.name} is outside its limits"
    if not crossing and any(low < mw < high for low, high in model.zones):
        yield f"{model.name} is in a forbidden zone"
    avoidable = any(not _over_licence(model, unit, sum(span) / 2) for span in _allowed_mw(model, unit))
    if avoidable and not returning and _over_licence(model, unit, mw, _SLACK):
        yield f"{model.name} is over its NOx licence"


def _spare_mw(plant: Plant, solved: Solved, short_mw: float) -> float:
    """How much of a miss the units could surely have made up, with no zone crossed."""
    up, loads, ends, furthest = short_mw > 0, solved.loads_mw, [], []
    for model, unit, mw in zip(plant.units, solved.units, loads, strict=True):
        end = _side(model, unit, mw)[up]
        if (left_mw := unit.ramp_left_mw[up]) < math.inf:
            start_mw = None if unit.eases_in else unit.start_mw
            reach = mw if start_mw is None else start_mw + (left_mw if up else -left_mw)
            end = _clamp(reach, (min(mw, end), max(mw, end)))
        ends.append(end)
        furthest.append(_side(model, unit, unit.target_mw)[up])
    if any(_over_average(plant, solved, each, -_AVERAGE_MARGIN) for each in (loads, ends)):
        return 0.0  # the average ranks above the demand
    # Regulation takes no target across a zone, so the setpoints aim no further than this.
    aim_mw = (min if up else max)(solved.demand_mw - solved.made_up_mw, sum(furthest), sum(ends))
    rounding_mw = 2 * sum(unit.count_mw for unit in solved.units)
    return (aim_mw - sum(loads)) * (1 if up else -1) - rounding_mw


def _target_faults(settings: Settings, plant: Plant, solved: Solved) -> Iterator[str]:
    pairs, targets = list(zip(plant.units, solved.units, strict=True)), [u.target_mw for u in solved.units]
    for model, unit in pairs:
        if unit.steered:
            yield from _limit_faults(model, unit, unit.target_mw)
    if "nox_average_limit" not in solved.over_licence and _over_average(plant, solved, targets, _SLACK):
        yield "the NOx average is over its limit"
    cost = sum(model.cost(unit.target_mw) for model, unit in pairs if not unit.offline)
    slack = abs(cost) * max(settings.solver.tolerance, _SLACK) + 1e-9
    if not abs(cost - solved.objective) <= slack:
        yield f"it costs {cost:.10g}, not the recorded {solved.objective:.10g}"
    short_mw = solved.sustained_mw - solved.made_up_mw - sum(targets)
    best = solve(
        plant,
        max(0.0, short_mw + sum(unit.target_mw for unit in solved.units if not unit.offline)),
        settings.solver,
        offline=[model.name for model, unit in pairs if unit.offline],
        fixed_mw={model.name: unit.target_mw for model, unit in pairs if not (unit.steered or unit.offline)},
        limits_mw={model.name: unit.band_mw for model, unit in pairs if unit.steered},
        nox_offsets={model.name: unit.nox_offset for model, unit in pairs if unit.nox_offset},
    )
    feasible = best.status != "infeasible" and not all(unit.offline for unit in solved.units)
    if not abs(short_mw) <= _SLACK_MW and (feasible or solved.status != "infeasible"):
        yield "the total misses the demand"
    bound = None if solved.status == "infeasible" else solved.lower_bound
    if feasible and bound is not None and best.objective < bound - slack:
        yield f"a split costs {best.objective:.10g}, below the recorded bound of {bound:.10g}"


def _allowed_mw(model: Unit, unit: SolvedUnit) -> tuple[Span, ...]:
    return model.allowed_mw(*unit.band_mw, nox_offset=unit.nox_offset) if unit.steered else ()


def _side(model: Unit, unit: SolvedUnit, mw: float) -> Span:
    """The allowed range that holds this load, or else the load alone."""
    return next((span for span in _allowed_mw(model, unit) if span[0] <= mw <= span[1]), (mw, mw))


def _over_licence(model: Unit, unit: SolvedUnit, mw: float, slack: float = 0.0) -> bool:
    return model.nox_at(mw) + unit.nox_offset > (model.nox_limit or math.inf) * (1 + slack)


def _over_average(plant: Plant, solved: Solved, loads_mw: Sequence[float], slack: float) -> bool:
    if plant.nox_average_limit is None:
        return False
    limit, rows = plant.nox_average_limit * (1 + slack), zip(plant.units, solved.units, loads_mw, strict=True)
    return sum(mw * (model.nox_at(mw) + u.nox_offset - limit) for model, u, mw in rows if not u.offline) > 0


def _clamp(mw: float, span: Span) -> float:
    return min(max(mw, span[0]), span[1])
