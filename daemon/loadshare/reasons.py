"""Why a unit is where it is, and what a saving means, for the page and the commands. Read off a decision."""

import re
from typing import NamedTuple

from loadshare.control import Allocation
from loadshare.control.ranges import incremental_cost
from loadshare.settings import Settings

RUNGS = {
    "min_mw": "its minimum load",
    "max_mw": "its maximum load",
    "high_limit": "its live high limit (a derate)",
    "low_limit": "its live low limit",
    "nox_limit": "its NOx licence",
    "zone": "the edge of a forbidden zone",
    "pin": "the operator's pin",
    "block": "its block, since it is not following",
    "reserve_up_mw": "the headroom kept for reserve",
    "reserve_down_mw": "the footroom kept for reserve",
    "bias": "its share with the operator's bias",
    "plan": "the room kept for the forecast",
    "mills": "the load at which its mills would change",
    "economy": "move suppression, until a swap pays",
    "trial": "equal loading, for the trial",
}
BASELINES = {"equal loading": "equal loading", "actuals": "the loads that were read"}
_PLANT_KEYS = {
    "nox_average_limit": "the limit on the NOx average",
    "reserve_up_mw": "the reserve upward",
    "reserve_down_mw": "the reserve downward",
}
_KEY = re.compile(rf"(?<=\S)\.({'|'.join(RUNGS)})(?=,| and more|$)|\b({'|'.join(_PLANT_KEYS)})\b")
_SAME_KEY_NEXT = re.compile(rf"\.({'|'.join(RUNGS)})(?=, [^,]*\.\1\b)")
_NEAR = 0.002  # of max_mw: regulation moves a base point by about this much


class Why(NamedTuple):
    held_by: str | None  # "ramp", or a key of RUNGS; None for a unit that is free
    incremental_cost: float  # of its next MWh at the target, in the objective's unit
    text: str


def plainly(text: str) -> str:
    """An alarm's text for an operator, who has never seen the configuration's keys."""
    text = _SAME_KEY_NEXT.sub("", text)
    return _KEY.sub(lambda key: _PLANT_KEYS.get(key[2]) or f" ({RUNGS[key[1]].removeprefix('its ')})", text)


def only_price(points: float) -> str:
    """A sentence on a saving's `price_pct`; empty if the heat explains all of the money."""
    if abs(points) < 0.005:
        return ""
    if points < 0:
        return f"Load moved to a dearer fuel takes {-points:.2f} points off the saving in cost."
    return (
        f"Price alone gives {points:.2f} points of the saving in cost: "
        "load moved to the cheaper fuel, as any operator would move it."
    )


def why(settings: Settings, allocation: Allocation, index: int, count_mw: float = 0.0) -> Why:
    """Of a steered unit. `settings` have the patterns in force, and `count_mw` is its node's resolution."""
    model, solution, target_mw = (
        settings.units[index].model,
        allocation.solution,
        allocation.targets_mw[index],
    )
    rung = next((key for key in RUNGS if f"{model.name}.{key}" in solution.binding), None)
    cost = incremental_cost(model, target_mw)
    held = RUNGS.get(rung or "", "")
    if model.name in solution.over_licence:
        held = "its cleanest load, since it is over its licence at every load"
    if abs(allocation.base_of(index) - target_mw) > max(_NEAR * model.max_mw, count_mw):
        mw, to = allocation.setpoints_mw[index] or 0.0, f"{round(target_mw, 1):g} MW{held and ', '}{held}"
        for low, high in model.zones:
            if (low - count_mw <= mw <= low < target_mw) or (target_mw < high <= mw <= high + count_mw):
                return Why("zone", cost, f"at the edge of a forbidden zone, waiting to cross to {to}")
        return Why("ramp", cost, f"ramping to {to}")
    if held:
        return Why(rung, cost, f"held there by {held}")
    unit, digits = ("", 2) if settings.priced else (f" {settings.heat_unit}", 0 if abs(cost) > 1000 else 2)
    text = f"free, at an incremental cost of {cost:,.{digits}f}{unit} per MWh"
    if solution.marginal_heat_rate is not None:
        text += f", beside the plant's {solution.marginal_heat_rate:,.{digits}f}"
    return Why(
        None, cost, text + ("; the NOx average binds" if "nox_average_limit" in solution.binding else "")
    )
