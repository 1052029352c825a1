"""A secured session is cut again and again: sockets, tasks, threads and memory must stay flat."""

import argparse
import itertools
import signal
import statistics
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.live import plants
from benchmarks.live.cable import Cable
from benchmarks.live.daemon import Daemon, free_port, run_rig, until
from benchmarks.live.quirks import Quirks
from benchmarks.live.soak import memory_misses
from loadshare.mock import MockDcs
from loadshare.opcua.certificates import create_identity
from loadshare.settings import load

# The daemon as it is, but with no pause between tries, and telling its count of tasks when asked.
_DAEMON = """
import asyncio, os, signal
from loadshare.cli import main
from loadshare.opcua import link
link.FIRST_RETRY_S = link.LONGEST_RETRY_S = 0.01
signal.signal(signal.SIGUSR1, lambda *_: os.write(2, b"tasks %d\\n" % len(asyncio.all_tasks())))
main()
"""
CUTS = ["reset"] * 12 + ["hang-up"] * 12 + ["silence"]


async def _count(daemon: Daemon, process: psutil.Process) -> dict[str, float]:
    daemon.clear_log()
    process.send_signal(signal.SIGUSR1)
    await until(lambda: daemon.said("tasks "), "the count of tasks")
    tasks = next(int(line.split()[1]) for line in daemon.log if line.startswith("tasks "))
    return {
        "sockets": len(process.net_connections("all")),
        "open files": process.num_fds(),
        "tasks": tasks,
        "threads": process.num_threads(),
        "memory": process.memory_info().rss / 1e6,
    }


async def _cut(how: str, cable: Cable, quirks: Quirks, daemon: Daemon) -> None:
    """Until the next session is in control."""
    daemon.clear_log()
    if how == "reset":
        cable.reset()
    elif how == "hang-up":
        quirks.latest.hang_up("BadTcpInternalError")
    else:
        cable.silence()
        cable.mend()  # for new connections; the old one never hears that it has ended
    await until(lambda: daemon.said('"connected"') and daemon.said('"controlling"'), f"control after a {how}")


async def main(options: argparse.Namespace) -> list[str]:
    document = plants.reference() | {"http": {"listen": f"127.0.0.1:{free_port()}"}}
    document["opcua"] |= {"security": "sign-encrypt", "server_certificate": "pki/mock/server.der"}
    document["opcua"]["timeout_s"] = 1
    document["control"]["heartbeat_s"] = 0.25
    with tempfile.TemporaryDirectory(prefix="loadshare-reconnects-") as name:
        folder, counts, began = Path(name), [], time.monotonic()
        create_identity(folder / "pki" / "client.der", folder / "pki" / "client.pem")
        async with (
            MockDcs(load(plants.save(document, folder, "opc.tcp://127.0.0.1"))) as dcs,
            Cable(int(dcs.url.rpartition(":")[2])) as cable,
        ):
            quirks = Quirks(dcs._server._server)
            config = plants.save(document, folder, cable.url)
            async with Daemon(config, command=(sys.executable, "-c", _DAEMON)) as daemon:
                await until(lambda: daemon.said('"controlling"'), "control")
                process = psutil.Process(daemon.popen.pid)
                for how in itertools.islice(itertools.cycle(CUTS), options.count):
                    await _cut(how, cable, quirks, daemon)
                    counts.append(await _count(daemon, process))
                status = await daemon.stop()
    print(f"{len(counts)} reconnections in {time.monotonic() - began:.0f} s")
    misses = memory_misses([count.pop("memory") for count in counts])
    quarter = max(1, len(counts) // 4)
    for what in counts[0]:
        found = [count[what] for count in counts]
        first, last = statistics.median(found[:quarter]), statistics.median(found[-quarter:])
        print(f"{what}: {first:g} in the first quarter, {last:g} in the last, most {max(found)}")
        misses += [f"{what} grew from {first:g} to {last:g}"] * (last > first)
    return misses + [f"the daemon stopped with status {status}"] * bool(status)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    run_rig(main(parser.parse_args()))
