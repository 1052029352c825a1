"""The loop runs in the test's own process here, so that a unit can trip at an exact point of a cycle."""

import asyncio
import contextlib
import time

from loadshare.audit.bodies import config_entry
from loadshare.service.loop import ControlLoop
from loadshare.service.recorder import Recorder
from loadshare.service.systemd import Systemd
from loadshare.settings import load
from tests.rig import until
from tests.service.site import UNITS, served


class SlowRecorder(Recorder):
    """Stores as ever, but its first decision for `demand_mw` returns only after `meanwhile`."""

    def __init__(self, directory, demand_mw):
        super().__init__(directory)
        self.demand_mw, self.meanwhile, self.seq = demand_mw, None, None

    async def commit(self, *intents):
        seq = await super().commit(*intents)
        if self.seq is None and any(entry.body.get("demand_mw") == self.demand_mw for entry in intents):
            self.seq = seq
            await self.meanwhile()
        return seq


@contextlib.asynccontextmanager
async def looping(settings, recorder):
    recorder.note(config_entry(settings))
    loop = ControlLoop(settings, recorder, Systemd(), [])
    tasks = [asyncio.create_task(run()) for run in (loop.link.run, loop.run)]
    try:
        yield loop
    finally:
        for task in reversed(tasks):
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task
        await recorder.close()


async def test_a_decision_overtaken_while_it_is_stored_is_never_sent(tmp_path):
    async with served(tmp_path) as site:
        settings = load(site.config)
        recorder = SlowRecorder(settings.audit_directory, demand_mw=1000)

        async def trip():
            await site.set("U3.online", False)
            await until(lambda: loop.link.snapshot(settings, time.monotonic()).units[2].online.usable == 0)
            site.writes.clear()

        recorder.meanwhile = trip
        async with looping(settings, recorder) as loop:
            await until(lambda: site.written("setpoint"))
            await site.set("demand", 1000)
            await until(lambda: recorder.seq and site.records("write")[-1]["decision"] > recorder.seq)

    stale, fresh, *_ = (line for line in site.records("decision") if line["seq"] >= recorder.seq)
    assert (stale["roles"]["U3"], fresh["roles"]["U3"]) == ("steered", "offline")
    sent = [write.value for write in site.writes if str(write.key) == "U4.setpoint"]
    assert sent[0] == fresh["setpoints_mw"]["U4"] != stale["setpoints_mw"]["U4"]
    (outcome,) = (line for line in site.records("write") if line["decision"] == stale["seq"])
    assert outcome["setpoint"] == dict.fromkeys(UNITS, "withheld")
