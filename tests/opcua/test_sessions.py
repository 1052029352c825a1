"""The link neither gives up, nor drops a session that works."""

import asyncio
import gc
import itertools
import time

import psutil
import pytest
from asyncua import ua

from benchmarks.live.quirks import UNANSWERED
from tests.opcua.bench import in_module_loop
from tests.service.site import key

pytestmark = in_module_loop


async def test_it_outlives_a_server_that_hangs_up_on_close_just_as_we_are_paused(dcs, hurried):
    pauses = []
    later = asyncio.get_running_loop().call_later  # once the socket has closed, and before the link hears it
    dcs.quirks.stall_subscriptions(lambda: later(0, lambda: pauses.append(time.sleep(0.6))))
    async with dcs.link(timeout_s=0.5) as link:
        await link.sees(lambda: len(pauses) >= 2 or link.task.done())
        assert not link.task.done()
        dcs.quirks.behave()
        await link.up()


async def test_a_server_that_freezes_again_and_again_costs_no_socket_and_no_task(dcs, hurried):
    """It stops at each step of a session in turn."""
    port, tasks = int(dcs.url.rpartition(":")[2]), asyncio.all_tasks()
    gc.disable()  # which would hide a leak, by closing what has been dropped
    try:
        for service, timeout_s in (("CreateSession", 0.2), ("CreateMonitoredItems", 0.2), ("Read", 2)):
            dcs.quirks.behave()
            async with dcs.link(timeout_s=timeout_s) as link:
                connection, seen = await link.up(), []
                stop = lambda peer, seen=seen: seen.append(peer) or asyncio.sleep(0, UNANSWERED)  # noqa: E731
                dcs.quirks.before = {service: stop, "CloseSession": lambda _: asyncio.sleep(0, UNANSWERED)}
                if service != "Read":
                    dcs.quirks.latest.hang_up()
                await link.sees(lambda c=connection, seen=seen: not c.alive and len(set(seen)) > 1)
        ours = [each for each in psutil.Process().net_connections() if each.raddr and each.raddr.port == port]
    finally:
        gc.enable()
    assert ours == []
    left = [task.get_coro().cr_code.co_filename for task in asyncio.all_tasks() - tasks]
    assert [name for name in left if "asyncua/server" not in name] == []


async def test_it_keeps_to_the_healthiest_of_a_pair(dcs, hurried):
    levels = {"/a": 1, "/b": 255}
    dcs.quirks.rate(levels)
    async with dcs.link(endpoints=[f"{dcs.url}/a", f"{dcs.url}/b"]) as link:
        await link.up()
        assert link.url.endswith("/b")
        for a, b, wanted, alarms in [(200, 199, "/a", 0), (100, 150, "/b", 1), (255, 0, "/a", 0)]:
            levels |= {"/a": a, "/b": b}
            await link.sees(lambda wanted=wanted: (link.url or "").endswith(wanted))
            assert link.alarms == [("service_level", "")] * alarms
        assert len(link.sessions) == 4
        levels |= {"/a": 1}
        await link.sees(lambda: all(w in (link.snapshot.waiting or "") for w in ("no data", "maintenance")))


async def test_a_degraded_server_is_not_even_begun_with_while_its_partner_is_healthy(dcs):
    dcs.quirks.rate({"/a": 199})
    async with dcs.link(endpoints=[f"{dcs.url}/a", f"{dcs.url}/b"]) as link:
        await link.up()
        assert link.url.endswith("/b")


@pytest.mark.parametrize("level", [2, 0], ids=["degraded", "never set"])
async def test_a_lone_degraded_server_is_used_with_an_alarm(dcs, level):
    dcs.quirks.rate({"": level})
    async with dcs.link() as link:
        assert (await link.write("U1.setpoint", 300)).result == "good"
        assert link.alarms == [("service_level", "")]


async def test_a_late_subscription_is_not_a_dead_one(dcs):
    async with dcs.link() as link:
        await link.up()
        await dcs.mock.set(key("demand"), 1000)
        await link.sees(lambda: link.snapshot.demand.value == 1000)
        dcs.quirks.feed_late(2)
        for demand_mw in (1001, 1002):
            await dcs.mock.set(key("demand"), demand_mw)
            link.tick()
            await link.sees(lambda demand_mw=demand_mw: link.snapshot.demand.value == demand_mw)
        assert len(link.sessions) == 1


