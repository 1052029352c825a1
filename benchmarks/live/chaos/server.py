"""The mock DCS as a process that can be killed or frozen, and that tells all it sees.

Standard input takes a scenario event or a quirk per line, as JSON. Standard output is the journal: a line
for each client write, and the plant's inputs and true state whenever they change. It ends when its input
does.
"""

import asyncio
import json
import logging
import os
import signal
import sys
import time
from functools import partial
from pathlib import Path

from benchmarks.live.quirks import Quirks
from loadshare.mock import Event, MockDcs, Write
from loadshare.settings import OUTPUT_ROLES, load

# Well inside the mock's scan, so that no value that a client could see goes unreported.
LOOK_S = 0.025


def emit(**entry: object) -> None:
    print(json.dumps(entry), flush=True)


def pause(pid: int) -> None:
    """The daemon, for a second. It is done from here, since it must fall just before the server hangs up."""
    os.kill(pid, signal.SIGSTOP)
    asyncio.get_running_loop().call_later(1, resume, pid)


def resume(pid: int) -> None:
    os.kill(pid, signal.SIGCONT)
    emit(at=time.monotonic(), paused=pid)


async def serve(config: Path, port: int, shift: int, start: dict[str, float]) -> None:
    settings = load(config)
    inputs = {str(key): key for key in settings.mapped_tags if key.role not in OUTPUT_ROLES}
    true = {name: key for name, key in inputs.items() if key.role in ("online", "remote", "actual", "enable")}
    shown = None

    def look(at: float | None = None) -> None:
        nonlocal shown
        values = {name: dcs.value(key) for name, key in inputs.items()}
        truth = {name: dcs.plant.truth(key) for name, key in true.items()}
        truth |= {
            f"{name}.astray": bool(unit.stuck or unit.runback_mw < unit.model.max_mw or unit.governor_mw)
            for name, unit in dcs.plant.units.items()
        }
        if (values, truth) != shown:
            emit(at=at or time.monotonic(), inputs=values, truth=truth)
        shown = values, truth

    def hear(write: Write) -> None:
        look(write.at)  # so that it stands before the write in the journal
        via = quirks.writer.url[-2:]
        emit(at=write.at, write=str(write.key), value=write.value, accepted=write.accepted, via=via)

    async def keep_looking() -> None:
        while True:
            look()
            await asyncio.sleep(LOOK_S)

    dcs = MockDcs(settings, port=port, namespace_shift=shift, on_write=hear)
    quirks = Quirks(dcs._server._server)
    for key in settings.mapped_tags:
        if str(key) in start:
            await dcs.set(key, start[str(key)])
    commands = asyncio.StreamReader()
    await asyncio.get_running_loop().connect_read_pipe(
        lambda: asyncio.StreamReaderProtocol(commands), sys.stdin
    )
    async with dcs:
        emit(at=time.monotonic(), ready=int(dcs.url.rpartition(":")[2]))
        looking = asyncio.create_task(keep_looking())
        async for line in commands:
            event = json.loads(line)
            if event.get("quirk") == "stall_subscriptions":
                quirks.stall_subscriptions(partial(pause, *event["arguments"]))
            elif "quirk" in event:
                getattr(quirks, event["quirk"])(*event["arguments"])
            else:
                await dcs.apply(Event(at_s=0, **event))
            emit(at=time.monotonic(), event=event)
            look()
        looking.cancel()


if __name__ == "__main__":
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)
    asyncio.run(serve(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), json.loads(sys.argv[4])))
