"""The body of each kind of record, to and from the types of `control`.

What belongs to units is stored as lists in the order of the configuration in force, which keeps a
decision small. Field names are spelled out here, not taken from the types, because they are the format.
"""

import math
from collections.abc import Mapping
from operator import attrgetter
from typing import Any

from cdesimplex import Work
from loadshare import __version__
from loadshare.audit.format import Entry
from loadshare.audit.shorthand import shortened, without_trailing
from loadshare.audit.stored_memory import encode_memory
from loadshare.control import (
    GOOD,
    Allocation,
    Decision,
    Grid,
    Memory,
    Reading,
    Snapshot,
    Solution,
    State,
    UnitInputs,
)
from loadshare.control.modes import STEERING
from loadshare.settings import Settings, TagKey

# Format 1 ends at the setpoint, and format 2 at the pattern.
UNIT_INPUTS = (
    "online",
    "remote",
    "actual",
    "high_limit",
    "low_limit",
    "nox",
    "setpoint",
    "fuel",
    "bias",
    "pattern",
    "pin",
    "fuel_price",
)
_PER_UNIT = ("regulation_mw", "patterns", "deviations_mw", "made_up_mw", "nox_offsets", "prices")
# Stored only where they add something.
OCCASIONAL = (
    *_PER_UNIT,
    *("sustained_mw", "deferred", "actual_mw", "modes", "pin_cost", "average_limit", "saving_against"),
)
_FIGURES = ("imbalance_mw", "heat", "cost", "baseline_heat", "baseline_cost")
_SOLUTION = (
    "status",
    "objective",
    "lower_bound",
    "gap",
    "binding",
    "marginal_heat_rate",
    "found_by",
    "over_licence",
    "passed_up",
)


def config_entry(settings: Settings) -> Entry:
    learnt = {"learnt": list(settings.learnt)} if settings.learnt else {}
    return Entry.now("config", {"version": __version__, "config": settings.for_record(), **learnt})


def state_entry(decision: Decision, snapshot: Snapshot) -> Entry:
    body: dict[str, Any] = {
        "state": decision.state.label,
        "reason": decision.reason,
        "alarms": [{"code": a.code, "unit": a.unit, "text": a.text} for a in decision.alarms],
    }
    if decision.state is State.HOLDING:
        body["inputs"] = _encode_inputs(snapshot)
    return Entry.now("state", body)


def write_entry(settings: Settings, decision_seq: int, outcomes: Mapping[TagKey, tuple[str, str]]) -> Entry:
    """`outcomes` has each written tag's outcome and, unless that is good, the reason."""
    body: dict[str, Any] = {"decision": decision_seq}
    for role in ("setpoint", "advice"):
        found = [outcomes.get(TagKey(unit.name, role)) for unit in settings.units]
        if any(found):
            body[role] = [outcome and outcome[0] for outcome in found]
    body.update((key.role, outcome) for key, (outcome, _) in outcomes.items() if not key.unit)
    if reasons := {str(key): reason for key, (_, reason) in outcomes.items() if reason}:
        body["reasons"] = reasons
    return Entry.now("write", body)


def decision_entry(
    settings: Settings, memory: Memory, snapshot: Snapshot, now: float, state: State, allocation: Allocation
) -> Entry:
    """`memory` is the one that went into the cycle, so that each decision can be replayed alone."""
    memory = memory.sized(len(settings.units))
    # The setpoint read back decides something only where there is no setpoint of ours to go on from.
    steady = memory.paused_at is None and memory.state is state is State.CONTROLLING
    units = tuple(
        inputs._replace(setpoint=None)
        if kept.setpoint.in_force and steady and inputs.actual and not inputs.local
        else inputs
        for inputs, kept in zip(snapshot.units, memory.units, strict=True)
    )
    snapshot = snapshot._replace(units=units)
    body = {
        **encode_allocation(state, allocation, snapshot),
        "seed": settings.solver.seed,
        "solve_ms": round(allocation.solve_ms, 2),
        "inputs": _encode_inputs(snapshot),
        "now": now,
        "memory": encode_memory(memory, allocation),
    }
    return Entry.now("decision", shortened(body))


def encode_allocation(state: State, allocation: Allocation, snapshot: Snapshot) -> dict[str, Any]:
    """The part of a decision that a replay must reproduce."""
    solution = {name: getattr(allocation.solution, name) for name in _SOLUTION}
    roles = list(allocation.roles)
    occasional = {
        "sustained_mw": (allocation.sustained_mw, allocation.demand_mw),
        **{name: (list(getattr(allocation, name)), []) for name in _PER_UNIT},
        "modes": (list(allocation.modes), roles),
        "pin_cost": (_brief(allocation.solution.pin_cost), 0.0),
        "average_limit": (allocation.solution.average_limit, None),
        "saving_against": (allocation.saving_against, "equal loading"),
        "deferred": (float(f"{allocation.deferred:.4g}"), 0.0),
        "actual_mw": (list(allocation.actual_mw), list(_metered_mw(snapshot))),
    }
    return {
        "state": state.label,
        "trigger": allocation.trigger,
        "demand_mw": allocation.demand_mw,
        "roles": roles,
        "bands_mw": [[_whole(low), _whole(high)] for low, high in allocation.solution.bands_mw],
        "starts_mw": [mw and _whole(round(mw, 3)) for mw in allocation.starts_mw],
        "targets_mw": list(allocation.targets_mw),
        "setpoints_mw": list(allocation.setpoints_mw),
        **{name: _brief(getattr(allocation, name)) for name in _FIGURES},
        "imbalance_mw": round(allocation.imbalance_mw, 6) + 0.0,
        "nox": [None if nox is None else round(nox, 6) for nox in allocation.nox],
        **{
            name: list(value) if isinstance(value, tuple) else _brief(value)
            for name, value in solution.items()
        },
        "work": [list(work) for work in allocation.work],
        **{name: value for name, (value, usual) in occasional.items() if value != usual},
    }


