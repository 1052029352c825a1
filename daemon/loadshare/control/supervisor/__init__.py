"""Stage 5: the supervisor. It checks each write before it leaves, and whether the plant makes its demand.

It sees the settings, the raw snapshot, the decision and its own history of writes. It has no stage's memory
and calls no stage's code, so a fault there cannot vouch for itself.
"""

from collections.abc import Collection, Mapping
from types import MappingProxyType
from typing import NamedTuple

from loadshare.conditions import hold
from loadshare.control import thresholds as t
from loadshare.control.decision import Allocation, Decision, State
from loadshare.control.snapshot import Snapshot
from loadshare.control.supervisor import outcome, writes
from loadshare.control.supervisor.view import View, Written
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
    steering: bool = False  # without a pause since then
    watch: outcome.Watch = outcome.Watch()
    let_go: LetGo | None = None

    def without(self, refused: Collection[str], before: "History") -> "History":
        """A write that was refused is not in force."""
        written = dict(self.written)
        for name in written.keys() & refused:
            last, new = before.written.get(name, Written()), written[name]
            written[name] = last._replace(steered=last.steered and new.steered, cut_at=new.cut_at)
        return self._replace(written=written) if refused else self


def review(
    settings: Settings, history: History, snapshot: Snapshot, decision: Decision, now: float
) -> tuple[str | None, History]:
    """The reason to hold, if there is one."""
    allocation, controlling = decision.allocation or history.standing, decision.state is State.CONTROLLING
    if allocation is None or len(allocation.modes) != len(settings.units):
        return None, history
    in_force = allocation.under_patterns(settings)
    views = [
        View(in_force, index, inputs, allocation, controlling, history.written.get(unit.name, Written()), now)
        for index, (unit, inputs) in enumerate(zip(settings.units, snapshot.units, strict=True))
    ]
    fault, watch = None, outcome.Watch()
    written = {
        view.name: writes.pattern_seen(own, view) for own, view in zip(settings.units, views, strict=True)
    }
    if decision.allocation or any(each.other_pattern_at is not None for each in written.values()):
        fault = next(
            writes.faults(views, written, snapshot, decision, history.steering and controlling), None
        )
    if controlling:
        finding, watch = outcome.watched(views, history.watch, snapshot.demand.usable or 0.0)
        if finding:
            let_go = LetGo(hold("let_go", why=finding), now, watch.way, t.regulation_mw(in_force))
            return let_go.reason, History(history.written, let_go=let_go)
    if fault:
        return hold("failed_check", why=fault), history._replace(written=written, watch=watch)
    if decision.allocation:
        written = {view.name: writes.noted(view, written[view.name]) for view in views}
    return None, History(written, allocation, controlling, watch)


def released(history: History, snapshot: Snapshot, now: float) -> History:
    """A hold of ours ends in time, when `enable` rises, or when the plant is off the other way."""
    if (let_go := history.let_go) is None:
        return history
    enable = snapshot.enable.usable if snapshot.enable else None
    loads = [0.0 if unit.offline else unit.actual and unit.actual.usable for unit in snapshot.units]
    known = [mw for mw in loads if isinstance(mw, int | float)]
    short_mw = (snapshot.demand.usable or 0.0) - sum(known)
    turned = snapshot.demand.usable and len(known) == len(loads) and let_go.way * short_mw < -let_go.far_mw
    if now >= let_go.at + t.LET_GO_S or (enable and let_go.disabled) or turned:
        return history._replace(let_go=None)
    return history._replace(let_go=let_go._replace(disabled=let_go.disabled or enable == 0))
