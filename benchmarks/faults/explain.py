"""One plant's run, printed: the plant, its events, a time table, and the scans before each finding."""

from collections import deque
from typing import Any

from benchmarks.faults.judge import Scan
from benchmarks.faults.outcome import Outcome
from benchmarks.faults.rough import Quirks
from benchmarks.faults.trial import Trial
from loadshare.control import Decision

ROW_EVERY_S = 60
SCANS_BEFORE = 8


def explain(trial: Trial) -> Outcome:
    _print_plant(trial)
    print("\nEach unit: setpoint/true MW/meter, [true MW under equal loading], and its role unless steered")
    outcome = trial.run(_Table(trial).row)
    print(f"\n{'Passed' if outcome.passed else 'FAILED'}: {outcome}. {len(outcome.unsafe)} unsafe")
    return outcome


def _print_plant(trial: Trial) -> None:
    site, document = trial.site, trial.site.document
    print(f"{'Healthy' if site.healthy else 'Faulty'}, with {', '.join(site.features)}")
    keys = document["plant"] | document["control"] | {"agc_s": site.agc_s}
    print(f"{_text(keys)}; tags {' '.join(document['tags'])}")
    for unit in document["unit"]:
        name, keys = unit["name"], {key: unit[key] for key in unit if key not in ("name", "tags")}
        print(f"{name}: {_text(keys)}\n    tags {' '.join(unit['tags'])}; node {_text(site.nodes[name])}")
        quirks = site.quirks.get(name, Quirks())._asdict()
        quirks = {key: value for key, value in quirks.items() if value != getattr(Quirks(), key)}
        if truly := quirks | (site.mills[name]._asdict() if name in site.mills else {}):
            print(f"    truly {_text(truly)}")
    happenings = [event.model_dump(exclude_none=True) for event in trial.story.events if event.noise is None]
    happenings += [{"at_s": r.at_s, "reload": r.unit, r.key: r.value} for r in trial.story.reloads]
    for keys in sorted(happenings, key=lambda keys: keys["at_s"]):
        print(f"at {keys.pop('at_s'):.0f} s: {_text(keys)}")


class _Table:
    def __init__(self, trial: Trial) -> None:
        self._trial, self._due_s = trial, 0.0
        self._recent: deque[tuple[Scan, str]] = deque(maxlen=SCANS_BEFORE)
        self._said: tuple[object, ...] = ()

    def row(self, scan: Scan, decision: Decision, findings: list[str]) -> None:
        """One each minute, and one whenever the state, a role or the alarms change."""
        self._recent.append((scan, decision.reason))
        alarms = " ".join(f"{alarm.code}({alarm.unit})".removesuffix("()") for alarm in decision.alarms)
        if (said := (scan.state, scan.roles, alarms)) != self._said or scan.at_s >= self._due_s:
            self._said, self._due_s = said, (scan.at_s // ROW_EVERY_S + 1) * ROW_EVERY_S
            ours, theirs = self._trial.ours, self._trial.theirs
            state = scan.state if scan.state == "controlling" else f"{scan.state} ({decision.reason})"
            made = f"demand {ours.wanted_mw:.0f} ours {ours.made_mw:.0f} equal {theirs.made_mw:.0f}"
            units = " | ".join(self._unit(scan, name) for name in ours.units)
            print(f"{scan.at_s:5.0f} s {made} | {units} | {state} {alarms}")
        for finding in findings:
            self._print_scans(finding)

    def _unit(self, scan: Scan, name: str) -> str:
        setpoint_mw = scan.writes.get(name, scan.truth[f"{name}.setpoint"])
        figures = (setpoint_mw, scan.truth[f"{name}.actual"], scan.shown.get(f"{name}.actual"))
        loads = "/".join("-" if mw is None else f"{mw:.0f}" for mw in figures)
        role = scan.roles.get(name, "steered")
        return f"{name} {loads} [{self._trial.theirs.units[name].mw:.0f}] {role}".removesuffix(" steered")

    def _print_scans(self, finding: str) -> None:
        units, unit = self._trial.ours.units, finding.partition(":")[0]
        for scan, reason in self._recent:
            print(f"      > {scan.at_s:g} s, {scan.state} ({reason}), demand {_text(scan.shown['demand'])}")
            for name in [unit] if unit in units else units:
                shown = {
                    tag.partition(".")[2]: v for tag, v in scan.shown.items() if tag.startswith(f"{name}.")
                }
                true = f"at {scan.truth[f'{name}.actual']:.2f}, written {_text(scan.writes.get(name))}"
                print(f"      >   {name} {scan.roles.get(name)} {true}; shows {_text(shown)}")
        print(f"UNSAFE: {finding}")


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_text(each)}" for key, each in value.items())
    if isinstance(value, list | tuple):
        return f"[{'; '.join(map(_text, value))}]"
    return "-" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)
