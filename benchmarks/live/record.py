"""Holds the audit record against what the server received, through the commands an auditor would use."""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from benchmarks.live.daemon import command


async def export(directory: Path) -> list[dict[str, Any]]:
    status, output = await command("audit", "export", directory, "--format", "jsonl")
    if status:
        raise RuntimeError(f"audit export exited with {status}: {output[-500:]}")
    return [json.loads(line) for line in output.splitlines()]


def unrecorded(
    received: Iterable[tuple[str, float]], records: Iterable[dict[str, Any]]
) -> list[tuple[str, float]]:
    """Counted, so that one record of a value cannot answer for two writes of it."""
    decisions = (record for record in records if record["kind"] == "decision")
    recorded = Counter(pair for decision in decisions for pair in decision["setpoints_mw"].items())
    return list((Counter(received) - recorded).elements())


async def audit_misses(
    directory: Path, received: Sequence[tuple[str, float]], records: list[dict[str, Any]]
) -> list[str]:
    misses = [] if received else ["the server received no setpoint"]
    if missing := unrecorded(received, records):
        misses.append(f"{len(missing)} setpoints reached the server unrecorded, the first {missing[0]}")
    for check in ("verify", "replay"):
        status, output = await command("audit", check, directory)
        if status:
            misses.append(f"audit {check} exited with {status}: {output[-600:]}")
    return misses
