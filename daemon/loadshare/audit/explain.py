"""One decision in plain words."""

from collections.abc import Iterator

from loadshare.audit.bodies import decode_allocation, decode_inputs
from loadshare.audit.format import Record, format_time
from loadshare.audit.history import settings_of
from loadshare.control import Allocation, State, UnitInputs
from loadshare.reasons import BASELINES, only_price, why
from loadshare.settings import Settings, UnitSettings

_TRIGGERS = {
    "start": "loadshare had just entered this state",
    "demand": "the demand changed",
    "units": "a unit's status, limits, load or deviation changed",
    "pattern": "a unit's mill pattern changed",
    "price": "a fuel's price changed",
    "trial": "the on/off trial began a block of the other kind",
    "plan": "the plan began or ceased to ask for room",
    "tick": "the schedule called for it",
    "reload": "the configuration was reloaded, or its learnt curves were revised",
    "retry": "an earlier write had been refused",
    "ramp": "the setpoints were still on their way to the target",
    "tracking": "a unit's actual moved",
}
_OLD_CAUSES = {
    "plan": "the split kept room for a steep change in the forecast",
    "calm": "kept from swapping load for a saving that would not pay for the move",
    "trial": "the target was equal loading",
}
_MODES = {
    "offline": "it was offline",
    "going offline": "its online flag had just fallen",
    "local": "it was in local",
    "going local": "its remote flag had just fallen",
    "bad input": "one of its flags or limits had bad quality",
    "refusing": "the server was refusing its setpoint",
    "too low": "it was far below its minimum load",
    "too high": "it was far above its maximum load",
    "not following": "it was not following its setpoint",  # before format 3
    "no range": "its live limits left no load to set",
}


def describe_decision(config: Record, decision: Record, write: Record | None) -> Iterator[str]:
    settings = settings_of(config)
    allocation, inputs = decode_allocation(decision.body), decode_inputs(decision.body["inputs"])
    controlling = decision.body["state"] == State.CONTROLLING.label
    yield (
        f"Decision {decision.seq} was made at {format_time(decision.time_us)}, "
        f"while {decision.body['state']}, because {_TRIGGERS.get(allocation.trigger, allocation.trigger)}."
    )
    settings = allocation.under_patterns(settings).with_prices(allocation.prices)
    yield _balance(allocation)
    if allocation.trial_off:
        yield "It was an off block of the trial, so the target was equal loading."
    for unit in filter(lambda unit: unit.pattern, settings.units):
        yield f"{unit.name} had the curves and limits of its pattern {unit.pattern}."
    yield from _regulation(allocation)
    # Format 1 does not say which meters were believed.
    if controlling and None not in allocation.actual_mw and config.body.get("version") != "0.1.0":
        total_mw = sum(mw or 0.0 for mw in allocation.actual_mw)
        off_mw = total_mw - allocation.demand_mw
        yield f"The actual total was {total_mw:.2f} MW, {off_mw:+.2f} MW against the demand."
    yield ""
    for index, unit in enumerate(settings.units):
        yield _unit(settings, index, allocation, inputs.units[index], controlling) + _outcome(
            unit, index, allocation, write
        )
    yield ""
    yield from _economy(settings, allocation)
    yield from _licence(settings, allocation)


def _balance(allocation: Allocation) -> str:
    demand = f"The demand was {allocation.demand_mw:.2f} MW"
    if abs(allocation.imbalance_mw) < 0.005:
        return f"{demand}, and it was met."
    side = "short" if allocation.imbalance_mw > 0 else "over"
    cause = "ramp rates or the setpoints' resolution"
    if allocation.solution.status == "infeasible":
        cause = ", ".join(allocation.solution.binding) or "having no unit to steer"
    return f"{demand}; the total was {abs(allocation.imbalance_mw):.2f} MW {side}, because of {cause}."


def _regulation(allocation: Allocation) -> Iterator[str]:
    if allocation.regulation_mw:
        yield (
            f"The target is the split of the sustained demand, {allocation.sustained_mw:.2f} MW. The other "
            f"{allocation.demand_mw - allocation.sustained_mw:+.2f} MW was regulation, shared by ramp."
        )


