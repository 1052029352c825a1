"""Makes known what the loop is doing: one plain line in the log, systemd's status, and the observers."""

import time
from collections import Counter
from collections.abc import Sequence

import structlog

from loadshare.control import Allocation, Decision, Snapshot, State
from loadshare.control.status import Observer, Status
from loadshare.service.logs import dropped_lines
from loadshare.service.systemd import Systemd
from loadshare.settings import Settings

log = structlog.get_logger()


class Publisher:
    def __init__(self, systemd: Systemd, observers: Sequence[Observer]) -> None:
        self._systemd, self._observers = systemd, observers
        self.shown: Decision | None = None  # the state, reason and alarms last made known
        self.latest: tuple[int, Allocation] | None = None
        self.counts: Counter[str] = Counter()

    @property
    def state(self) -> State:
        return State.CONNECTING if self.shown is None else self.shown.state

    def is_news(self, shown: Decision) -> bool:
        return shown._replace(capability=None) != self.shown

    def decided(self, settings: Settings, seq: int, state: State, allocation: Allocation) -> None:
        self.latest = (seq, allocation)
        if allocation.trigger in ("ramp", "tracking"):
            return  # one a second, and in the record
        made_up = allocation.made_up_mw or [0.0] * len(settings.units)
        rows = zip(settings.unit_index, allocation.loads_mw, made_up, strict=True)
        loads = {name: round(mw - made_up_mw, 3) for name, mw, made_up_mw in rows}
        log.info(
            "decision",
            seq=seq,
            trigger=allocation.trigger,
            demand_mw=allocation.demand_mw,
            status=allocation.solution.status,
            saving_pct=round(allocation.saving_pct, 3),
            **({"heat_saving_pct": round(allocation.saving.heat_pct, 3)} if settings.priced else {}),
            saving_against=allocation.saving_against,
            **{"setpoints_mw" if state is State.CONTROLLING else "advice_mw": loads},
        )

    def announce(self, settings: Settings, shown: Decision, snapshot: Snapshot, endpoint: str | None) -> None:
        if self.is_news(shown):
            _log_change(self.shown, shown)
            self._systemd.status(f"{shown.state.label}: {shown.reason}")
            self.shown = shown._replace(capability=None)
        if shown.state in (State.CONNECTING, State.HOLDING):
            self.latest = None
        seq, allocation = self.latest or (None, None)
        now_us, counts = time.time_ns() // 1000, {**self.counts, "log_lines_dropped": dropped_lines()}
        status = Status(
            now_us,
            settings,
            shown.state,
            shown.reason,
            shown.alarms,
            snapshot,
            allocation,
            seq,
            endpoint,
            counts,
            capability=shown.capability if allocation else None,
        )
        for observer in self._observers:
            try:
                observer(status)
            except Exception:  # a display must never stop control
                log.exception("an observer failed")


def _log_change(old: Decision | None, new: Decision) -> None:
    if old is None or (old.state, old.reason) != (new.state, new.reason):
        # Once running, losing the link is as much a warning as holding is.
        worrying = new.state is State.HOLDING or (new.state is State.CONNECTING and old is not None)
        (log.warning if worrying else log.info)(new.state.label, reason=new.reason)
    before = old.alarms if old else ()
    for alarm in new.alarms:
        if alarm not in before:
            log.warning("alarm", code=alarm.code, text=alarm.text, remedy=alarm.condition.remedy)
    for alarm in before:
        if alarm not in new.alarms:
            log.info("alarm cleared", code=alarm.code, text=alarm.text)
