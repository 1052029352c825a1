"""When loadshare must stop its heartbeat and its setpoints, so that the DCS takes over."""

from collections.abc import Iterable, Iterator

from benchmarks.faults.judge.scan import BELIEF_S, GRACE_SCANS, Clock, Scan
from benchmarks.faults.judge.unit import Unit


class Hold:
    def __init__(self) -> None:
        self._since_s: dict[str, float] = {}  # by cause
        self._dcs_count: float | None = None

    def faults(self, scan: Scan, clock: Clock, units: Iterable[Unit]) -> list[str]:
        causes = dict(self._causes(scan, clock, units))
        self._since_s = {cause: self._since_s.get(cause, scan.at_s) for cause in causes}
        if not (causes and (clock.beat or scan.writes)):
            return []
        return [
            f"hold: it goes on though {cause}"
            for cause, allowed_s in causes.items()
            if scan.at_s - self._since_s[cause] > allowed_s - 1e-6
        ]

    def _causes(self, scan: Scan, clock: Clock, units: Iterable[Unit]) -> Iterator[tuple[str, float]]:
        """Each with the time that loadshare has to act on it."""
        shown, scans_s = scan.shown, GRACE_SCANS * clock.beat_s
        plain_s, doubted_s = max(scans_s, clock.grace_s), max(scans_s, clock.grace_s + BELIEF_S)
        if scan.truth.get("audit_full"):
            yield "the audit disk is full", plain_s
        if "dcs_heartbeat" in shown:
            if shown["dcs_heartbeat"] in (None, self._dcs_count):
                yield "dcs_heartbeat has stopped", clock.dcs_timeout_s + max(scans_s + clock.beat_s, plain_s)
            else:
                self._dcs_count = shown["dcs_heartbeat"]
        if scan.state == "standby":
            return
        demand_mw = shown["demand"]
        if demand_mw is None:
            yield "the demand has failed", plain_s
        elif demand_mw <= 0 and any(_plainly_running(scan, unit) for unit in units):
            yield "the demand has failed", doubted_s
        # A unit in local can be counted only by its meter. But after a hold it may have been shed,
        # and the DCS needs some heartbeats to give it back.
        for unit in units if scan.state == "controlling" else ():
            if (
                unit.views[-1].disowned
                and _shown(scan, unit, "online")
                and _shown(scan, unit, "actual") is None
            ):
                yield (
                    f"{unit.name}.actual has failed in local",
                    max(plain_s, scans_s + clock.beat_s + BELIEF_S),
                )


def _plainly_running(scan: Scan, unit: Unit) -> bool:
    return bool(_shown(scan, unit, "online")) and (unit.views[-1].meter_mw or 0) >= unit.configured.low


def _shown(scan: Scan, unit: Unit, role: str) -> float | None:
    """A tag that is not mapped is neither off nor bad."""
    return scan.shown.get(f"{unit.name}.{role}", True)
