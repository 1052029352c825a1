"""Size, speed and memory of the audit record at a million decisions: `make bench-audit`.

The decisions are real ones for the reference plant with ramps and noisy actuals, each with its write
record. A few thousand are made and then stored over and over, two and a half months' worth at one every
6.5 s. Each reader is the whole command in a fresh process, on a tenth of the record and on all of it;
`export` takes the first 50,000 decisions of each.
"""

import argparse
import itertools
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.live.plants import reference
from loadshare.audit import Entry, Writer, bodies, format_time, parse_time
from loadshare.control import Memory, Reading, Snapshot, UnitInputs, decide
from loadshare.settings import TagKey, from_document

LOADSHARE = Path(sys.executable).with_name("loadshare")
MOST_EXPORTED = 50_000
STEP_US = 6_500_000
START_US = parse_time("2026-01-01")


def real_decisions(count):
    """The settings, the records that open a file, and the decisions' records."""
    document = reference()
    for unit in document["unit"]:
        unit.update(ramp_up_mw_per_min=60, ramp_down_mw_per_min=60)
    settings, memory, noise, made = from_document(document), Memory(), random.Random(1), []
    now, demand_mw, loads, yes = 2_000_000.123456789, 1100, [275.0] * 4, Reading(True)
    while len(made) < count:
        demand_mw = min(max(demand_mw + noise.gauss(0, 2), 900), 1400)
        units = tuple(
            UnitInputs(
                yes, yes, Reading(mw + noise.gauss(0, 0.3)), high_limit=Reading(360.0), setpoint=Reading(mw)
            )
            for mw in loads
        )
        snapshot, before = Snapshot(units=units, demand=Reading(demand_mw), enable=yes), memory
        now = round(now + noise.uniform(0.9, 1), 6)
        decision, memory = decide(settings, before, snapshot, now)
        loads = decision.allocation.setpoints_mw
        made.append(
            bodies.decision_entry(settings, before, snapshot, now, decision.state, decision.allocation)
        )
    opening = [Entry.now("start", {}), bodies.config_entry(settings), bodies.state_entry(decision, snapshot)]
    return settings, opening, made


def fill(directory, decisions, settings, opening, made):
    keys = [TagKey(unit.name, role) for unit in settings.units for role in ("setpoint", "advice")]
    outcomes = dict.fromkeys([*keys, TagKey("", "imbalance")], ("good", ""))
    writer, source = Writer(directory), itertools.cycle(made)
    writer.append([entry._replace(time_us=START_US) for entry in opening])
    for first in range(0, decisions, 1000):
        batch = []
        for number in range(first, min(first + 1000, decisions)):
            write = bodies.write_entry(settings, writer.head.seq + len(batch) + 1, outcomes)
            batch += [entry._replace(time_us=START_US + number * STEP_US) for entry in (next(source), write)]
        writer.append(batch)
    writer.close()
    return writer.head.seq


def timed(*arguments):
    """Seconds, and peak resident megabytes."""
    started = time.perf_counter()
    process = subprocess.Popen([LOADSHARE, "audit", *map(str, arguments)], stdout=subprocess.DEVNULL)
    # The child's own high-water mark: its rusage would start from this process's.
    peak_kb = 0
    while process.poll() is None:
        status = Path(f"/proc/{process.pid}/status").read_text()
        peak_kb = next((int(line.split()[1]) for line in status.splitlines() if "VmHWM" in line), peak_kb)
        time.sleep(0.005)
    if process.returncode:
        sys.exit(f"audit {arguments[0]} failed")
    return time.perf_counter() - started, peak_kb / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--decisions", type=int, default=1_000_000)
    most = parser.parse_args().decisions
    sample = real_decisions(3000)
    for decisions in (most // 10, most):
        with tempfile.TemporaryDirectory() as name:
            directory = Path(name)
            records = fill(directory, decisions, *sample)
            os.sync()
            each = sum(path.stat().st_size for path in directory.iterdir()) / decisions
            middle = format_time(START_US + decisions // 2 * STEP_US)
            show, verify = timed("show", directory, "--at", middle), timed("verify", directory)
            exported = min(decisions, MOST_EXPORTED)
            export = timed("export", directory, "--until", format_time(START_US + exported * STEP_US))
        print(f"{decisions:,} decisions, {records:,} records, {each:,.0f} bytes a decision")
        print(f"  show    {show[0]:.2f} s, {show[1]:.0f} MB")
        for label, count, (seconds, megabytes) in (
            ("verify", records, verify),
            ("export", 2 * exported, export),
        ):
            print(
                f"  {label}  {seconds:.1f} s, {count / seconds:,.0f} records/s, {megabytes:.0f} MB",
                flush=True,
            )
    met = {"size": each <= 1750, "show": show[0] < 1, "verify": records / verify[0] >= 20_000}
    if missed := [target for target, held in met.items() if not held]:
        sys.exit(f"missed: {', '.join(missed)}")


if __name__ == "__main__":
    main()
