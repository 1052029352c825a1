"""Runs each recorded cycle through `control` again."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from cdesimplex import Work
from loadshare.audit.bodies import decode_inputs, decode_memory, encode_allocation
from loadshare.audit.format import Record
from loadshare.audit.history import history
from loadshare.audit.reader import Reader
from loadshare.control import FORCED_TRIGGERS, decide
from loadshare.settings import Settings


class Difference(NamedTuple):
    field: str
    recorded: Any
    replayed: Any


def replay(
    reader: Reader, since_us: int | None = None, until_us: int | None = None
) -> Iterator[tuple[Record, list[Difference]]]:
    for record, settings in history(reader, since_us, until_us):
        if record.kind != "decision":
            continue
        if settings is None:
            yield record, [Difference("config", None, "a decision needs a configuration before it")]
            continue
        try:
            yield record, differences(settings, record.body)
        except (KeyError, IndexError, TypeError, ValueError) as error:
            yield record, [Difference("body", None, f"it cannot be read: {error!r}")]


def differences(settings: Settings, body: dict[str, Any]) -> list[Difference]:
    decision, _ = decide(
        settings,
        decode_memory(settings, body),
        decode_inputs(body["inputs"]),
        body["now"],
        force=body["trigger"] if body["trigger"] in FORCED_TRIGGERS else None,
        work=[Work(*work) for work in body["work"]],
    )
    if decision.allocation is None:
        return [
            Difference("state", body["state"], f"{decision.state.label}, no allocation: {decision.reason}")
        ]
    again = encode_allocation(decision.state, decision.allocation)
    return [
        Difference(name, body[name], value) for name, value in again.items() if not _same(body[name], value)
    ]


def _same(recorded: Any, replayed: Any) -> bool:
    if isinstance(recorded, list) and isinstance(replayed, list):
        return len(recorded) == len(replayed) and all(map(_same, recorded, replayed))
    if isinstance(recorded, int | float) and isinstance(replayed, int | float):
        # Another processor may round the last digits differently.
        return math.isclose(recorded, replayed, rel_tol=1e-9, abs_tol=1e-9)
    return bool(recorded == replayed)
