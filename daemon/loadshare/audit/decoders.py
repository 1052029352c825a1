"""Decodes a decision for its re-check: format 1 is of release 0.1.0, format 2 of 0.2.0, and 3 of later ones.

The positions and numbers here are those formats' own. They must not follow any change to `control`.
"""

import math
from collections.abc import Mapping
from typing import Any

from loadshare.audit.solved import Solved, SolvedUnit, Span
from loadshare.settings import Settings, UnitSettings

_STANDBY = 2  # as `memory` stores the state
_LIMIT_NOISE = 0.02  # of a unit's rating
_OFFSET_STEP = 0.001  # of the licence
_BOILER_S = 2000.0  # a plant that ramps through its capacity in less has shorter filters


def decode(settings: Settings, body: Mapping[str, Any]) -> Solved:
    """`body` is in full, as a `Reader` gives it."""
    settings = settings.with_patterns(dict(zip(settings.unit_index, body.get("patterns", ()), strict=False)))
    of_unit = _unit if "bands_mw" in body else _unit_from_memory
    return Solved(
        units=tuple(of_unit(settings, body, index) for index in range(len(settings.units))),
        controlling=body["state"] == "controlling",
        demand_read_mw=body["inputs"]["demand"],
        sustained_mw=body.get("sustained_mw", body["demand_mw"]),
        **{name: body[name] for name in ("demand_mw", "imbalance_mw", "status", "objective", "lower_bound")},
        over_licence=tuple(body["over_licence"]),
        made_up_mw=sum(body.get("made_up_mw", ())),
        average_limit=body.get("average_limit"),
    )


def _unit(settings: Settings, body: Mapping[str, Any], index: int) -> SolvedUnit:
    """Format 3 states what was solved, so nothing is taken from `memory`."""
    unit, inputs, mode = settings.units[index], body["inputs"], body.get("modes", body["roles"])[index]
    online, remote, _, live = _readings(inputs, index)
    count, heartbeat_s = _count_mw(inputs, index), settings.control.heartbeat_s
    fall, rise = (max(unit.ramp_mw_per_s(up) * heartbeat_s, count) for up in (False, True))
    return SolvedUnit(
        steered=mode in ("steered", "pinned", "raise blocked", "lower blocked"),
        offline=body["roles"][index] == "offline",
        band_mw=tuple(body["bands_mw"][index]),
        nox_offset=body["nox_offsets"][index] if "nox_offsets" in body else 0.0,
        fuel_price=body["prices"][index] if "prices" in body else None,
        target_mw=body["targets_mw"][index],
        setpoint_mw=body["setpoints_mw"][index],
        live_mw=live,
        may_leave_range=0 in (online, remote) or (body["starts_mw"][index] is None and mode != "steered"),
        count_mw=count,
        start_mw=body["starts_mw"][index],
        ramp_left_mw=(fall, rise),
        pattern=unit.pattern,
        eases_in=True,
    )


def _readings(inputs: Mapping[str, Any], index: int) -> tuple[Any, Any, Any, Span]:
    """`online`, `remote`, `actual` and the live limits, where their quality was Good."""
    row = _padded(inputs["units"][index], *[None] * 5)
    online, remote, actual, high, low = (None if isinstance(value, dict) else value for value in row)
    return online, remote, actual, (-math.inf if low is None else low, math.inf if high is None else high)


def _count_mw(inputs: Mapping[str, Any], index: int) -> float:
    node_type, scale, _ = inputs["nodes"][index] if "nodes" in inputs else ("Double", 1, 0)
    return 0.0 if node_type in ("Double", "Float") else float(abs(scale))


