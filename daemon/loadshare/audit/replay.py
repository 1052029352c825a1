"""Runs each recorded cycle through `control` again, or re-checks it if another release made it."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from cdesimplex import Work
from loadshare import __version__
from loadshare.audit import decoders
from loadshare.audit.bodies import OCCASIONAL, decode_allocation, decode_inputs, encode_allocation
from loadshare.audit.format import Record
from loadshare.audit.history import settings_of
from loadshare.audit.reader import Reader
from loadshare.audit.recheck import recheck
from loadshare.audit.stored_memory import decode_memory
from loadshare.control import FORCED_TRIGGERS, decide
from loadshare.settings import Settings


class Difference(NamedTuple):
    field: str
    recorded: Any
    replayed: Any


class Replayed(NamedTuple):
    record: Record
    differences: list[Difference]
    other_release: str | None = None  # the release that made it, if it was re-checked and not repeated


def replay(reader: Reader, since_us: int | None = None, until_us: int | None = None) -> Iterator[Replayed]:
    parsed, settings = None, None
    for record, config in reader.records(since_us, until_us):
        if record.kind != "decision":
            continue
        if config is None:
            yield Replayed(record, [Difference("config", None, "a decision needs a configuration before it")])
            continue
        if config is not parsed or settings is None:
            parsed, settings = config, settings_of(config)
        release = None if config.body.get("version") == __version__ else str(config.body.get("version"))
        try:
            found = (findings if release else differences)(settings, record.body)
        except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
            found = [Difference("body", None, f"it cannot be read: {error!r}")]
        yield Replayed(record, found, release)


def findings(settings: Settings, body: dict[str, Any]) -> list[Difference]:
    solved = decoders.decode(settings, body)
    return [Difference(field, body[field], fault) for field, fault in recheck(settings, solved)]


def differences(settings: Settings, body: dict[str, Any]) -> list[Difference]:
    snapshot = decode_inputs(body["inputs"])
    decision, _ = decide(
        settings,
        decode_memory(body, decode_allocation(body)),
        snapshot,
        body["now"],
        force=body["trigger"] if body["trigger"] in FORCED_TRIGGERS else None,
        replaying=[Work(*work) for work in body["work"]],
    )
    if decision.allocation is None:
        return [
            Difference("state", body["state"], f"{decision.state.label}, no allocation: {decision.reason}")
        ]
    again = dict.fromkeys(OCCASIONAL) | encode_allocation(decision.state, decision.allocation, snapshot)
    return [
        Difference(name, body.get(name), value)
        for name, value in again.items()
        if not _same(body.get(name), value)
    ]


def _same(recorded: Any, replayed: Any) -> bool:
    if isinstance(recorded, list) and isinstance(replayed, list):
        return len(recorded) == len(replayed) and all(map(_same, recorded, replayed))
    if isinstance(recorded, int | float) and isinstance(replayed, int | float):
        # Another processor may round the last digits differently.
        return math.isclose(recorded, replayed, rel_tol=1e-9, abs_tol=1e-9)
    return bool(recorded == replayed)
