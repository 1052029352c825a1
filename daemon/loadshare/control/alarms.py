"""What needs attention while control goes on. `loadshare.conditions` has each alarm's words and delay."""

import math
from collections.abc import Iterator

from loadshare.conditions import CONDITIONS, Alarm, alarm
from loadshare.control import ladder
from loadshare.control import thresholds as t
from loadshare.control.lineup import Lineup, UnitState, bad_inputs
from loadshare.control.memory import AlarmTimer, AlarmTimers, Debounced, Memory
from loadshare.control.modes import Mode
from loadshare.control.ranges import envelope, far_outside
from loadshare.control.signals import price
from loadshare.control.signals.delay import debounced
from loadshare.control.signals.deviation import off_nominal_hz
from loadshare.control.signals.stack import offset_bound
from loadshare.control.snapshot import Snapshot
from loadshare.control.step import Step
from loadshare.control.target import Found

_OF_MODES = {Mode.NO_RANGE: "no_range", Mode.TOO_LOW: "too_low", Mode.TOO_HIGH: "too_high"}
_SLIGHT_MW = 0.1
_MOST_NAMED = 8


def of_signals(lineup: Lineup, snapshot: Snapshot, memory: Memory) -> Iterator[Alarm]:
    """These are watched in every connected state."""
    if (frequency := snapshot.frequency) and off_nominal_hz(frequency) is None:
        why = frequency.fault if frequency.usable is None else "is near neither 50 nor 60 Hz"
        yield alarm("frequency", why=why)
    elif memory.grid_event and lineup.now > memory.grid_event.since + t.LONG_OFF_NOMINAL_S:
        yield alarm("frequency", why="has been off nominal for half an hour, so deviations may only shrink")
    for unit in lineup.units:
        name, inputs, signals = unit.config.name, unit.inputs, unit.signals
        if _tripped(lineup, unit):
            yield alarm("trip", name)
        if inputs.refusing:
            yield alarm("write_refused", name)
        if signals.meter.fault and (signals.meter.fault == "frozen" or not inputs.offline):
            counts = "counts as 0" if inputs.offline else "is not counted at its meter"
            yield alarm("bad_actual", name, counts=counts, why=unit.meter_fault)
        for code, order in (("bad_bias", inputs.bias), ("bad_pin", inputs.pin)):
            if order is not None and order.usable is None:
                yield alarm(code, name, why=order.fault)
        if not inputs.offline:
            yield from _of_a_running_unit(lineup, unit)


def _tripped(lineup: Lineup, unit: UnitState) -> bool:
    return unit.signals.tripped_at is not None and lineup.now < unit.signals.tripped_at + t.TRIP_S


def _of_a_running_unit(lineup: Lineup, unit: UnitState) -> Iterator[Alarm]:
    name, model, inputs, signals = unit.config.name, unit.config.model, unit.inputs, unit.signals
    if not unit.steered and (bad := ", ".join(bad_inputs(inputs))):
        yield alarm("bad_input", name, why=bad)
    if unit.mode in _OF_MODES:
        yield alarm(_OF_MODES[unit.mode], name)
    if signals.deviating.value and signals.deviation_mw:
        yield alarm("not_following", name, side="below" if signals.deviation_mw < 0 else "above")
    if unit.steered and unit.setpoint.in_force and far_outside(model, unit.setpoint.mw or 0.0):
        yield alarm("outside_range", name, low=f"{model.min_mw:g}", high=f"{model.max_mw:g}")
    if (code := inputs.pattern) is not None:
        pattern, value = unit.config.pattern, code.usable
        runs = "runs on its own curves and limits" if pattern is None else f"keeps pattern {pattern}"
        if value is None:
            yield alarm("pattern_unknown", name, runs=runs, why=f"pattern {code.fault}")
        elif pattern is None and value not in unit.config.pattern_by_code:
            what = f"the value {value:.0f}" if value % 1 == 0 else "the value of its tag"
            yield alarm("pattern_unknown", name, runs=runs, why=f"no configured pattern has {what}")
    configured = None if signals.tag_price else model.fuel_price
    if inputs.fuel_price and configured and (why := price.fault(inputs.fuel_price, configured)):
        yield alarm("bad_price", name, price=f"{configured:g}", why=why)
    noise = 2 * signals.stack.noise if signals.stack else 0.0
    most = (model.nox_limit or math.inf) * (1 + t.NOX_MARGIN)
    if inputs.nox is not None and inputs.nox.usable is None:
        yield alarm("nox_reading", name, why=inputs.nox.fault)
    elif inputs.nox and (inputs.nox.usable or 0.0) - noise > most:
        yield alarm("nox_measured", name)
    if (stack := signals.stack) and abs(stack.error) > 0.98 * offset_bound(lineup.settings, unit.config):
        yield alarm("nox_offset", name)
    if stack and stack.barrier and stack.barrier.stands(lineup.now):
        yield alarm("nox_barrier", name, side="low" if stack.barrier.way > 0 else "high")


