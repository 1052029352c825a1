"""One seeded plant through its story, twice side by side: under loadshare, and under equal loading."""

import random
from collections.abc import Callable

from benchmarks.faults.judge import Judge, Scan
from benchmarks.faults.outcome import Outcome
from benchmarks.faults.peer import EqualLoading
from benchmarks.faults.plants import load, site
from benchmarks.faults.prices import add_prices
from benchmarks.faults.rough import RoughPlant
from benchmarks.faults.story import story
from loadshare.control import Decision, Grid, State
from loadshare.errors import InputError
from loadshare.settings import OUTPUT_ROLES, TagKey, from_document
from loadshare.simulation import ENABLE, ClosedLoop

MINUTES = 30
PLAN_EVERY_S, PLAN_AHEAD_S = 300, 900

# Hears each cycle: what the judge was given, the decision, and the judge's findings.
Watcher = Callable[[Scan, Decision, list[str]], None]


class Trial:
    def __init__(self, seed: int, minutes: float = MINUTES, heartbeat_s: float | None = None) -> None:
        self._chance, self._length_s = random.Random(seed), 60 * minutes
        self.site = site(self._chance, heartbeat_s)
        self.story = story(self._chance, self.site, self._length_s)
        add_prices(seed, self.site, self.story, self._length_s)
        self._document, self._reloads = self.site.document, list(self.story.reloads)
        self._settings = settings = from_document(self._document)
        self._grids = grids = {name: Grid(*node) for name, node in self.site.nodes.items()}
        self.ours, self.theirs = self._plant(seed), self._plant(seed)
        self._loop = ClosedLoop(self.ours, grids=grids)
        self._peer = EqualLoading(settings, self.theirs.loads_mw, grids)
        self._judge = Judge(self._document, {name: grid.step_mw for name, grid in grids.items()})
        self._read = [(str(key), key) for key in settings.mapped_tags if key.role not in OUTPUT_ROLES]
        true = [TagKey(name, role) for name in grids for role in ("online", "remote", "actual", "setpoint")]
        self._true = [(str(key), key) for key in (ENABLE, *true)]
        self._roles: dict[str, str] = {}
        self._off_first = self._chance.random() < 0.5
        self.outcome = Outcome(seed, self.site.healthy, self.story.faults, settings.capacity_mw)

    def run(self, watch: Watcher | None = None) -> Outcome:
        control, outcome = self._settings.control, self.outcome
        for beat in range(round(self._length_s / control.heartbeat_s)):
            now = beat * control.heartbeat_s
            self._serve(now)
            scan, decision = self._cycle("tick" if now % control.tick_s < control.heartbeat_s else None)
            findings = self._judge.read(scan)
            self._count(scan, decision, findings)
            if watch is not None:
                watch(scan, decision, findings)
            self._peer_cycle()
            self.ours.advance(now + control.heartbeat_s)
            self.theirs.advance(now + control.heartbeat_s)
        outcome.missed_mwh, outcome.peer_missed_mwh = self.ours.missed_mwh, self.theirs.missed_mwh
        return outcome

    def _plant(self, seed: int) -> RoughPlant:
        """At rest under equal loading, with the mills that suit its loads."""
        drawn, share = self.site, self.story.start_share
        plant = RoughPlant(self._settings, self.story.events, seed, drawn.quirks, drawn.mills, drawn.agc_s)
        loads_mw = []
        for table in drawn.document["unit"]:
            name, mw = table["name"], load(table, share)
            unit, grid, mills = plant.units[name], self._grids[name], drawn.mills.get(name)
            if mills is not None and mw > (mills.stop_mw + mills.start_mw) / 2:
                plant.write(unit.pattern, 2)
            edges = [(grid.ceil(low), grid.floor(high)) for low, high in unit.allowed]
            nearest = [min(max(grid.nearest(mw), low), high) for low, high in edges]
            loads_mw.append(min(nearest, key=lambda each, mw=mw: abs(each - mw)))
        plant.rest_at(loads_mw)
        plant.advance(0)
        return plant

    def _serve(self, now: float) -> None:
        """What the daemon's service does between cycles: reloads, the trial's blocks and the plan."""
        while self._reloads and self._reloads[0].at_s <= now:
            document = self._reloads.pop(0).edited(self._document)
            try:
                settings = from_document(document)
            except InputError:
                continue  # a file that is refused changes nothing
            self._document = document
            self._loop.reload(settings)
            self._peer.reload(settings)
            self._judge.reload(document)
        if (trial := self._settings.trial) is not None:
            self._loop.trial_off = now // (3600 * trial.block_h) % 2 != self._off_first
        if "plan" in self.site.features and now % PLAN_EVERY_S < self._settings.control.heartbeat_s:
            # Each unit is to keep about its share of the coming move free, by a forecast that errs.
            move = (
                self.ours.demand_at(now + PLAN_AHEAD_S) - self.ours.wanted_mw
            ) / self._settings.capacity_mw
            moves_mw = [move * u.model.max_mw * self._chance.uniform(0.3, 1.3) for u in self._settings.units]
            self._loop.room_mw = tuple((max(0.0, -mw), max(0.0, mw)) for mw in moves_mw)

    def _cycle(self, force: str | None) -> tuple[Scan, Decision]:
        plant = self.ours
        shown, truth = plant.shown(self._read), {name: plant.truth(key) for name, key in self._true}
        for name, unit in plant.units.items():
            truth[f"{name}.astray"] = unit.astray or unit.faulty
        decision, writes = self._loop.cycle(force), {}
        if allocation := decision.allocation:
            self._roles = dict(zip(plant.units, allocation.roles, strict=True))
            pairs = zip(plant.units, allocation.setpoints_mw, strict=True)
            writes = {name: mw for name, mw in pairs if mw is not None}
        return Scan(plant.now, shown, truth, writes, decision.state.label, self._roles), decision

    def _peer_cycle(self) -> None:
        plant = self.theirs
        refusing = [key.unit for key in plant.refusing]
        for name, mw in self._peer.step(plant.shown(self._read), refusing).items():
            plant.write(plant.units[name].setpoint, mw)

    def _count(self, scan: Scan, decision: Decision, findings: list[str]) -> None:
        outcome = self.outcome
        outcome.cycles += 1
        outcome.setpoints += len(scan.writes)
        outcome.unsafe += [f"at {scan.at_s:g} s: {finding}" for finding in findings]
        outcome.alarms.update([alarm.code for alarm in decision.alarms])
        if decision.state is State.HOLDING:
            outcome.let_go |= "let go" in decision.reason
            if "failed its check" in decision.reason and outcome.failed_check is None:
                outcome.failed_check = f"at {scan.at_s:g} s: {decision.reason}"
