"""Every alarm and every reason to hold, with what to do about it.

The log, the record, the page, the metrics and the tables of docs/alarms.md all take their words from here.
A text holds no live value, so that an alarm which persists stays one alarm.
"""

import re
from collections.abc import Iterable
from typing import Literal, NamedTuple

Severity = Literal["hold", "high", "low"]
# In the order of their bits in the `alarms` tag, from 0. Consoles are wired to these, so none ever moves.
GROUPS = (
    *("trip", "demand", "unit", "licence", "analyser", "reserve", "signal"),
    *("write", "link", "record", "control", "learning", "plan", "service"),
)


class Condition(NamedTuple):
    severity: Severity
    group: str
    delay_s: float  # that its cause must last, on boilers; less on a quicker plant
    text: str
    remedy: str


# fmt: off
CONDITIONS = {
    "bad_signal": Condition("hold", "signal", 0, "{tag} {why}, so it cannot be used",
        "Mend the signal"),
    "wild_demand": Condition("hold", "signal", 0, "demand is {what}",
        "Check the signal, and its scale"),
    "dcs_frozen": Condition("hold", "link", 0, "dcs_heartbeat is frozen: no change for {seconds} s",
        "The server answers, but its data is stale: check its link to the controllers"),
    "total_unknown": Condition("hold", "signal", 0,
        "the total cannot be known: unit {unit} is not steered ({mode}) and {why}",
        "Mend or map that unit's actual, or put it back in remote"),
    "no_start": Condition("hold", "signal", 0,
        "unit {unit} has no load to start its ramp from: {why}, and no setpoint in range",
        "Mend or map that unit's actual, or write its load into its setpoint"),
    "record_fails": Condition("hold", "record", 0, "the audit record cannot be stored: {why}",
        "Free the disk, or mend its permissions. It is tried every second"),
    "setpoints_fail": Condition("hold", "write", 0, "writes of the setpoints keep failing: {why}",
        "Check write access. One recorded write is tried every 3 s"),
    "heartbeat_fails": Condition("hold", "write", 0, "writes of the heartbeat keep failing: {why}",
        "Check write access. The tag is tried with the count that it already has"),
    "rival": Condition("hold", "write", 0, "another writer is changing our heartbeat tag",
        "Stop the other loadshare, or the DCS logic that writes the tag"),
    "overtaken": Condition("hold", "signal", 0,
        "the units' status keeps changing before a decision can be written",
        "Find the online or remote flag that chatters"),
    "let_go": Condition("hold", "control", 0,
        "loadshare has let go: the output has long been far from the demand, and {why}",
        "See that the DCS has taken over, and why units stood. To resume at once, turn enable off and on"),
    "failed_check": Condition("hold", "control", 0, "the allocation failed its check: {why}",
        "A fault in loadshare: report it, with the log and the record"),
    "crash": Condition("hold", "control", 0, "the decision failed: {why}",
        "A fault in loadshare: report it, with the log and the record"),

    "trip": Condition("high", "trip", 0, "{unit} has tripped",
        "The others take up its load as far as they can. Tell the dispatcher"),
    "unmet_demand": Condition("high", "demand", 2, "the demand cannot be met: {why}",
        "Start or release a unit, or tell the dispatcher"),
    "pattern_limit": Condition("high", "demand", 2,
        "{unit} is held by its mills, and could go to {mw} MW in pattern {pattern}",
        "Change its mills to that pattern: loadshare never leads a unit out of its present one"),
    "nothing_steered": Condition("high", "demand", 10, "no unit is steered",
        "Put units in remote, or follow the demand by hand"),
    "reserve_short": Condition("low", "reserve", 60, "{keys} is not held by the setpoints",
        "If it lasts beyond the ramps, start a unit or lift a limit"),
    "over_licence": Condition("high", "licence", 2,
        "{unit} is over its NOx licence at every load; set to its cleanest",
        "Look at its combustion and analyser. If it is cleaner at another load, take it there in local"),
    "over_average": Condition("high", "licence", 0, "the NOx average is over nox_average_limit",
        "If it lasts beyond the ramps, a unit in local is too dirty, or no split can keep the limit"),
    "nox_measured": Condition("high", "licence", 30, "{unit} measures NOx above its licence",
        "loadshare will move it to a cleaner load. If it lasts, take the unit to local"),
    "nox_barrier": Condition("low", "analyser", 2,
        "{unit} read over its licence at {side} load, and is kept where it read clean",
        "Look at its SCR. If that load is always dirty, narrow the unit's range"),
    "nox_offset": Condition("low", "analyser", 2,
        "{unit}'s NOx offset is at its bound: the curve or analyser is wrong",
        "The licence may not be kept. Check the analyser, and refit the curve"),
    "nox_reading": Condition("low", "analyser", 2, "{unit} keeps its last NOx offset: nox {why}",
        "Mend the analyser"),
    "not_following": Condition("high", "unit", 0,
        "{unit} is not following: it stays {side} its setpoint, and the others make up for it",
        "Look for a runback, a stuck unit or a wrong meter. If the meter is wrong, mark it bad"),
    "outside_range": Condition("high", "unit", 0,
        "{unit}'s setpoint is far outside its reloaded range of {low} to {high} MW, and is ramping there",
        "If the new range is a mistake, mend the file and reload"),
    "no_range": Condition("low", "unit", 2, "{unit} is not steered: its live limits leave no load to set",
        "Check them against each other, its range and its zones"),
    "too_low": Condition("low", "unit", 2, "{unit} is not steered: it is far below its minimum load",
        "Bring it up to its range in local"),
    "too_high": Condition("low", "unit", 2, "{unit} is not steered: it is far above its maximum load",
        "Check its max_mw and its meter, or bring it down to its range in local"),
    "bad_actual": Condition("low", "signal", 2, "{unit} {counts}: its actual {why}",
        "Mend the meter. In local, the unit would make the plant hold"),
    "bad_input": Condition("low", "signal", 2, "{unit} is not steered: {why}",
        "Mend the signal"),
    "bad_bias": Condition("low", "signal", 2, "{unit} runs without a bias: bias {why}",
        "Mend the signal"),
    "bad_pin": Condition("low", "signal", 2, "{unit} runs without a pin: pin {why}",
        "Mend the signal. To keep the unit at its load, take it to local"),
    "bad_price": Condition("low", "signal", 2,
        "{unit} runs on its configured fuel price of {price}: fuel_price {why}",
        "Mend the signal or its scale. If the price is true, set the configured one near it and reload"),
    "status_word": Condition("low", "signal", 0,
        "{tag} has held more than 0 or 1, and every value but 0 counts as true",
        "If it is a status word, give the tag its bit. If it is a state, list its true_values"),
    "frequency": Condition("low", "signal", 2, "frequency {why}",
        "Check the signal. On a grid that wanders, widen frequency_band_hz"),
    "pattern_unknown": Condition("low", "signal", 2, "{unit} {runs}: {why}",
        "Have the pattern configured, or mend the signal. Meanwhile see that its high limit suits its mills"),
    "write_refused": Condition("high", "write", 0, "{unit} is not steered: the server refuses its setpoint",
        "Check the node's access and range. It is tried every second"),
    "read_back": Condition("high", "write", 0, "{unit}'s setpoint {why}",
        "Find what overwrites or clamps it, and map the clamp as high_limit"),
    "output_refused": Condition("low", "write", 0, "the server {what}",
        "Check write access, and the node's source"),
    "slow_writes": Condition("low", "link", 0,
        "the server takes over half of heartbeat_s for a write, so heartbeats and ramps fall behind",
        "Find what slows the server, or raise heartbeat_s and the DCS's shed time"),
    "slow_tag": Condition("low", "link", 0, "the server does not answer a read of {tag} in time",
        "Mend the tag's source. Meanwhile an analyser, a fuel meter or a price counts as bad"),
    "service_level": Condition("low", "link", 0,
        "the server is degraded: its ServiceLevel is under {level}, and no other is healthy",
        "Look at the server. One that never sets its level shows 0: set it to 255"),
    "certificate": Condition("low", "link", 0, "{why}",
        "Renew the certificate and trust it on the other side, or fetch the revocation list"),
    "audit_damaged": Condition("high", "record", 0,
        "{file} is damaged; it is kept, and the record goes on in a new file",
        "Check the disk, and run loadshare audit verify. It lasts until a restart"),
    "fuel_meter": Condition("low", "learning", 0, "the fuel meter of {curve} {why}",
        "Check the meter. A faulty one is not learnt from; a step that lasts a day is taken as real"),
    "curve_drift": Condition("low", "learning", 0, "{what}",
        "Check the meter, then the unit. If it is right, configure the output of loadshare curves"),
    "learnt_state": Condition("low", "learning", 0, "{what}",
        "Check the disk; the log says why"),
    "forecast": Condition("low", "plan", 0, "the forecast {why}",
        "Mend its source. Control goes on as without one"),
    "plan_failed": Condition("low", "plan", 0, "there is no plan: {why}",
        "Control goes on without one, and the next step tries again"),
    "reload_failed": Condition("low", "service", 0,
        "the reload failed, so the old settings stay; the log says why",
        "Mend the file and reload. A restart might fail"),
    "status_page": Condition("low", "service", 0, "there is no status page yet: {why}",
        "Free the port, which is tried every 2 s. Another address needs a restart"),
}
# fmt: on


