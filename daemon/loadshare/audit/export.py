"""The record for other programs, with units by name."""

import csv
import json
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

from loadshare.audit.bodies import UNIT_INPUTS, decode_allocation, decode_reading
from loadshare.audit.format import Record, format_time
from loadshare.audit.measured import AVERAGE, Summary, decode_window
from loadshare.audit.reader import Reader
from loadshare.control import GOOD
from loadshare.text import spreadsheet_text

_PER_UNIT = (
    "patterns",
    "roles",
    "targets_mw",
    "setpoints_mw",
    "nox",
    "setpoint",
    "advice",
    "base_mw",
    "regulation_mw",
    "actual_mw",
    *("modes", "bands_mw", "starts_mw", "deviations_mw", "made_up_mw", "nox_offsets", "prices"),
)
_PLANT_INPUTS = ("demand", "enable", "dcs_heartbeat", "frequency")
_CSV_COLUMNS = (
    *("seq", "time", "kind", "state", "trigger", "demand_mw", "imbalance_mw", "heat", "baseline_heat"),
    *("cost", "baseline_cost", "status", "lower_bound", "gap", "binding", "detail"),
)
_CSV_PER_UNIT = {"setpoints_mw": "setpoint_mw", "targets_mw": "target_mw", "nox": "nox"}
_CSV_MEASURED = {
    "mean": "nox_measured",
    "highest": "nox_measured_highest",
    "over_s": "nox_measured_over_s",
    "read_s": "nox_measured_read_s",
}


def unit_names(config: Record | None) -> list[str]:
    return [unit["name"] for unit in config.body["config"].get("unit", [])] if config else []


def expanded(reader: Reader, since_us: int | None, until_us: int | None) -> Iterator[dict[str, Any]]:
    names: list[str] = []
    for record, config in reader.records(since_us, until_us):
        try:
            # The outcome of a month's last decision can come before the new file's configuration.
            names = unit_names(config) or names
            yield expand(record, names)
        except (KeyError, TypeError, ValueError, OverflowError):
            reader.note(f"record {record.seq} is left out: it is malformed, or its configuration is lost")


def expand(record: Record, names: list[str]) -> dict[str, Any]:
    line = {"seq": record.seq, "time": format_time(record.time_us), "kind": record.kind, **record.body}
    if "bands_mw" in line:  # since format 3
        line.setdefault("modes", line["roles"])
    if "regulation_mw" in line:
        line["base_mw"] = decode_allocation(record.body).base_mw
    for key in _PER_UNIT:
        if key in line:
            line[key] = {
                name: value for name, value in zip(names, line[key], strict=True) if value is not None
            }
    if "inputs" in line:
        inputs = line["inputs"]
        line["inputs"] = _readings((role, inputs.get(role)) for role in _PLANT_INPUTS)
        line["inputs"]["units"] = {
            name: _readings(zip(UNIT_INPUTS, row, strict=False))
            for name, row in zip(names, inputs["units"], strict=True)
        }
        if inputs.get("trial_off"):
            line["inputs"]["trial_off"] = True
    if record.kind == "measured":
        summaries = decode_window(record.body).summaries
        line["start"] = format_time(line.pop("start_us"))
        line["units"] = {name: _in_full(summary) for name, summary in summaries.items() if name != AVERAGE}
        if AVERAGE in summaries:
            line["average"] = _in_full(summaries[AVERAGE])
    for key in ("now", "memory"):  # only a replay can use these
        line.pop(key, None)
    line["hash"] = record.hash.hex()
    return line


def _in_full(summary: Summary) -> dict[str, Any]:
    return vars(summary) | ({} if summary.highest else {"mean": None, "highest": None})


def _readings(stored: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    # Spelled out, since these are public names and the type's fields are not.
    readings = ((role, decode_reading(value)) for role, value in stored)
    return {role: {"value": found.value, "quality": found.quality} for role, found in readings if found}


def write_jsonl(reader: Reader, since_us: int | None, until_us: int | None, out: TextIO) -> None:
    out.writelines(json.dumps(line) + "\n" for line in expanded(reader, since_us, until_us))


def write_csv(reader: Reader, since_us: int | None, until_us: int | None, out: TextIO) -> None:
    """A row per record, three columns for each unit that any configuration names, and four per analyser."""
    configs = [config.body["config"] for config in reader.configs()]
    units = [unit for config in configs for unit in config.get("unit", [])]
    names = list(dict.fromkeys(unit["name"] for unit in units))
    analysed = list(dict.fromkeys(unit["name"] for unit in units if "nox" in unit.get("tags", {})))
    if analysed and any("nox_average_limit" in config.get("plant", {}) for config in configs):
        analysed.append(AVERAGE)
    per_unit = [(key, name) for key in _CSV_PER_UNIT for name in names]
    per_analyser = [(key, name) for key in _CSV_MEASURED for name in analysed]
    header = [*_CSV_COLUMNS, *(f"{name}.{_CSV_PER_UNIT[key]}" for key, name in per_unit)]
    header += [f"{f'{name}.' if name else 'average_'}{_CSV_MEASURED[key]}" for key, name in per_analyser]
    writer = csv.writer(out)
    writer.writerow(map(_cell, header))
    for line in expanded(reader, since_us, until_us):
        row = {**line, "binding": " ".join(line.get("binding", ())), "detail": _detail(line)}
        if line["kind"] != "decision":
            row["status"] = None
        cells = [*map(row.get, _CSV_COLUMNS), *(line.get(key, {}).get(name) for key, name in per_unit)]
        measured = _measured(line) if analysed else {}
        cells += [measured.get(name, {}).get(key) for key, name in per_analyser]
        writer.writerow(map(_cell, cells))


def _measured(line: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """A window's summaries, or the readings among a record's inputs."""
    if line["kind"] == "measured":
        return {**line["units"], AVERAGE: line.get("average", {})}
    readings = {name: unit.get("nox") for name, unit in line.get("inputs", {}).get("units", {}).items()}
    return {name: {"mean": nox["value"]} for name, nox in readings.items() if nox and nox["quality"] == GOOD}


def _detail(line: dict[str, Any]) -> str:
    if line["kind"] == "state":
        return "; ".join([line["reason"], *(alarm["text"] for alarm in line["alarms"])])
    if "saving_against" in line:
        return f"the baseline is the {line['saving_against']}"
    if line["kind"] == "measured":
        return f"{line['span_s']:g} s from {line['start']}"
    if line["kind"] == "write":
        failures = [f"{tag} {reason}" for tag, reason in line.get("reasons", {}).items()]
        return f"decision {line['decision']}: {'; '.join(failures) or 'all writes good'}"
    return f"loadshare {line['version']}" if "version" in line else ""


def _cell(value: object) -> object:
    return spreadsheet_text(value) if isinstance(value, str) else value
