"""Makes records as the daemon does, from the real control function, at times of the test's choosing."""

import contextlib
import sqlite3

from loadshare.audit import Entry, Writer, bodies, parse_time
from loadshare.settings import TagKey
from tests.plant import RAMPS, Bench, plant


class Recording:
    def __init__(self, directory, settings=None, start="2026-01-31T23:59:50"):
        self.writer = Writer(directory)
        self.bench = Bench(settings or plant(RAMPS))
        self.time_us, self.shown = parse_time(start), None
        self.append(Entry.now("start", {"version": "test"}), bodies.config_entry(self.bench.settings))

    def append(self, *entries):
        return self.writer.append([entry._replace(time_us=self.time_us) for entry in entries])

    def reload(self, settings):
        self.bench.settings = settings
        self.append(bodies.config_entry(settings))
        self.cycle(force="reload")

    def cycle(self, count=1, force=None):
        bench = self.bench
        for _ in range(count):
            self.time_us += 1_000_000
            decision = bench.cycle(force=force)
            if decision[:3] != self.shown:
                self.shown = decision[:3]
                self.append(bodies.state_entry(decision, bench.seen))
            if decision.allocation:
                cycle = (bench.before, bench.seen, bench.now, decision.state, decision.allocation)
                seq = self.append(bodies.decision_entry(bench.settings, *cycle))
                outcomes = {TagKey(name, "setpoint"): ("good", "") for name in bench.units}
                self.append(bodies.write_entry(bench.settings, seq, outcomes))
        return self

    def close(self):
        self.append(Entry.now("stop", {"version": "test"}))
        self.writer.close()
        return self.writer.head


def tamper(path, script):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.executescript(f"DROP TRIGGER no_update; DROP TRIGGER no_delete; {script}")