async def test_a_dead_analyser_costs_only_itself(dcs, hurried):
    _, dead = await dcs.add("dead", 1.1)
    _, well = await dcs.add("well", 1.2)
    dcs.quirks.read_slowly("dead", 3)
    tags = {"U1.nox": dead, "U2.nox": well, "U3.nox": dead + "-and-gone"}
    async with dcs.link(tags, timeout_s=1) as link:
        await link.up()
        while link.snapshot.units[0].nox.quality != "BadTimeout":
            link.tick()
            assert (await link.write("U1.setpoint", 300)).result == "good"
            await asyncio.sleep(0.1)
        await link.sees(lambda: link.snapshot.units[2].nox.quality == "BadNodeIdUnknown")
        assert (link.snapshot.units[1].nox.usable, len(link.sessions)) == (1.2, 1)
        assert link.alarms == [("slow_tag", "U1")]
        dcs.quirks.behave()
        await link.sees(lambda: (link.snapshot.units[0].nox.usable, link.alarms) == (1.1, []))


async def test_a_units_tag_that_is_slow_to_read_comes_by_subscription(dcs, hurried):
    node, name = await dcs.add("slow limit", 350.0)
    dcs.quirks.read_slowly("slow limit", 15)
    async with dcs.link({"U2.high_limit": name}, timeout_s=0.5) as link:
        await link.sees(lambda: link.link.connection and link.alarms == [("slow_tag", "U2")])
        await node.write_value(340.0)
        await link.sees(lambda: link.snapshot.units[1].high_limit.usable == 340)
        link.tick()
        assert (await link.write("U2.setpoint", 300)).result == "good"


async def test_requests_that_queue_behind_slow_writes_are_not_taken_for_lost(dcs):
    async with dcs.link(timeout_s=1) as link:
        await link.up()
        dcs.quirks.write_slowly(0.4)
        outcomes = await asyncio.gather(*(link.write("U1.setpoint", 300) for _ in range(4)))
        assert ([outcome.result for outcome in outcomes], len(link.sessions)) == (["good"] * 4, 1)


@pytest.mark.parametrize("notified", [True, False], ids=["twice in each message", "twice in each sample"])
async def test_a_flag_that_flips_in_step_with_the_subscription_is_alive_until_it_stops(dcs, notified):
    node, name = await dcs.add(f"flag {notified}", False)

    def flatten(_, response):
        for notification in response.Parameters.NotificationMessage.NotificationData or ():
            last = {item.ClientHandle: item for item in notification.MonitoredItems}
            for handle, item in last.items():
                if item.Value.Value.Value is True:
                    last[handle] = ua.MonitoredItemNotification(handle, ua.DataValue(ua.Variant(False)))
            notification.MonitoredItems = list(last.values()) * notified

    dcs.quirks.after["Publish"] = flatten
    async with dcs.link({"dcs_heartbeat": name}, {"dcs_timeout_s": 0.6}, publish_ms=200) as link:
        await link.up()
        moves, deadline = set(), time.monotonic() + 20
        for flag in itertools.cycle([True, False]):
            await node.write_value(flag)
            await asyncio.sleep(0.1)
            moves.add(link.link.connection.feed.dcs_moved_at)
            if len(moves) > 3 and not flag:
                break
            assert time.monotonic() < deadline
        await link.sees(lambda: link.snapshot.dcs_still_s > 0.6)


async def test_a_server_whose_clock_is_slow_keeps_its_session_through_renewals(dcs):
    dcs.quirks.lag_the_clock(3600, token_ms=800)
    backdate, tokens = dcs.quirks.after["OpenSecureChannel"], []
    dcs.quirks.after["OpenSecureChannel"] = lambda *both: tokens.append(backdate(*both))
    async with dcs.link(publish_ms=10) as link:
        await link.up()
        for demand_mw in itertools.takewhile(lambda _: len(tokens) < 4, itertools.count(1000)):
            await dcs.mock.set(key("demand"), demand_mw)
            await link.sees(lambda demand_mw=demand_mw: link.snapshot.demand.value == demand_mw)
        assert len(link.sessions) == 1
