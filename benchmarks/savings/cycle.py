"""What learning costs the daemon, in processor time, with all 120 days in memory."""

import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.savings import plants
from loadshare.control import Reading, Snapshot, State, UnitInputs
from loadshare.control.status import Status
from loadshare.learning import Periods, observe, revise, state
from loadshare.learning.knowledge import Knowledge
from loadshare.sampling import Sampler
from loadshare.service.learner import Learner, LearntState
from loadshare.settings import from_document

DAYS = 120


def knowing(count: int, folder: Path) -> Knowledge:
    document = dict(plants.settings_for(np.tile(plants.TYPICAL, (count, 1))).document)
    for unit in document["unit"]:
        unit["tags"] = {role: f"s={unit['name']}.{role}" for role in ("actual", "fuel")}
    settings = from_document({**document, "learning": {"mode": "apply"}})
    blank = Knowledge.blank(replace(settings, audit_directory=folder))
    world = plants.world(0, DAYS, plants.sisters(0, count))
    load_mw, fuel = world.metered(world.operators_mw)
    columns = zip(blank.curves.values(), load_mw.T, fuel.T, np.gradient(load_mw, axis=0).T, strict=True)
    curves = revise([observe(curve, Periods.of(world.time_s / 3600, *read)) for curve, *read in columns])
    return replace(blank, curves=dict(zip(blank.curves, curves, strict=True)))


def mean_ms(work, times: int) -> float:
    started = time.process_time()
    for number in range(times):
        work(number)
    return 1000 * (time.process_time() - started) / times


def costs(count: int, folder: Path) -> str:
    known = knowing(count, folder)
    (folder / state.FILE_NAME).write_bytes(data := state.encode(known))
    learner, alarms = Learner(known.settings), {}
    readings = UnitInputs(actual=Reading(290.0), fuel=Reading(2.5e6))
    snapshot = Snapshot(Reading(290.0 * count), (readings,) * count)
    status = Status(0, known.settings, State.ADVISING, "", (), snapshot, None, None, None, {})
    hour = dict.fromkeys(known.curves, (plants.START_S // 3600 + 24 * DAYS, 290.0, 2.5e6, 0.0))
    cycle = mean_ms(lambda _: learner.with_curves(status), 2000)
    sampler = Sampler()

    def each_second(now_s):
        learner.take(sampler.take(now_s, now_s, known.settings, snapshot))
        learner.announce(alarms, now_s)

    second = mean_ms(each_second, 500)
    revision = mean_ms(lambda _: state.encode(LearntState.of(known.after(hour)).knowledge), 3)
    return f"| {count} | {cycle:.3f} | {second:.3f} | {revision:.0f} | {len(data) / 1e6:.1f} |"


def table(_: int) -> Iterator[str]:
    yield "| Units | In a cycle, ms | Between cycles, ms a second | A revision, in threads, ms | Stored, MB |"
    yield "|--:|--:|--:|--:|--:|"
    with tempfile.TemporaryDirectory() as folder:
        for count in (4, 140):
            yield costs(count, Path(folder))