def _unit(
    settings: Settings, index: int, allocation: Allocation, inputs: UnitInputs, controlling: bool
) -> str:
    name, mode, target = settings.units[index].name, allocation.modes[index], allocation.targets_mw[index]
    if mode in _MODES:
        return f"{name} was counted at {target:.2f} MW and not steered, because {_MODES[mode]}."
    actual = inputs.actual.usable if inputs.actual else None
    text = (
        f"{name} was set to {allocation.setpoints_mw[index]:.2f} MW"
        if controlling
        else f"{name} was advised {target:.2f} MW"
    )
    text += "" if actual is None else f" (actual {actual:.2f} MW)"
    if allocation.regulation_mw:
        share_mw, base_mw = allocation.regulation_mw[index], allocation.base_of(index)
        text += f", as {share_mw:+.2f} MW of regulation on a base point of {base_mw:.2f} MW"
    if not allocation.solution.bands_mw and not any(
        key.startswith(f"{name}.") for key in allocation.solution.binding
    ):
        # Before format 3 only a unit's limits were named, and the rest is known for the plant as a whole.
        if inputs.bias is not None and inputs.bias.usable:
            return f"{text}: its share, with a bias of {inputs.bias.usable:+.2f} MW as far as it had room."
        if cause := _OLD_CAUSES.get(allocation.solution.found_by):
            return f"{text}, with a target of {target:.2f} MW: {cause}."
    text += f": {why(settings, allocation, index, inputs.grid.step_mw).text}."
    if not allocation.solution.bands_mw:
        return text
    deviation_mw = allocation.deviations_mw[index] if allocation.deviations_mw else 0.0
    made_up = (
        ", which the others made up for" if allocation.made_up_mw and allocation.made_up_mw[index] else ""
    )
    return f"{text} Mode: {mode}; deviation {deviation_mw:+.2f} MW{made_up}."


def _outcome(unit: UnitSettings, index: int, allocation: Allocation, write: Record | None) -> str:
    setpoint_mw = allocation.setpoints_mw[index]
    if setpoint_mw is None:
        return ""
    outcomes = write.body.get("setpoint") if write else None
    outcome = outcomes[index] if outcomes else "unknown"
    reason = (
        write.body.get("reasons", {}).get(f"{unit.name}.setpoint") if write else "no outcome was recorded"
    )
    return f" Write of {setpoint_mw:.2f} MW: {outcome}{f' ({reason})' if reason else ''}."


def _economy(settings: Settings, allocation: Allocation) -> Iterator[str]:
    solution, per_hour = allocation.solution, f"{settings.heat_unit}/h"
    measure, saving = "per hour" if settings.priced else per_hour, allocation.saving
    yield (
        f"Modelled heat was {saving.heat:,.1f} {per_hour}, against {saving.baseline_heat:,.1f} at "
        f"{BASELINES[allocation.saving_against]}: a saving of {saving.heat_pct:z.2f}% in heat."
    )
    if settings.priced:
        pairs = zip(settings.unit_index, settings.prices, strict=True)
        yield f"The fuel prices in force were {', '.join(f'{name} {price:.6g}' for name, price in pairs)}."
        yield f"The saving in fuel cost was {saving.pct:z.2f}%. {only_price(saving.price_pct)}".rstrip()
    if solution.lower_bound is None or solution.gap is None:
        yield "The method in use gives no proof of how close the target is to the optimum."
    else:
        claim = "proven optimal" if solution.gap <= settings.solver.tolerance else "not proven optimal"
        yield (
            f"The target was {claim}: no split can go below {solution.lower_bound:,.1f} {measure}, "
            f"a gap of {solution.gap:.1e}."
        )
    if reserves := [name for name in solution.binding if name.startswith("reserve_") and "." not in name]:
        yield f"The split was held by {' and '.join(reserves)}."
    if solution.pin_cost:
        yield f"The operator's pins cost {solution.pin_cost:,.1f} {measure}."
    if solution.found_by == "calm" or solution.passed_up:
        yield f"To suppress moves, a saving of {solution.passed_up:,.1f} {measure} was passed up."
    if allocation.deferred:
        yield f"A saving of {allocation.deferred:,.1f} {measure} waited on base points still on their way."


def _licence(settings: Settings, allocation: Allocation) -> Iterator[str]:
    rows = list(zip(settings.units, allocation.loads_mw, allocation.nox, strict=True))
    margins = [
        (u.model.nox_limit - nox, u.name, nox) for u, _, nox in rows if nox is not None and u.model.nox_limit
    ]
    if margins:
        margin, name, nox = min(margins)
        verdict = "kept by every unit" if margin > -1e-6 else "NOT kept"
        least = f"{name}, {margin:.3f} at {nox:.3f}"
        yield f"By the curves the NOx licence was {verdict}. Least margin: {least}."
    running = [(mw, nox) for _, mw, nox in rows if nox is not None and mw > 0]
    if (limit := settings.plant.nox_average_limit) is not None and running:
        average = sum(mw * nox for mw, nox in running) / sum(mw for mw, _ in running)
        verdict = "within" if average < limit + 1e-6 else "OVER"
        yield f"The NOx average was {average:.3f}, {verdict} its limit of {limit:g}. That is by the curves."
