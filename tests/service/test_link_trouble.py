"""What the daemon as a whole makes of trouble on its link, and of its own tasks' ending."""

import signal
import sys

from benchmarks.live.daemon import Daemon
from benchmarks.live.quirks import Quirks
from tests.rig import until
from tests.service.site import served

# The daemon, with a link that dies the first time it is run, and a loop that dies on SIGUSR1.
MORTAL = """
import asyncio, signal
from loadshare.cli import main
from loadshare.opcua.link import Link
run, tries = Link.run, []
async def dies_at_first(link):
    tries.append(link)
    if len(tries) == 1:
        raise asyncio.CancelledError
    await run(link)
Link.run = dies_at_first
def end_the_loop(*_):
    next(task for task in asyncio.all_tasks() if task.get_name() == "control").cancel()
signal.signal(signal.SIGUSR1, end_the_loop)
main()
"""


async def test_a_dead_link_restarts_trouble_raises_alarms_and_a_dead_loop_ends_the_process(tmp_path):
    async with (
        served(tmp_path) as site,
        Daemon(site.config, command=(sys.executable, "-c", MORTAL)) as daemon,
    ):
        quirks = Quirks(site.server)

        async def says(words):
            await until(lambda: daemon.said(words), lambda: "\n".join(daemon.log))

        await says("background work ended, and starts again")
        await says('"controlling"')
        quirks.answer_writes("GoodClamped")
        quirks.write_slowly(0.3)
        quirks.rate({"": 150})
        await site.set("demand", 1200)
        for words in ("setpoint is clamped by the server", "slow_writes", "service_level"):
            await says(words)
        assert sum('"connected"' in line for line in daemon.log) == 1
        daemon.signal(signal.SIGUSR1)
        assert await daemon.ended() == 1
        await says("the task control was cancelled")
    assert len(site.records("stop")) == 1
