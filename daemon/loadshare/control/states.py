"""Which of the five states the plant's inputs put us in."""

from collections.abc import Iterator

from loadshare.control.decision import State
from loadshare.control.snapshot import Snapshot
from loadshare.settings import Settings


def assess(settings: Settings, snapshot: Snapshot) -> tuple[State, str]:
    if snapshot.waiting is not None:
        return State.CONNECTING, snapshot.waiting
    causes = [*snapshot.faults, *_causes_to_hold(settings, snapshot)]
    if causes:
        return State.HOLDING, "; ".join(causes)
    if not settings.control.closed_loop:
        return State.ADVISING, "advisory mode: no setpoint is written"
    if snapshot.enable is not None and not snapshot.enable.value:
        return State.STANDBY, "enable is off: setpoints track the actuals"
    return State.CONTROLLING, "following the demand"


def _causes_to_hold(settings: Settings, snapshot: Snapshot) -> Iterator[str]:
    demand_mw = snapshot.demand.usable
    if demand_mw is None:
        yield f"demand {snapshot.demand.fault}"
    elif demand_mw < 0:
        yield "demand is negative"
    elif demand_mw > 2 * settings.capacity_mw:
        yield f"demand is above twice the plant's capacity of {settings.capacity_mw:g} MW"
    if settings.control.closed_loop and snapshot.enable is not None and snapshot.enable.usable is None:
        yield f"enable {snapshot.enable.fault}"
    if snapshot.dcs_heartbeat is not None:
        if snapshot.dcs_heartbeat.usable is None:
            yield f"dcs_heartbeat {snapshot.dcs_heartbeat.fault}"
        elif snapshot.dcs_still_s > settings.control.dcs_timeout_s:
            yield f"dcs_heartbeat is frozen: no change for {settings.control.dcs_timeout_s:g} s"
