"""The controller's memory as a decision stores it. Only a replay by the same release reads it back."""

from collections.abc import Mapping
from typing import Any

from loadshare.audit.shorthand import without_trailing
from loadshare.control import Allocation, Memory, State, memory
from loadshare.control.modes import Mode

# The type of each field that is a part of its own.
_PARTS: dict[str, Any] = {
    **dict.fromkeys(("high_limit", "low_limit", "bias", "pin", "pattern"), memory.Debounced),
    **dict.fromkeys(("deviating", "counted", "jumped"), memory.Debounced),
    "meter": memory.Meter,
    "stack": memory.Stack,
    "barrier": memory.Barrier,
    "mills": memory.MillChange,
    "price": memory.Price,
    "cut": memory.Cut,
}
_DEFAULTS: dict[type, list[Any]] = {
    kind: [kind._field_defaults.get(name, ...) for name in kind._fields]
    for kind in (*_PARTS.values(), memory.Signals, memory.Setpoint, memory.Target, memory.GridEvent)
}


def encode_memory(kept: Memory, allocation: Allocation) -> list[Any]:
    """Targets that the decision itself holds are null, and the mode of a steered unit is left out."""
    target: Any = kept.target
    if target.loads_mw == allocation.targets_mw:
        target = target._replace(loads_mw=None)
    units = [
        without_trailing([_row(signals), _row(setpoint), mode.value], [None, None, Mode.STEERED])
        for signals, setpoint, mode in kept.units
    ]
    row = [
        kept.at,
        int(kept.state),
        _row(target),
        units,
        kept.paused_at,
        kept.grid_event and _row(kept.grid_event),
    ]
    return without_trailing(row, [None] * len(row))


def decode_memory(body: Mapping[str, Any], allocation: Allocation) -> Memory:
    at, state, row, rows, *rest = body["memory"]
    paused_at, event = [*rest, None, None][:2]
    target = _part(memory.Target, row)
    units = tuple(
        memory.UnitMemory(
            _part(memory.Signals, signals), _part(memory.Setpoint, setpoint), Mode(*mode or ["steered"])
        )
        for signals, setpoint, *mode in rows
    )
    return Memory(
        at,
        State(state),
        target._replace(loads_mw=allocation.targets_mw) if target.loads_mw is None else target,
        units,
        paused_at,
        event and _part(memory.GridEvent, event),
        # A cycle either replaces the solution that it remembers, or carries it into its own record.
        allocation.solution,
    )


def _row(part: Any) -> list[Any]:
    values = without_trailing(list(part), _DEFAULTS[type(part)])
    return [_row(value) if type(value) in _DEFAULTS else value for value in values]


def _part(kind: Any, row: list[Any]) -> Any:
    return kind(*map(_field, kind._fields, row))


def _field(name: str, value: Any) -> Any:
    if not isinstance(value, list):
        return value
    return _part(_PARTS[name], value) if name in _PARTS else tuple(value)
