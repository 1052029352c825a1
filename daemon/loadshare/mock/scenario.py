"""Scenario files: what happens to the mock plant, and when."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from loadshare.errors import InputError, warn
from loadshare.settings import FLAG_ROLES, OUTPUT_ROLES, Settings
from loadshare.settings.file import read_toml
from loadshare.settings.problems import Problems, unknown_key
from loadshare.simulation.events import NORMAL, Event

_NUMBER_FAULTS = ("noise", "error", "gain", "drift_per_h")
_READING_FAULTS = (*_NUMBER_FAULTS, "frozen", "reads", "glitch")
# The keys that say what an event is about, each with the actions that need it.
_SUBJECTS = {
    "unit": (
        *("online", "remote", "high_limit_mw", "low_limit_mw", "bias_mw", "pin_mw", "pattern"),
        *("stuck", "runback_mw", "floor_mw", "offset_mw", "hunt_mw", "governor_mw"),
        *("nox_bias", "scr_min_mw", "calibrate_s", "fuel_price"),
    ),
    "tag": ("quality", "refuse_writes", *_READING_FAULTS),
}
_SHOWN_BY = dict.fromkeys(("nox_bias", "scr_min_mw", "calibrate_s"), "nox")
_SHOWN_BY |= {"bias_mw": "bias", "pin_mw": "pin", "pattern": "pattern", "fuel_price": "fuel_price"}


def load_scenario(path: Path, settings: Settings) -> tuple[Event, ...]:
    """Read a scenario for this plant, reporting all its problems at once."""
    try:
        document, misread = read_toml(path)
    except InputError as error:
        # `init` writes a plant, which is no help here.
        raise InputError(str(error).partition(" (`loadshare init`")[0]) from None
    warn(misread)
    problems = Problems(path.parent)
    problems.extend(
        f'unknown table "{key}"; {unknown_key(key, ["event"])}' for key in document if key != "event"
    )
    tables = document.get("event")
    if not isinstance(tables, list) or not tables:
        problems.append("there is no [[event]]; start each event with [[event]], in double brackets")
        tables = []
    events = []
    for number, raw in enumerate(tables, 1):
        if event := problems.read(Event, raw, f"event {number}"):
            events.append(event)
        if isinstance(raw, dict):
            problems.extend(f"event {number}: {problem}" for problem in _misfits(raw, settings))
    if problems:
        raise InputError(*(f"{path}: {problem}" for problem in problems))
    return tuple(events)


def _misfits(raw: dict[str, Any], settings: Settings) -> Iterator[str]:
    """Works on the raw table, so that a faulty value neither hides these problems nor causes them."""
    known = {
        "unit": [unit.name for unit in settings.units],
        "tag": [str(key) for key in settings.mapped_tags],
    }
    for subject, actions in _SUBJECTS.items():
        name, asked = raw.get(subject), [action for action in actions if action in raw]
        if name is None and asked:
            yield f'{asked[0]} needs a {subject}; add one, such as {subject} = "{known[subject][0]}"'
        if name is not None and not asked and raw.keys() <= Event.model_fields.keys():
            yield f"nothing happens to its {subject}; add one of {', '.join(actions)}"
        if isinstance(name, str) and name not in known[subject]:
            yield f'{subject} "{name}" is not in the configuration; {unknown_key(name, known[subject])}'
    if "ramp_s" in raw and "demand_mw" not in raw:
        yield "ramp_s needs demand_mw; add the demand to ramp to"
    if "freeze_dcs_heartbeat" in raw and settings.tags.dcs_heartbeat is None:
        yield "freeze_dcs_heartbeat has nothing to freeze; add dcs_heartbeat to [tags] in the configuration"
    for action, role in _SHOWN_BY.items():
        if action in raw and raw.get("unit") in known["unit"] and f"{raw['unit']}.{role}" not in known["tag"]:
            yield f"{action} would not show; add tags.{role} to unit {raw['unit']} in the configuration"
    role = str(raw.get("tag")).rpartition(".")[2]
    for action in (action for action in _READING_FAULTS if action in raw):
        if role in OUTPUT_ROLES:
            yield f"{action} is a fault of a reading, and loadshare writes {raw['tag']}; name a tag it reads"
        elif role in FLAG_ROLES and action in _NUMBER_FAULTS:
            yield f"{raw['tag']} is a flag and takes no {action}; use glitch or reads, with 0 or 1"
    if raw.keys() <= {"at_s", "for_s"}:
        yield "nothing happens; add an action, such as demand_mw"
    elif "for_s" in raw and not raw.keys() & NORMAL.keys():
        yield "for_s has nothing to end; remove it, or add an action that lasts, such as stuck"
