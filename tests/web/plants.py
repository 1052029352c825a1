"""Statuses made by the real `decide`, and a client for the real server."""

import http.client
import json
import time
import tomllib
from typing import NamedTuple
from urllib.parse import urlsplit

from prometheus_client.parser import text_string_to_metric_families

from loadshare.control import Memory, Reading, Snapshot, UnitInputs, decide
from loadshare.control.status import Status
from loadshare.settings import from_document
from tests.control.boilers import Boilers
from tests.rig import PATIENCE_S, REFERENCE

TRIPPED = UnitInputs(online=Reading(False), actual=Reading(0.0))
BAD = Reading(1000.0, "BadSensorFailure")
# With these, a silence of 2.4 s is a stall.
IMPATIENT = {"control": {"heartbeat_s": 0.1}, "solver": {"budget_ms": 50}, "opcua": {"timeout_s": 0.1}}


def plant(names=("U1", "U2", "U3", "U4"), **tables):
    """The reference plant's units, repeated as needed, under these names."""
    document = tomllib.loads(REFERENCE) | {"http": {"listen": "127.0.0.1:0"}}
    document["unit"] = [document["unit"][i % 4] | {"name": name, "tags": {}} for i, name in enumerate(names)]
    for name, table in tables.items():
        document[name] = document.get(name, {}) | table
    return from_document(document)


def running(mw=250.0, **readings):
    return UnitInputs(actual=Reading(mw), **{role: Reading(value) for role, value in readings.items()})


def status(settings, demand=1000.0, units=None, *, seq=1, counts=None, **snapshot_fields):
    """`units` maps a name to its inputs; the rest run at 250 MW."""
    inputs = tuple((units or {}).get(unit.name, running()) for unit in settings.units)
    snapshot = Snapshot(demand if isinstance(demand, Reading) else Reading(demand), inputs, **snapshot_fields)
    decision, _ = decide(settings, Memory(), snapshot, 0.0)
    return Status(
        time.time_ns() // 1000,
        settings,
        decision.state,
        decision.reason,
        decision.alarms,
        snapshot,
        decision.allocation,
        decision.allocation and seq,
        settings.opcua.endpoints[0],
        counts or {},
        capability=decision.capability,
    )


def troubled():
    """Slow boilers in a rising demand: U1 has run back, U2 has a bias, and U4's meter has failed to 0."""
    boilers = Boilers(roles=["bias", "frequency"], replay=False, http={"listen": "127.0.0.1:0"})
    boilers.happen(unit="U2", bias_mw=10).happen(unit="U1", runback_mw=320).run(1200)
    boilers.happen(tag="U4.actual", reads=0).happen(demand_mw=1115).run(80)
    last = boilers.loop.cycle("tick")
    seen = (last.state, last.reason, last.alarms, boilers.loop.snapshot(), last.allocation)
    return Status(time.time_ns() // 1000, boilers.settings, *seen, 1, None, {})


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(text, parse_constant=refuse)


def samples(text):
    """Metrics by name and label values, the labels in alphabetical order."""
    return {
        (sample.name, *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def json(self):
        return strict_json(self.text)


def get(url, path, method="GET", **headers):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=PATIENCE_S)
    try:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return Answer(response.status, response.headers, response.read().decode())
    finally:
        connection.close()
