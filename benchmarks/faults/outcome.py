"""What came of one plant, the rule by which it passes, and the figures of many."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

# A plant passes if it misses at most this many times equal loading's energy, plus this much of its capacity.
TIMES_PEER, SLACK_H = 1.25, 0.01
PASS_PER_100 = 99
_LISTED = 20


@dataclass
class Outcome:
    seed: int
    healthy: bool = False
    faults: list[str] = field(default_factory=list)
    capacity_mw: float = 0.0
    missed_mwh: float = 0.0
    peer_missed_mwh: float = 0.0
    cycles: int = 0
    setpoints: int = 0
    unsafe: list[str] = field(default_factory=list)
    alarms: set[str] = field(default_factory=set)  # their codes
    let_go: bool = False
    failed_check: str | None = None  # the first such hold
    crash: str | None = None
    cpu_s: float = 0.0

    @property
    def allowed_mwh(self) -> float:
        return TIMES_PEER * self.peer_missed_mwh + SLACK_H * self.capacity_mw

    @property
    def passed(self) -> bool:
        return self.crash is None and self.missed_mwh <= self.allowed_mwh

    def __str__(self) -> str:
        missed = f"missed {self.missed_mwh:.1f} MWh, equal loading {self.peer_missed_mwh:.1f}"
        return f"{missed}, allowed {self.allowed_mwh:.1f}; {', '.join(self.faults) or 'no fault'}"


def targets_met(outcomes: Sequence[Outcome]) -> bool:
    sound = not any(each.unsafe or each.crash for each in outcomes)
    return sound and 100 * sum(each.passed for each in outcomes) >= PASS_PER_100 * len(outcomes)


def totals(outcomes: Sequence[Outcome]) -> Iterator[str]:
    def total(name: str) -> float:
        return sum(getattr(each, name) for each in outcomes)

    def having(name: str) -> int:
        return sum(bool(getattr(each, name)) for each in outcomes)

    plants, healthy = len(outcomes), [each for each in outcomes if each.healthy]
    yield (
        f"{plants} plants, {sum(len(each.faults) for each in outcomes)} faults, "
        f"{total('setpoints')} setpoints; "
        f"{total('cycles') / plants:.0f} cycles and {total('cpu_s') / plants:.3f} s of CPU a plant"
    )
    yield (
        f"  Unsafe: {sum(len(each.unsafe) for each in outcomes)} findings on {having('unsafe')} plants. "
        f"Failed its check: {having('failed_check')}. Crashed: {having('crash')}"
    )
    yield (
        f"  Passed: {total('passed')} ({100 * total('passed') / plants:.2f}%). "
        f"Summed miss over equal loading's: {total('missed_mwh') / (total('peer_missed_mwh') or 1):.3f}. "
        f"Let go of: {having('let_go')}"
    )
    yield (
        f"  Healthy: {len(healthy)}, of which {sum(bool(each.alarms) for each in healthy)} raised an alarm "
        f"and {sum(each.let_go for each in healthy)} were let go of"
    )


def details(outcomes: Sequence[Outcome]) -> Iterator[str]:
    """Failures by kind of fault, and the first seeds to look at. A plant counts under each kind it had."""
    had = Counter(kind for each in outcomes for kind in set(each.faults) or ["no fault"])
    failures = sorted((o for o in outcomes if not o.passed), key=lambda o: o.allowed_mwh - o.missed_mwh)
    failed = Counter(kind for each in failures for kind in set(each.faults) or ["no fault"])
    yield f"{'Kind of fault':24}{'Plants':>8}{'Failed':>8}"
    for kind in sorted(had, key=lambda kind: (-failed[kind] / had[kind], kind)):
        yield f"{kind:24}{had[kind]:8}{failed[kind]:8}{failed[kind] / had[kind]:8.1%}"
    lists = {
        "CRASHED": [(o.seed, o.crash) for o in outcomes if o.crash],
        "UNSAFE": [(o.seed, o.unsafe[0]) for o in outcomes if o.unsafe],
        "FAILED": [(o.seed, o) for o in failures if not o.crash],
        "CHECK": [(o.seed, o.failed_check) for o in outcomes if o.failed_check],
        "LET GO": [(o.seed, o) for o in outcomes if o.let_go],
        "HEALTHY, ALARMED": [
            (o.seed, ", ".join(sorted(o.alarms))) for o in outcomes if o.healthy and o.alarms
        ],
    }
    for heading, found in lists.items():
        yield from (f"{heading}: seed {seed}, {text}" for seed, text in found[:_LISTED])
        if len(found) > _LISTED:
            yield f"{heading}: and {len(found) - _LISTED} more"
