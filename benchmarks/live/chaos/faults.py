"""The faults. Each begins on entering its `async with`, and has ended on leaving it."""

import resource
import signal
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from benchmarks.live.chaos.rig import UNITS, Rig

CLOCK_STEPS_S = (5, 3600, 40 * 86_400)


async def server_killed(rig: Rig) -> AsyncIterator[None]:
    await rig.kill_server()
    yield
    await rig.start_server()


async def server_restarted(rig: Rig) -> AsyncIterator[None]:
    """It shuts down in good order, and comes back with other namespace indexes."""
    rig.cable.server_port = 0  # first: asyncua never ends if a connection slips in as it stops
    rig.server.stdin.close()
    await rig.server_ended()
    yield
    await rig.start_server(rig.random.randint(1, 5))


async def server_frozen(rig: Rig) -> AsyncIterator[None]:
    rig.server.send_signal(signal.SIGSTOP)
    yield
    rig.server.send_signal(signal.SIGCONT)


async def connection_reset(rig: Rig) -> AsyncIterator[None]:
    port, rig.cable.server_port = rig.cable.server_port, 0
    rig.cable.reset()
    yield
    rig.cable.server_port = port


async def connection_silent(rig: Rig) -> AsyncIterator[None]:
    rig.cable.silence()
    yield
    rig.cable.mend()


async def bad_quality(rig: Rig) -> AsyncIterator[None]:
    unit = rig.random.choice(UNITS)
    of_unit = [f"{unit}.{role}" for role in ("actual", "online", "remote", "high_limit")]
    tag = rig.random.choice(["demand", "demand", "dcs_heartbeat", *of_unit])
    rig.send(tag=tag, quality=rig.random.choice(["bad", "uncertain"]))
    yield
    rig.send(tag=tag, quality="good")


async def dcs_heartbeat_frozen(rig: Rig) -> AsyncIterator[None]:
    rig.send(freeze_dcs_heartbeat=True)
    yield
    rig.send(freeze_dcs_heartbeat=False)


async def writes_refused(rig: Rig) -> AsyncIterator[None]:
    setpoints = [f"{name}.setpoint" for name in UNITS]
    tags = rig.random.choice(
        [[rig.random.choice(setpoints)], setpoints, ["heartbeat"], [*setpoints, "heartbeat"]]
    )
    for tag in tags:
        rig.send(tag=tag, refuse_writes=True)
    yield
    for tag in tags:
        rig.send(tag=tag, refuse_writes=False)


async def clock_stepped(rig: Rig) -> AsyncIterator[None]:
    """The daemon's wall clock alone. It stays where it was put, as a corrected clock does."""
    rig.clock.step(rig.random.choice(CLOCK_STEPS_S) * rig.random.choice([-1, 1]))
    yield


async def audit_disk_full(rig: Rig) -> AsyncIterator[None]:
    """A file-size limit of nothing fails each write to a file, needs no root, and fills no real disk."""
    soft, hard = resource.prlimit(rig.daemon.popen.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(rig.daemon.popen.pid, resource.RLIMIT_FSIZE, (0, hard))
    rig.note(audit_full=True)
    yield
    rig.note(audit_full=False)
    if rig.daemon.running:
        resource.prlimit(rig.daemon.popen.pid, resource.RLIMIT_FSIZE, (soft, hard))


async def daemon_killed(rig: Rig) -> AsyncIterator[None]:
    await rig.daemon.kill()
    yield
    await rig.restart_daemon()


FAULTS = {
    fault.__name__.replace("_", "-"): asynccontextmanager(fault)
    for fault in (
        server_killed,
        server_restarted,
        server_frozen,
        connection_reset,
        connection_silent,
        bad_quality,
        dcs_heartbeat_frozen,
        writes_refused,
        clock_stepped,
        audit_disk_full,
        daemon_killed,
    )
}
