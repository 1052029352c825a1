"""The JSON answers: `/api/status`, whose keys are a promise, and the page's own feed, whose keys are not."""

import json
import math
import socket
from typing import Any

from loadshare import __version__
from loadshare.audit.format import format_time
from loadshare.conditions import Alarm, alarm_word, remedies
from loadshare.control.status import Status
from loadshare.reasons import RUNGS, only_price, plainly
from loadshare.web import figures
from loadshare.web.monitor import Monitor
from loadshare.web.outlook import plan_figures

_HOST = socket.gethostname()


def status_json(monitor: Monitor) -> bytes:
    return _encode(_status(monitor))


def page_json(monitor: Monitor) -> bytes:
    status, journal = monitor.status, monitor.journal
    settings, allocation = status.settings, status.allocation
    return _encode(
        _status(monitor)
        | {
            "state_since_us": journal.state_since_us,
            "heat_unit": settings.heat_unit,
            "priced": settings.priced,
            "saved_per_h": allocation and allocation.baseline_cost - allocation.cost,
            "only_price": allocation and only_price(allocation.saving.price_pct),
            "found_by": allocation and allocation.solution.found_by,
            "plan": plan_figures(status, whole=True),
            "nox_average_limit": settings.plant.nox_average_limit,
            "learning": settings.learning.mode,
            "curves": [curve._asdict() for curve in status.curves],
            "zones": [unit.model.zones for unit in settings.units],
            "alarms": [_alarm(each) | {"text": plainly(each.text)} for each in status.alarms],
            "rungs": RUNGS,
            "decisions": list(journal.decisions),
            "events": list(journal.events),
        }
    )


def _status(monitor: Monitor) -> dict[str, Any]:
    status = monitor.status
    return {
        "version": __version__,
        "plant": status.settings.name,
        "host": _HOST,
        "mode": status.settings.control.mode,
        "time": format_time(status.time_us),
        "stalled": monitor.stalled,
        "stale": monitor.stalled or figures.stale(status),
        "state": status.state.label,
        "reason": status.reason,
        "remedy": ". ".join(remedies(status.reason)) or None,
        "endpoint": status.endpoint,
        "demand_mw": figures.demand_mw(status),
        "output_mw": figures.output_mw(status),
        "frequency_hz": figures.frequency_hz(status),
        "decision": _decision(status),
        "plan": plan_figures(status, whole=False),
        "alarms": [_alarm(alarm) for alarm in status.alarms],
        "alarm_word": alarm_word(status.alarms, status.reason),
        "units": [unit._asdict() for unit in figures.units(status)],
    }


def _alarm(alarm: Alarm) -> dict[str, Any]:
    code, unit, text = alarm
    severity, group, _, _, remedy = alarm.condition
    return {
        "code": code,
        "unit": unit or None,
        "text": text,
        "severity": severity,
        "group": group,
        "remedy": remedy,
    }


def _decision(status: Status) -> dict[str, Any] | None:
    if (allocation := status.allocation) is None:
        return None
    return {
        "seq": status.decision_seq,
        "status": allocation.solution.status,
        "gap": allocation.solution.gap,
        "binding": allocation.solution.binding,
        "imbalance_mw": allocation.imbalance_mw,
        "sustained_mw": allocation.sustained_mw,
        "counted_mw": figures.counted_mw(status),
        "pin_cost": allocation.solution.pin_cost,
        **figures.capability(status),
        "trial_off": allocation.trial_off,
        "saving_pct": allocation.saving_pct,
        "heat_saving_pct": allocation.saving.heat_pct,
        "saving_against": allocation.saving_against,
        "saving_kind": figures.saving_kind(status),
    }


def _encode(document: dict[str, Any]) -> bytes:
    try:
        return json.dumps(document, separators=(",", ":"), allow_nan=False).encode()
    except ValueError:  # rare, so the walk is not made every time
        return json.dumps(_finite(document), separators=(",", ":")).encode()


def _finite(value: object) -> object:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