def _unit_from_memory(settings: Settings, body: Mapping[str, Any], index: int) -> SolvedUnit:
    unit, memory, inputs = settings.units[index], body["memory"], body["inputs"]
    model, role, seconds = unit.model, body["roles"][index], max(0.0, body["now"] - memory[0])
    row = _padded(inputs["units"][index], *[None] * 6)
    online, remote, actual, live = _readings(inputs, index)
    first_format = isinstance(memory[3], str)  # a digest, where format 2 has the units
    if first_format:
        _, start, ours, rise, fall = _padded(memory[4][index], None, None, False, 0, 0)
        (low, high), start = live, start if ours else actual
    else:
        signals, setpoint = memory[3][index]
        high_held, low_held = _padded(signals, *[None] * 5)[3:]
        low = _eased(settings, unit, low_held, live[0], -1, seconds)
        high = _eased(settings, unit, high_held, live[1], 1, seconds)
        start, rise, fall, ours, _, _, paused, push = _padded(setpoint, None, 0, 0, True, 0, 0, None, None)
        if not ours:  # it starts from its load, unless a pair has just handed it a setpoint
            start = body["actual_mw"][index] if "actual_mw" in body else actual
            start = None if memory[1] == _STANDBY else start
        elif paused is not None or push is not None or len(memory) > 4:
            start = None  # after a hold or a runback it may be the setpoint, the read-back or the load
    target, written = body["targets_mw"][index], body["setpoints_mw"][index]
    controlled = role == "steered" and body["state"] == "controlling"
    load = written if controlled and written is not None else target
    offset = 0.0 if row[5] is None else _offset(settings, unit, body["nox"][index], load)
    band = (max(model.min_mw, low), min(model.max_mw, high))
    if unit.ramped and len(sides := model.allowed_mw(*band, nox_offset=offset, zones=False)) > 1:
        # A ramp stays on its side of a stretch that is over the licence.
        band = min(sides, key=lambda side: max(side[0] - target, target - side[1]))
    count = _count_mw(inputs, index)

    def left(mw_per_min: float | None, used_mw: float) -> float:
        if mw_per_min is None:
            return math.inf
        whole_mw = max(mw_per_min / 60 * settings.control.heartbeat_s, count)
        return max(0.0, whole_mw - max(0.0, used_mw - mw_per_min / 60 * seconds))

    return SolvedUnit(
        steered=role == "steered",
        offline=role == "offline",
        band_mw=band,
        nox_offset=offset,
        fuel_price=model.fuel_price,
        target_mw=target,
        setpoint_mw=written,
        live_mw=live,
        may_leave_range=0 in (online, remote) or (first_format and not controlled),
        analysed=row[5] is not None,
        count_mw=count,
        start_mw=start,
        ramp_left_mw=(left(unit.ramp_down_mw_per_min, fall), left(unit.ramp_up_mw_per_min, rise)),
        pattern=unit.pattern,
    )


def _padded(row: list[Any], *defaults: object) -> list[Any]:
    """As many values as there are defaults. A stored row leaves out the trailing ones."""
    return [*row, *defaults[len(row) :]][: len(defaults)]


def _eased(
    settings: Settings, unit: UnitSettings, held: Any, mw: float, outward: int, seconds: float
) -> float:
    """A live limit that eased by no more than noise kept its old value until the change had lasted."""
    if held is None or not 0 < outward * (mw - held[0]) <= _LIMIT_NOISE * unit.model.max_mw:
        return mw
    control = settings.control
    pace = min(1.0, settings.sweep_s / _BOILER_S) if settings.all_ramped and control.min_saving_pct else 0.0
    lasted_s = round(held[1] + seconds, 3) if held[1:] else 0.0
    return float(held[0]) if lasted_s < control.follow_s * pace else mw


def _offset(settings: Settings, unit: UnitSettings, nox: float | None, load_mw: float) -> float:
    """What the recorded NOx has over the curve's. Offsets were whole steps, which undoes its rounding."""
    model = unit.model
    licence = model.nox_limit or settings.plant.nox_average_limit or abs(model.nox_at(model.max_mw)) or 1.0
    step = _OFFSET_STEP * licence
    return 0.0 if nox is None else round((nox - model.nox_at(load_mw)) / step) * step