def of_control(lineup: Lineup, found: Found, step: Step) -> Iterator[Alarm]:
    plant, steered = lineup.settings.plant, [unit for unit in lineup.units if unit.steered]
    for unit in steered:
        if unit.config.name in found.solution.over_licence:
            yield alarm("over_licence", unit.config.name)
    if lineup.excess(step.loads_mw, plant.nox_average_limit) > 0:
        yield alarm("over_average")
    if not steered:
        yield alarm("nothing_steered")
    slight_mw = _SLIGHT_MW + sum(unit.inputs.grid.step_mw for unit in steered)
    short = []
    for key, up in ladder.RESERVES[::-1] if steered else ():
        asked_mw = getattr(plant, key)
        if asked_mw and sum(ladder.reserves_mw(lineup, step.loads_mw, up)) < asked_mw - slight_mw:
            short.append(key)
    if short:
        yield alarm("reserve_short", keys=" and ".join(short))
    short_mw = found.target.demand_mw - lineup.made_up_mw - sum(step.loads_mw)
    if why := _unmet(lineup, found, step, short_mw, slight_mw):
        yield alarm("unmet_demand", why=why)
        yield from _of_other_patterns(lineup, found, short_mw)


def _unmet(lineup: Lineup, found: Found, step: Step, short_mw: float, slight_mw: float) -> str | None:
    """Why the demand is out of reach, if it is: what has gone wrong, or else the limits that bind."""
    units, target, pairs = lineup.units, found.target, list(zip(lineup.units, step.loads_mw, strict=True))
    # The sustained demand lags, and can still be out of reach when the demand itself is met.
    left_mw = target.demand_mw - lineup.made_up_mw - sum(target.loads_mw) - sum(step.regulation_mw)
    if found.solution.status == "infeasible" and (not step.regulation_mw or abs(left_mw) > _SLIGHT_MW):
        causes = [f"{u.config.name} has tripped" for u in units if left_mw > 0 and _tripped(lineup, u)]
        lagging = (u for u in units if u.signals.deviating.value and u.made_up_mw * left_mw < 0)
        causes += [f"{unit.config.name} is not following" for unit in lagging]
        if not any(unit.steered for unit in units):
            causes.append("no unit is steered")
        causes = causes or list(found.solution.binding)
        return ", ".join(causes[:_MOST_NAMED]) + (" and more" if len(causes) > _MOST_NAMED else "")
    if abs(short_mw) <= slight_mw or any(unit.steered and mw != unit.setpoint.mw for unit, mw in pairs):
        return None
    if all(mw == envelope(unit.ranges)[short_mw > 0] for unit, mw in pairs if unit.steered):
        return f"every steered unit is at its {'highest' if short_mw > 0 else 'lowest'} load"
    resting = all((until or 0.0) <= lineup.now for u in units for until in u.setpoint.ramping_until)
    return "nox_average_limit bars the way to the target" if step.barred and resting else None


def _of_other_patterns(lineup: Lineup, found: Found, short_mw: float) -> Iterator[Alarm]:
    """For each unit that its mills hold back: the nearest pattern that would do, or else the widest."""
    way, key = (1, "max_mw") if short_mw > 0 else (-1, "min_mw")
    for unit in lineup.units:
        if f"{unit.config.name}.{key}" in found.solution.binding:
            now_mw = getattr(unit.config.model, key)
            gains = sorted((way * (mw[way > 0] - now_mw), value) for value, mw in unit.config.pattern_mw)
            if gains and gains[-1][0] > 0:
                gain_mw, value = next((each for each in gains if each[0] >= abs(short_mw)), gains[-1])
                reach_mw = now_mw + way * gain_mw
                yield alarm("pattern_limit", unit.config.name, pattern=value, mw=f"{reach_mw:g}")


def delayed(
    lineup: Lineup, timers: AlarmTimers, raised: list[Alarm], seconds: float
) -> tuple[tuple[Alarm, ...], AlarmTimers]:
    """The alarms to show, after their on and off delays. A new wording waits out the off delay too."""
    now, kept = lineup.now, {}
    present = {(each.code, each.unit): each for each in raised}
    fresh = {
        key: AlarmTimer(each, Debounced(), now, now) for key, each in present.items() if key not in timers
    }
    for key, (worded, shown, seen_at, worded_at, returns) in {**timers, **fresh}.items():
        off_s = min(t.OFF_DELAY_S * 4.0**returns, t.MOST_OFF_DELAY_S)
        if (new := present.get(key)) is not None:
            on_s = CONDITIONS[new.code].delay_s * t.pace(lineup.settings)
            shown, seen_at = Debounced(1) if shown.value else debounced(shown, 1, seconds, on_s), now
            if not shown.value or new == worded or now - worded_at >= off_s:
                worded, worded_at = new, now
        elif shown.value and now - seen_at >= off_s:
            shown, returns = Debounced(), min(returns + 1, 4)
        elif not shown.value:
            shown = debounced(shown, 0, seconds, 0.0)
        if now - seen_at < t.FORGET_S:
            kept[key] = AlarmTimer(worded, shown, seen_at, worded_at, returns)
    return tuple(timer.alarm for timer in kept.values() if timer.shown.value), kept
