"""`/metrics`. A figure that is not known has no sample, so that a graph shows a gap rather than a zero."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from loadshare import __version__
from loadshare.conditions import alarm_word
from loadshare.control import State
from loadshare.control.modes import BLOCKED, STEERING
from loadshare.control.status import Status
from loadshare.web import figures
from loadshare.web.monitor import Monitor

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_COUNTERS = {
    "decisions": "Decisions recorded.",
    "sessions": "OPC UA sessions opened.",
    "heartbeats_missed": "Heartbeats written more than two periods after the one before.",
    "log_lines_dropped": "Lines of the log that were dropped because its reader had stalled.",
}
_CAPABILITY = {
    "plant_high_mw": "The most that the plant can deliver now.",
    "plant_low_mw": "The least that the plant can deliver now.",
    "plant_ramp_up_mw_per_min": "The summed ramps of the steered units that have room to rise.",
    "plant_ramp_down_mw_per_min": "The summed ramps of the steered units that have room to fall.",
    "marginal_cost": "What one more MWh adds to the objective.",
    "reserve_up_mw": "What the steered units could add within reserve_min.",
    "reserve_down_mw": "What the steered units could take off within reserve_min.",
    "nox_average": "The load-weighted NOx of the loads allocated.",
}
_WRITE_RESULTS = ("good", "refused", "unknown", "withheld")


def metrics_text(monitor: Monitor) -> bytes:
    return generate_latest(_Metrics(monitor))


class _Metrics(Collector):
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor

    def collect(self) -> Iterator[Metric]:
        status, stalled = self._monitor.status, self._monitor.stalled
        yield from _health(status, stalled)
        yield _single(
            "start_time_seconds", "When the daemon started, in Unix time.", self._monitor.start_time
        )
        yield from _counters(status)
        if not stalled:  # or the last figures would be graphed as if they were live
            yield from _plant(status)
            yield from _units(status)


def _health(status: Status, stalled: bool) -> Iterator[Metric]:
    about = (status.settings.name, status.settings.control.mode, __version__)
    yield _gauge("info", "Always 1.", ("plant", "mode", "version"), [(about, 1)])
    yield _single("stalled", "1 when the control loop has stopped cycling.", stalled)
    yield _single("stale", "1 when the plant's figures are not live.", stalled or figures.stale(status))
    yield _single("alarm_word", "The value of the alarms tag.", alarm_word(status.alarms, status.reason))
    states = [((state.label,), state is status.state) for state in State]
    yield _gauge("state", "1 for the present state, 0 for the others.", ("state",), states)
    alarms = Counter((alarm.code, alarm.unit) for alarm in status.alarms)
    yield _gauge("alarms", "Standing alarms.", ("code", "unit"), alarms.items())
    known = {(a.code, a.condition.severity, a.condition.group, a.condition.remedy): 1 for a in status.alarms}
    labels = ("code", "severity", "group", "remedy")
    yield _gauge("alarm_info", "1 for each code that stands, with what to do.", labels, known.items())


def _counters(status: Status) -> Iterator[Metric]:
    for name, text in _COUNTERS.items():
        yield CounterMetricFamily(f"loadshare_{name}", text, status.counts.get(name, 0))
    writes = CounterMetricFamily("loadshare_writes", "Tags written for decisions.", labels=["result"])
    for result in _WRITE_RESULTS:
        writes.add_metric([result], status.counts.get(f"writes_{result}", 0))
    yield writes


def _plant(status: Status) -> Iterator[Metric]:
    yield _single("demand_mw", "The demand, as read.", figures.demand_mw(status))
    yield _single("output_mw", "The sum of the units' actuals.", figures.output_mw(status))
    yield _single("frequency_hz", "The grid's frequency, as read.", figures.frequency_hz(status))
    if allocation := status.allocation:
        solution = allocation.solution
        yield _single(
            "pin_cost", "What the operator's pins add to the objective, per hour.", solution.pin_cost
        )
        yield _single("sustained_mw", "The demand without its regulation.", allocation.sustained_mw)
        yield _single("imbalance_mw", "The demand less the load allocated.", allocation.imbalance_mw)
        yield _single("gap_ratio", "The most by which the target can be bettered.", allocation.solution.gap)
        yield _single("trial_off", "1 in an off block of the trial.", allocation.trial_off)
        for name, value in figures.capability(status).items():
            yield _single(name, _CAPABILITY[name], value)
        kind, saving = (figures.saving_kind(status),), allocation.saving
        text = "Modelled: against equal loading if applied, and against any actuals if potential."
        yield _gauge("saving_ratio", text, ("kind",), [(kind, saving.pct / 100)])
        text = "The same in heat, whatever the fuel prices."
        yield _gauge("heat_saving_ratio", text, ("kind",), [(kind, saving.heat_pct / 100)])


def _units(status: Status) -> Iterator[Metric]:
    units = list(figures.units(status))

    def each(name: str, text: str, values: Iterable[float | None]) -> Metric:
        return _gauge(f"unit_{name}", text, ("unit",), zip(((u.name,) for u in units), values, strict=True))

    yield each("steered", "1 when the unit takes part in the split.", (u.mode in STEERING for u in units))
    yield each("not_following", "1 when it ignores its setpoint.", (u.mode in BLOCKED for u in units))
    yield each("actual_mw", "The unit's output, as read.", (u.actual_mw for u in units))
    yield each("setpoint_mw", "The unit's setpoint.", (u.setpoint_mw for u in units))
    yield each("target_mw", "The unit's share of the split, without ramps.", (u.target_mw for u in units))
    yield each("base_mw", "The slow part of the unit's setpoint.", (u.base_mw for u in units))
    yield each("regulation_mw", "The rest of the unit's setpoint.", (u.regulation_mw for u in units))
    yield each("bias_mw", "The operator's bias, as read.", (u.bias_mw for u in units))
    yield each(
        "deviation_mw", "Its meter less its expected response, filtered.", (u.deviation_mw for u in units)
    )
    yield each("incremental_cost", "Of its next MWh, at its target.", (u.incremental_cost for u in units))
    modes = (((u.name, u.mode), 1) for u in units if u.mode)
    yield _gauge("unit_mode", "1 for the unit's present mode.", ("unit", "mode"), modes)
    limits = (((u.name, u.held_by), 1) for u in units if u.held_by)
    yield _gauge("unit_held_by", "1 for the limit that binds the unit, if any.", ("unit", "limit"), limits)
    margins = (u.nox_margin_pct and u.nox_margin_pct / 100 for u in units)
    yield each("nox_margin_ratio", "The unused share of the NOx licence; negative when over it.", margins)


def _single(name: str, text: str, value: float | None) -> Metric:
    return _gauge(name, text, (), [((), value)])


def _gauge(
    name: str, text: str, labels: tuple[str, ...], samples: Iterable[tuple[tuple[str, ...], float | None]]
) -> Metric:
    family = GaugeMetricFamily(f"loadshare_{name}", text, labels=labels)
    for values, number in samples:
        if number is not None and math.isfinite(number):
            family.add_metric(values, number)
    return family
