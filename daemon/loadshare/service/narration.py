"""One plain line in the log for each thing that the daemon does."""

import structlog

from loadshare.control import Allocation, Decision, State
from loadshare.settings import Settings

log = structlog.get_logger()


def log_change(old: Decision | None, new: Decision) -> None:
    if old is None or (old.state, old.reason) != (new.state, new.reason):
        # Once running, losing the link is as much a warning as holding is.
        worrying = new.state is State.HOLDING or (new.state is State.CONNECTING and old is not None)
        (log.warning if worrying else log.info)(new.state.label, reason=new.reason)
    before = old.alarms if old else ()
    for alarm in new.alarms:
        if alarm not in before:
            log.warning("alarm", code=alarm.code, text=alarm.text)
    for alarm in before:
        if alarm not in new.alarms:
            log.info("alarm cleared", code=alarm.code, text=alarm.text)


def log_decision(settings: Settings, seq: int, state: State, allocation: Allocation) -> None:
    if allocation.trigger in ("ramp", "tracking"):
        return  # one a second, and in the record
    pairs = zip(settings.units, allocation.loads_mw, strict=True)
    loads = {
        "setpoints_mw" if state is State.CONTROLLING else "advice_mw": {
            u.name: round(mw, 3) for u, mw in pairs
        }
    }
    log.info(
        "decision",
        seq=seq,
        trigger=allocation.trigger,
        demand_mw=allocation.demand_mw,
        status=allocation.solution.status,
        saving_pct=round(allocation.saving_pct, 3),
        **loads,
    )
