"""A demand history through the daemon's own `decide`, one cycle for each interval."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

from loadshare.control import Memory, Reading, Snapshot, UnitInputs, decide
from loadshare.errors import InputError
from loadshare.report import Tally
from loadshare.settings import Settings
from loadshare.study.history import History

_RUN_UP_S = 7 * 86_400.0  # enough for any ramp to reach the first interval's split


@dataclass(frozen=True)
class Backtest:
    tally: Tally
    intervals: int  # that were allocated
    held: Counter[str]  # intervals by reason


def run_backtest(
    settings: Settings, history: History, advance: Callable[[], None] = lambda: None
) -> Backtest:
    """Calls `advance` after each interval."""

    @lru_cache(maxsize=64)
    def stepping(step_s: float) -> Settings:
        # One cycle stands for all the heartbeats of its interval, so it gets their whole ramp.
        update = {"mode": "closed-loop", "heartbeat_s": step_s}
        return replace(settings, control=settings.control.model_copy(update=update))

    tally, held = Tally(), Counter[str]()
    memory, now_s = Memory(), 0.0
    loads_mw = tuple(unit.model.min_mw for unit in settings.units)
    previous_end_s = float(history.start_s[0]) - _RUN_UP_S
    for row in zip(history.start_s, history.length_s, history.demand_mw, strict=True):
        start_s, length_s, demand_mw = map(float, row)
        # The plant went on moving through a gap in the history, so the gap's time adds to the ramp.
        step_s, previous_end_s = start_s + length_s - previous_end_s, start_s + length_s
        snapshot = Snapshot(Reading(demand_mw), tuple(UnitInputs(actual=Reading(mw)) for mw in loads_mw))
        # As a tick, so that an interval with an unchanged demand has its figures too.
        decision, memory = decide(stepping(step_s), memory, snapshot, now_s, force="tick")
        now_s += step_s
        if decision.allocation is None:
            held[decision.reason] += 1
            tally.add_idle(start_s, length_s, decision.state)
        else:
            loads_mw = decision.allocation.loads_mw
            tally.add(start_s, length_s, decision.state, settings, decision.allocation)
        advance()
    if held.total() == len(history):
        raise InputError(f"no interval could be allocated: {held.most_common(1)[0][0]}")
    return Backtest(tally, len(history) - held.total(), held)