def _metered_mw(snapshot: Snapshot) -> tuple[float | None, ...]:
    readings = (unit.actual and unit.actual.usable for unit in snapshot.units)
    return tuple(round(mw, 3) if isinstance(mw, int | float) else None for mw in readings)


def _whole(mw: float) -> float:
    return int(mw) if mw % 1 == 0 else mw


def _brief(value: object) -> object:
    """Ten digits for figures that are only reported. Loads and inputs are stored exactly."""
    return float(f"{value:.10g}") if isinstance(value, float) else value


def decode_allocation(body: Mapping[str, Any]) -> Allocation:
    targets, setpoints = tuple(body["targets_mw"]), tuple(body["setpoints_mw"])
    solution: dict[str, Any] = {name: body[name] for name in _SOLUTION}
    solution.update(binding=tuple(body["binding"]), over_licence=tuple(body["over_licence"]))
    solution.update(pin_cost=body.get("pin_cost", 0.0), average_limit=body.get("average_limit"))
    solution.update(bands_mw=tuple(map(tuple, body.get("bands_mw", ()))))
    modes, loads = tuple(body.get("modes", body["roles"])), targets
    if body["state"] == State.CONTROLLING.label:
        rows = zip(modes, setpoints, targets, body.get("made_up_mw", [0] * len(modes)), strict=True)
        loads = tuple(mw + made_up if mode in STEERING else target for mode, mw, target, made_up in rows)
    per_unit: dict[str, Any] = {name: tuple(body.get(name, ())) for name in (*_PER_UNIT, "starts_mw")}
    return Allocation(
        trigger=body["trigger"],
        demand_mw=body["demand_mw"],
        modes=modes,
        targets_mw=targets,
        setpoints_mw=setpoints,
        loads_mw=loads,
        **{name: body[name] for name in _FIGURES},
        nox=tuple(body["nox"]),
        solution=Solution(**solution),
        work=tuple(Work(*work) for work in body["work"]),
        solve_ms=body["solve_ms"],
        sustained_mw=body.get("sustained_mw", body["demand_mw"]),
        **per_unit,
        trial_off=body["inputs"].get("trial_off", False),
        deferred=body.get("deferred", 0.0),
        saving_against=body.get("saving_against", "equal loading"),
        actual_mw=tuple(body.get("actual_mw") or _metered_mw(decode_inputs(body["inputs"]))),
    )


def _encode_reading(reading: Reading | None) -> object:
    if reading is None or reading.usable is not None:
        return reading and reading.value
    finite = reading.value is not None and math.isfinite(reading.value)
    return {"value": reading.value if finite else None, "quality": reading.quality}


def decode_reading(stored: Any) -> Reading | None:
    if isinstance(stored, dict):
        return Reading(stored["value"], stored["quality"])
    return None if stored is None else Reading(stored, GOOD)


def _encode_inputs(snapshot: Snapshot) -> dict[str, Any]:
    readings, unmapped, plain = attrgetter(*UNIT_INPUTS), [None] * len(UNIT_INPUTS), Grid()
    body: dict[str, Any] = {
        "demand": _encode_reading(snapshot.demand),
        "enable": _encode_reading(snapshot.enable),
        "units": [
            without_trailing([reading and _encode_reading(reading) for reading in readings(unit)], unmapped)
            for unit in snapshot.units
        ],
    }
    if snapshot.dcs_heartbeat is not None:
        body["dcs_heartbeat"] = _encode_reading(snapshot.dcs_heartbeat)
        body["dcs_still_s"] = snapshot.dcs_still_s
    if snapshot.frequency is not None:
        body["frequency"] = _encode_reading(snapshot.frequency)
    if any(unit.grid != plain for unit in snapshot.units):
        body["nodes"] = [[unit.grid.node_type, unit.grid.scale, unit.grid.offset] for unit in snapshot.units]
    if snapshot.trial_off:
        body["trial_off"] = True
    if any(unit.refusing for unit in snapshot.units):
        body["refusing"] = [unit.refusing for unit in snapshot.units]
    if snapshot.room_mw:
        body["room_mw"] = [list(room) for room in snapshot.room_mw]
    return body


def decode_inputs(inputs: Mapping[str, Any]) -> Snapshot:
    count = len(inputs["units"])
    nodes, refusing = inputs.get("nodes", [()] * count), inputs.get("refusing", [False] * count)
    units = tuple(
        UnitInputs(
            **{name: decode_reading(stored) for name, stored in zip(UNIT_INPUTS, row, strict=False)},
            grid=Grid(*node),
            refusing=refuses,
        )
        for row, node, refuses in zip(inputs["units"], nodes, refusing, strict=True)
    )
    return Snapshot(
        decode_reading(inputs["demand"]) or Reading(None),
        units,
        decode_reading(inputs["enable"]),
        decode_reading(inputs.get("dcs_heartbeat")),
        inputs.get("dcs_still_s", 0.0),
        trial_off=inputs.get("trial_off", False),
        room_mw=tuple((float(below), float(above)) for below, above in inputs.get("room_mw", ())),
        frequency=decode_reading(inputs.get("frequency")),
    )
