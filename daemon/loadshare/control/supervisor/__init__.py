"""Stage 5: the supervisor. It checks each write before it leaves, and whether the plant makes its demand.

It sees the settings, the raw snapshot, the decision and its own history of writes. It has no stage's memory
and calls no stage's code, so a fault there cannot vouch for itself.
"""

import math
from collections.abc import Collection, Mapping
from types import MappingProxyType
from typing import NamedTuple

from loadshare.conditions import hold
from loadshare.control import thresholds as t
from loadshare.control.decision import Allocation, Decision, State
from loadshare.control.snapshot import Snapshot
from loadshare.control.supervisor import outcome, writes
from loadshare.control.supervisor.view import Cycle, View, Written, value
from loadshare.settings import Settings


class LetGo(NamedTuple):
    reason: str
    at: float
    way: int  # 1 if the plant was short
    far_mw: float  # a miss of this much the other way ends it
    disabled: bool = False  # `enable` has been seen off since


class History(NamedTuple):
    written: Mapping[str, Written] = MappingProxyType({})  # by unit
    standing: Allocation | None = None  # the last that passed
    other_patterns: Mapping[str, float] = MappingProxyType({})  # since when a tag has shown one
    watch: outcome.Watch = outcome.Watch()
    let_go: LetGo | None = None

    def paused(self) -> "History":
        return self._replace(written={name: w._replace(controlled=False) for name, w in self.written.items()})

    def without(self, refused: Collection[str], before: "History") -> "History":
        """A write that was refused is not in force."""
        written = dict(self.written)
        for name in written.keys() & refused:
            last, new = before.written.get(name, Written()), written[name]
            written[name] = last._replace(controlled=last.controlled and new.controlled, cut_at=new.cut_at)
        return self._replace(written=written) if refused else self


def review(
    settings: Settings, history: History, snapshot: Snapshot, decision: Decision, now: float
) -> tuple[str | None, History]:
    """The reason to hold, if there is one."""
    allocation, controlling = decision.allocation or history.standing, decision.state is State.CONTROLLING
    if allocation is None or len(allocation.modes) != len(settings.units):
        return None, history
    cycle = Cycle(allocation.under_patterns(settings), snapshot, allocation, controlling, now)
    views = [
        View(cycle, at, history.written.get(name, Written())) for name, at in settings.unit_index.items()
    ]
    finding, watch = outcome.watched(cycle, views, history.watch) if controlling else (None, outcome.Watch())
    if finding:
        let_go = LetGo(hold("let_go", why=finding), now, watch.way, t.regulation_mw(cycle.settings))
        return let_go.reason, History(history.written, let_go=let_go)
    others = {
        view.name: history.other_patterns.get(view.name, now)
        for own, view in zip(settings.units, views, strict=True)
        if (tag := view.inputs.pattern) and tag.usable is not None
        if own.pattern_by_code.get(tag.usable) != view.unit.pattern
    }
    late = [name for name, since in others.items() if now - since > t.GLITCH_S + 0.5]
    fault = f"{late[0]} is not under the pattern that its tag shows" if late else None
    if fault := fault or (decision.allocation and next(writes.faults(cycle, views), None)):
        return hold("failed_check", why=fault), history._replace(other_patterns=others, watch=watch)
    written = {view.name: writes.noted(view) for view in views} if decision.allocation else history.written
    return None, History(written, allocation, others, watch)


def released(history: History, snapshot: Snapshot, now: float) -> History:
    """A hold of ours ends in time, when `enable` rises, or when the plant is off the other way."""
    if (let_go := history.let_go) is None:
        return history
    enable = snapshot.enable.usable if snapshot.enable else None
    output_mw = sum(0.0 if unit.offline else value(unit.actual, math.nan) for unit in snapshot.units)
    turned = let_go.way * ((snapshot.demand.usable or math.nan) - output_mw) < -let_go.far_mw
    if now >= let_go.at + t.LET_GO_S or (enable and let_go.disabled) or turned:
        return history._replace(let_go=None)
    return history._replace(let_go=let_go._replace(disabled=let_go.disabled or enable == 0))
