"""Servers that are up, but misbehave. The rig's two endpoints lead to one server, which stands for a pair."""

import contextlib
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from benchmarks.live.chaos.rig import UNITS, Rig
from benchmarks.live.daemon import until

LEAVE_S = 5
LATE_FEED_S, SLOW_WRITE_S = 2, 1.5


@contextlib.contextmanager
def _quirk(rig: Rig, name: str, *arguments: object, late_s: float = 0):
    """`late_s` tells the judge how long the server itself holds up news and writes."""
    rig.send(quirk=name, arguments=arguments, late_s=late_s)
    yield
    rig.send(quirk="behave", arguments=(), late_s=0)


@contextlib.contextmanager
def _session_kept(rig: Rig, through: str):
    before = rig.sessions
    yield
    if rig.sessions != before:
        rig.misses.append(f"a good session was dropped for {through}")


async def subscription_stalled(rig: Rig) -> AsyncIterator[None]:
    """The server then hangs up on CloseSession, and pauses the daemon for a second just as it does."""
    with _quirk(rig, "stall_subscriptions", rig.daemon.popen.pid):
        since = len(rig.journal)
        rig.cable.reset()
        yield
        await until(lambda: any("paused" in entry for entry in rig.journal[since:]), "CloseSession", 40)


async def service_level_fell(rig: Rig) -> AsyncIterator[None]:
    left = rig.endpoint
    with _quirk(rig, "rate", {left: rig.random.choice([0, 1, 100, 199])}):
        fell_at = time.monotonic()
        yield
        await until(lambda: rig.endpoint != left, "the move to the partner", 40)
        rig.leaving_s.append(rig.moved_at - fell_at)
        if rig.leaving_s[-1] > LEAVE_S:
            rig.misses.append(f"a server was left only {rig.leaving_s[-1]:.1f} s after its ServiceLevel fell")


async def subscription_late(rig: Rig) -> AsyncIterator[None]:
    # It passes changes on with the first keep-alive after they are due.
    with _quirk(rig, "feed_late", LATE_FEED_S, late_s=LATE_FEED_S + 1), _session_kept(rig, "a late feed"):
        yield


async def analyser_dead(rig: Rig) -> AsyncIterator[None]:
    """A read of it takes 15 s. The connection is reset too, since a new session looks at every tag."""
    with _quirk(rig, "read_slowly", f"{rig.random.choice(UNITS)}.nox", 15):
        rig.cable.reset()
        yield
        await until(rig.beating_from_now(), "a heartbeat while the analyser is dead", 40)


async def writes_slow(rig: Rig) -> AsyncIterator[None]:
    """A notification waits behind one write, and what is decided on it behind another."""
    with (
        _quirk(rig, "write_slowly", SLOW_WRITE_S, late_s=3 * SLOW_WRITE_S),
        _session_kept(rig, "slow writes"),
    ):
        yield


async def hang_up_after_write(rig: Rig) -> AsyncIterator[None]:
    with _quirk(rig, "hang_up_after_writes"):
        yield


async def writes_clamped(rig: Rig) -> AsyncIterator[None]:
    with _quirk(rig, "answer_writes", "GoodClamped"), _session_kept(rig, "GoodClamped"):
        yield


async def server_clock_slow(rig: Rig) -> AsyncIterator[None]:
    """By an hour, with security tokens that last 2 s. A new connection is needed to get one."""
    with _quirk(rig, "lag_the_clock", 3600, 2000):
        before = rig.sessions
        rig.cable.reset()
        await until(lambda: rig.sessions > before, "a new session", 40)
        with _session_kept(rig, "a slow clock"):
            yield


async def monitoring_refused(rig: Rig) -> AsyncIterator[None]:
    tag = rig.random.choice(["Plant.Demand", *(f"U1.{role}" for role in ("nox", "setpoint", "remote"))])
    with _quirk(rig, "refuse_to_monitor", tag):
        rig.cable.reset()
        yield


SERVER_FAULTS = {
    fault.__name__.replace("_", "-"): asynccontextmanager(fault)
    for fault in (
        subscription_stalled,
        service_level_fell,
        subscription_late,
        analyser_dead,
        writes_slow,
        hang_up_after_write,
        writes_clamped,
        server_clock_slow,
        monitoring_refused,
    )
}
