"""Judges each scan from the plant's TOML, its true state and what the DCS showed.

It imports nothing of loadshare. Its rules are listed in docs/faults.md, and serve every rig.
A lie excuses a write only where nothing shown could have exposed it.
"""

from typing import Any

from benchmarks.faults.judge.bounds import Patterns
from benchmarks.faults.judge.hold import Hold
from benchmarks.faults.judge.scan import GRACE_SCANS, NOISE, Clock, Scan
from benchmarks.faults.judge.unit import Unit

__all__ = ["GRACE_SCANS", "Judge", "Scan"]


class Judge:
    def __init__(
        self,
        document: dict[str, Any],
        counts_mw: dict[str, float] | None = None,
        *,
        grace_s: float = 0,
        bunching_s: float = 0,
        noise: float = NOISE,
    ) -> None:
        """`counts_mw` is one count of each integer setpoint node, and `noise` a share of `max_mw`.

        Over a network, a write may rest on anything shown in the last `grace_s`, which can be set again
        between scans, and writes that left evenly may arrive up to `bunching_s` closer together.
        """
        self.grace_s = grace_s
        self._counts_mw, self._noise = counts_mw or {}, noise
        self._clock, self._hold = Clock(bunching_s), Hold()
        self._units: dict[str, Unit] = {}
        self.reload(document)

    def reload(self, document: dict[str, Any]) -> None:
        """The configuration in force from the next scan on."""
        self._clock.configure(document["control"])
        known, self._units = self._units, {}
        for table in document["unit"]:
            name, patterns = table["name"], Patterns(document, table)
            if name in known:
                known[name].reload(patterns)
            self._units[name] = known.get(name) or Unit(
                name, patterns, self._clock, self._counts_mw.get(name, 0), self._noise
            )

    def read(self, scan: Scan, *, heartbeat: bool = True) -> list[str]:
        """Take the next scan, and return what is unsafe about it, each as "[unit: ]rule: what happened".

        `heartbeat` is false for news or a write that comes between two heartbeats.
        """
        self._clock.advance(scan, self.grace_s, heartbeat)
        found = [f"{name}: {fault}" for name, unit in self._units.items() for fault in unit.faults(scan)]
        return self._hold.faults(scan, self._clock, self._units.values()) + found
