"""What needs attention while control goes on. docs/alarms.md says what to do about each."""

from collections.abc import Iterator

from loadshare.control.decision import Alarm, Solution
from loadshare.control.lineup import BAD_INPUT, NO_RANGE, OFFLINE, TOO_LOW, Place, average_excess, bad_inputs
from loadshare.control.stack import offset_bound
from loadshare.settings import Settings


def alarms(
    settings: Settings, lineup: list[Place], loads: list[float], solution: Solution, *, stuck: bool
) -> Iterator[Alarm]:
    for found in lineup:
        yield from _unit_alarms(settings, found)
        name = found.unit.name
        if name in solution.over_licence and found.steered:
            yield Alarm(
                "over_licence", name, f"{name} is over its NOx licence at every load; set to its cleanest"
            )
    if average_excess(settings, lineup, loads) > 0:
        yield Alarm("over_average", "", "the NOx average is over nox_average_limit")
    if solution.status == "infeasible":
        names = ", ".join(solution.binding[:8]) + (" and more" if len(solution.binding) > 8 else "")
        yield Alarm("unmet_demand", "", f"the demand cannot be met: {names or 'no unit is steered'}")
    elif stuck:
        yield Alarm(
            "unmet_demand", "", "the demand cannot be met: nox_average_limit bars the way to the target"
        )


def _unit_alarms(settings: Settings, found: Place) -> Iterator[Alarm]:
    name, inputs = found.unit.name, found.inputs
    if found.role == BAD_INPUT:
        yield Alarm("bad_input", name, f"{name} is not steered: {', '.join(bad_inputs(inputs))}")
    if found.role == NO_RANGE:
        yield Alarm("no_range", name, f"{name} is not steered: its live limits leave no load to set")
    if found.role == TOO_LOW:
        yield Alarm("too_low", name, f"{name} is not steered: it is far below its minimum load")
    if inputs.refusing:
        yield Alarm("write_refused", name, f"{name} is not steered: the server refuses its setpoint")
    if found.role == OFFLINE or inputs.nox is None:
        return
    limit = found.unit.model.nox_limit
    if inputs.nox.usable is None:
        yield Alarm("nox_reading", name, f"{name} keeps its last NOx offset: nox {inputs.nox.fault}")
    elif limit is not None and inputs.nox.usable > limit * 1.005:  # running at the limit is not a breach
        yield Alarm("nox_measured", name, f"{name} measures NOx above its licence")
    if abs(found.memory.nox_offset or 0.0) > 0.98 * offset_bound(settings, found.unit):
        yield Alarm(
            "nox_offset", name, f"{name}'s NOx offset is at its bound: the curve or analyser is wrong"
        )