class Alarm(NamedTuple):
    code: str
    unit: str  # empty for the plant
    text: str

    @property
    def condition(self) -> Condition:
        return CONDITIONS[self.code]


def alarm(code: str, unit: str = "", **words: object) -> Alarm:
    return Alarm(code, unit, CONDITIONS[code].text.format(unit=unit, **words))


def hold(code: str, **words: object) -> str:
    """A reason to hold."""
    return CONDITIONS[code].text.format(**words)


def remedies(reason: str) -> list[str]:
    return [condition.remedy for condition in _causes(reason)]


def alarm_word(alarms: Iterable[Alarm], reason: str) -> int:
    """The `alarms` tag: a bit for each group that has a standing alarm, or a cause in the state's reason."""
    groups = {each.group for each in (*(alarm.condition for alarm in alarms), *_causes(reason))}
    return sum(1 << GROUPS.index(group) for group in groups)


def _causes(reason: str) -> list[Condition]:
    """Each that the reason for a hold gives."""
    return [CONDITIONS[code] for code, pattern in _HOLDS.items() if pattern.search(reason)]


_HOLDS = {
    code: re.compile(r"(^|; )" + re.sub(r"\\\{\w+\\\}", ".*", re.escape(condition.text)))
    for code, condition in CONDITIONS.items()
    if condition.severity == "hold"
}
