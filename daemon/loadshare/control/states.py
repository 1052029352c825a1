"""Which of the five states we are in. `loadshare.conditions` has the words of each reason to hold."""

from collections.abc import Iterator, Sequence

from loadshare.conditions import hold
from loadshare.control.decision import Decision, State
from loadshare.control.lineup import UnitState
from loadshare.control.snapshot import Health, Snapshot
from loadshare.settings import Settings

OVERTAKES_TO_HOLD = 10


def assess(settings: Settings, snapshot: Snapshot, units: Sequence[UnitState] = ()) -> tuple[State, str]:
    health = snapshot.health
    if snapshot.waiting is not None:
        return State.CONNECTING, snapshot.waiting
    if health.replaced or health.listening:
        listening = "listening for another writer on our heartbeat tag"
        return State.CONNECTING, "the session was replaced" if health.replaced else listening
    if causes := [*_of_service(settings, health), *_of_dcs(settings, snapshot), *_of_units(settings, units)]:
        return State.HOLDING, "; ".join(causes)
    if not settings.control.closed_loop:
        return State.ADVISING, "advisory mode: no setpoint is written"
    if snapshot.enable is not None and not snapshot.enable.value:
        return State.STANDBY, "enable is off: setpoints track the actuals"
    if units and not any(unit.steered for unit in units):
        return State.CONTROLLING, "no unit is steered, so the demand is not followed"
    return State.CONTROLLING, "following the demand"


def as_shown(decision: Decision, health: Health) -> Decision:
    """A probe write is not control: we hold until it has succeeded."""
    if health.setpoint_error and decision.state.beats:
        return Decision(State.HOLDING, hold("setpoints_fail", why=health.setpoint_error))
    return decision


def _of_service(settings: Settings, health: Health) -> Iterator[str]:
    writes = settings.control.closed_loop
    for code, why in (
        ("crash", health.crash),
        ("record_fails", health.record_error),
        ("heartbeat_fails", writes and health.heartbeat_error),
        ("setpoints_fail", writes and not health.trial and health.setpoint_error),
        ("rival", health.rival),
        ("overtaken", health.overtakes >= OVERTAKES_TO_HOLD),
    ):
        if why:
            yield hold(code, why=why)


def _of_dcs(settings: Settings, snapshot: Snapshot) -> Iterator[str]:
    control, demand_mw, beat = settings.control, snapshot.demand.usable, snapshot.dcs_heartbeat
    enable = snapshot.enable if control.closed_loop else None
    for tag, reading in (("enable", enable), ("dcs_heartbeat", beat), ("demand", snapshot.demand)):
        if reading is not None and reading.usable is None:
            yield hold("bad_signal", tag=tag, why=reading.fault)
    if beat is not None and beat.usable is not None and snapshot.dcs_still_s > control.dcs_timeout_s:
        yield hold("dcs_frozen", seconds=f"{control.dcs_timeout_s:g}")
    if demand_mw is None:
        return
    # A unit that can idle at nothing does not make nothing a likely demand for the others.
    pairs = zip(settings.units, snapshot.units, strict=True)
    least_mw = min(
        (u.model.min_mw for u, inputs in pairs if u.model.min_mw and not inputs.offline), default=0.0
    )
    if demand_mw < least_mw / 2:
        low = "under half the minimum load of any one running unit: its signal has probably failed"
        yield hold("wild_demand", what="negative" if demand_mw < 0 else low)
    elif demand_mw > 2 * settings.capacity_mw:
        yield hold("wild_demand", what=f"above twice the plant's capacity of {settings.capacity_mw:g} MW")


def _of_units(settings: Settings, units: Sequence[UnitState]) -> Iterator[str]:
    """A steered unit counts at its setpoint, so its load matters only as the start of a ramp."""
    for unit in units:
        blind = unit.steered and unit.start_mw is None and unit.config.ramped and settings.control.closed_loop
        if blind or not (unit.steered or unit.signals.known):
            why = f"its actual {unit.meter_fault}" if unit.inputs.actual else "it has no actual"
            yield hold(
                "no_start" if blind else "total_unknown", unit=unit.config.name, mode=unit.mode, why=why
            )
