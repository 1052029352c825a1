"""One cycle: signals, line-up, target, step, supervisor."""

from collections.abc import Sequence

from cdesimplex import Work
from loadshare.control import alarms, supervisor
from loadshare.control.allocation import allocation_of
from loadshare.control.capability import capability
from loadshare.control.decision import Decision, State
from loadshare.control.lineup import Lineup, line_up
from loadshare.control.memory import Memory, UnitMemory
from loadshare.control.signals import read_signals
from loadshare.control.snapshot import Snapshot
from loadshare.control.states import assess
from loadshare.control.step import Step, step
from loadshare.control.step.ramp import moved
from loadshare.control.step.tracking import tracked
from loadshare.control.supervisor import History
from loadshare.control.target import find_target
from loadshare.settings import Settings

# Triggers that come from outside the inputs. Each solves and writes whether or not anything changed.
FORCED_TRIGGERS = ("tick", "reload", "retry")
_PAUSED = (State.CONNECTING, State.HOLDING)


def decide(
    settings: Settings,
    memory: Memory,
    snapshot: Snapshot,
    now: float,
    *,
    force: str | None = None,
    replaying: Sequence[Work] | None = None,
) -> tuple[Decision, Memory]:
    """A replay gives the recorded work, so that the solves repeat exactly. It has no writes to supervise."""
    seconds = max(0.0, now - memory.at)
    lineup, observed = observe(settings, memory, snapshot, now)
    decision, history = Decision(*assess(lineup.settings, snapshot, lineup.units)), memory.history
    history = supervisor.released(history, snapshot, now) if settings.control.closed_loop else History()
    if history.let_go and decision.state is not State.CONNECTING:
        decision = Decision(State.HOLDING, history.let_go.reason)
    if decision.state not in _PAUSED:
        decision, memory = _allocate(lineup, observed, decision, snapshot, seconds, force, replaying or ())
        if replaying is None:
            objection, history = supervisor.review(settings, history, snapshot, decision, now)
            decision = Decision(State.HOLDING, objection) if objection else decision
    watched = alarms.of_signals(lineup, snapshot, observed) if snapshot.waiting is None else ()
    shown, timers = alarms.delayed(lineup, observed.alarms, [*watched, *decision.alarms], seconds)
    if decision.state in _PAUSED:
        memory = observed._replace(alarms=timers, history=history).paused(decision.state)
        return decision._replace(alarms=shown), memory
    return decision._replace(alarms=shown), memory._replace(alarms=timers, history=history)


def still_holds(
    settings: Settings, decision: Decision, memory: Memory, snapshot: Snapshot, *, limits: bool = True
) -> bool:
    """Whether a decision, and the memory it gave, may still be written now that the inputs have moved on."""
    lineup, _ = observe(settings, memory, snapshot, memory.at)
    allocation = decision.allocation
    if allocation is None or assess(lineup.settings, snapshot, lineup.units)[0] != decision.state:
        return False
    for index, unit in enumerate(lineup.units):
        low, high, mw = unit.signals.low_limit, unit.signals.high_limit, allocation.setpoints_mw[index]
        mw = mw if mw is not None and decision.state is State.CONTROLLING else allocation.targets_mw[index]
        if unit.mode != allocation.modes[index] and not (unit.steered and allocation.steers(index)):
            return False
        if limits and unit.steered and ((low and mw < low.value) or (high and mw > high.value)):
            return False
    return True


def observe(settings: Settings, memory: Memory, snapshot: Snapshot, now: float) -> tuple[Lineup, Memory]:
    """The first two stages, which run in every state."""
    return line_up(*read_signals(settings, memory.sized(len(settings.units)), snapshot, now), snapshot)


def _allocate(
    lineup: Lineup,
    memory: Memory,
    decision: Decision,
    snapshot: Snapshot,
    seconds: float,
    force: str | None,
    work: Sequence[Work],
) -> tuple[Decision, Memory]:
    state, control, old = decision.state, lineup.settings.control, memory.target
    found = find_target(lineup, memory, state, snapshot, seconds, force is not None, work)
    target, trigger, controlling = found.target, found.change or force, state is State.CONTROLLING
    if trigger in ("units", "plan") and (old.lineup, old.loads_mw) == (target.lineup, target.loads_mw):
        trigger = force  # noise that changes nothing makes no record
    step_s = control.heartbeat_s if trigger == "start" else min(seconds, control.heartbeat_s)
    taken = Step(target.loads_mw, target.loads_mw)
    if controlling:
        taken = step(lineup, target, found.solution, step_s)
    written, units = [], []
    for unit, load_mw, exact_mw in zip(lineup.units, taken.loads_mw, taken.exact_mw, strict=True):
        mw: float | None
        if controlling and unit.steered:
            mw, setpoint = load_mw, moved(lineup, unit, load_mw, exact_mw)
        elif state.beats:
            mw, setpoint = tracked(unit, state, 0.0 if trigger else control.deadband_mw, lineup.now)
        else:
            mw, setpoint = None, unit.setpoint.afresh(None)
        written.append(mw)
        units.append(UnitMemory(unit.signals, setpoint, unit.mode))
    pairs = zip(units, lineup.units, strict=True)
    if trigger or any(new.setpoint.mw != was.setpoint.mw for new, was in pairs):
        trigger = trigger or found.change or ("ramp" if controlling else "tracking")
        allocation = allocation_of(lineup, state, trigger, found, taken, written, work)
        decision = decision._replace(allocation=allocation)
    target = target._replace(least_swap=0.0) if taken.arrived else target
    memory = memory._replace(
        state=state, target=target, units=tuple(units), paused_at=None, solution=found.solution
    )
    able = capability(lineup, taken.loads_mw, found.solution.marginal_heat_rate)
    return decision._replace(alarms=tuple(alarms.of_control(lineup, found, taken)), capability=able), memory
