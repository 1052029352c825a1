"""Tags that are slow, quiet or not there yet, on servers that have few sessions to give."""

import asyncio
from types import SimpleNamespace

import pytest
from asyncua import ua

from benchmarks.live.quirks import UNANSWERED
from loadshare.opcua import side_session, slow_tags
from tests.opcua.bench import in_module_loop, keep_writes
from tests.service.site import key

pytestmark = in_module_loop


def count_logins(dcs, *, only_one_session=False):
    peers = []

    async def create(peer):
        if only_one_session and any(not each._transport.is_closing() for each in peers):
            return peer.hang_up("BadTooManySessions")
        return peers.append(peer)

    dcs.quirks.before["CreateSession"] = create
    return peers


def stall_once(dcs, service, identifier):
    stalls = [UNANSWERED]

    async def stall(peer):
        return stalls.pop() if stalls and f"'{identifier}'" in repr(peer.request) else None

    dcs.quirks.before[service] = stall


@pytest.mark.parametrize(
    ("service", "slow"), [("Read", "U1.Actual"), ("CreateMonitoredItems", "stack CreateMonitoredItems")]
)
async def test_with_one_session_a_slow_start_does_not_cost_the_analyser(dcs, service, slow):
    node, name = await dcs.add(f"stack {service}", 1.2)
    count_logins(dcs, only_one_session=True)
    stall_once(dcs, service, slow)
    async with dcs.link({"U1.nox": name}, timeout_s=1) as link:
        await link.up()
        await node.write_value(1.7)
        await link.sees(lambda: link.link.connection and link.snapshot.units[0].nox.usable == 1.7)


@pytest.mark.filterwarnings("ignore:coroutine .* was never awaited")
async def test_with_one_session_an_analyser_that_comes_late_or_comes_back_is_heard(dcs, hurried):
    count_logins(dcs, only_one_session=True)
    async with dcs.link({"U1.nox": "nsu=urn:late;s=stack"}) as link:
        await link.up()
        where = ua.NodeId("stack", await dcs.server.register_namespace("urn:late"))
        for nox in (1.7, 1.1):
            link.tick()
            node = await dcs.server.nodes.objects.add_variable(where, "stack", nox)
            await link.sees(lambda nox=nox: link.snapshot.units[0].nox.usable == nox)
            gone = ua.DataValue(StatusCode=ua.StatusCode(ua.StatusCodes.BadNodeIdUnknown))
            await dcs.server.write_attribute_value(where, gone)  # asyncua fails to say so by itself
            await dcs.server.delete_nodes([node])
            await link.sees(lambda: link.snapshot.units[0].nox.usable is None)
        assert len(link.sessions) == 1


async def test_a_steady_analyser_is_checked_again_and_again_on_one_login(dcs, hurried):
    _, name = await dcs.add("steady", 1.2)
    logins, reads = count_logins(dcs), []

    async def note(peer):
        reads.extend(peer for wanted in peer.request.NodesToRead if wanted.NodeId.Identifier == "steady")

    dcs.quirks.before["Read"] = note
    async with dcs.link({"U1.nox": name}) as link:
        await link.sees(lambda: len(reads) >= 3)
        assert (len(logins), set(reads)) == (2, {logins[1]})


async def test_the_side_session_is_given_up_now_and_then_and_a_refused_one_is_asked_for_seldom(
    dcs, hurried, monkeypatch
):
    _, name = await dcs.add("steadier", 1.2)
    pauses, sleep = [], asyncio.sleep

    async def pause(seconds, *result):
        if seconds >= 15 and asyncio.current_task().get_name() == "side session":
            pauses.append(seconds)
            monkeypatch.setattr(side_session, "KEPT_S", 1200)
            dcs.quirks.before["CreateSession"] = lambda peer: sleep(0, peer.hang_up("BadTooManySessions"))
            seconds = 0
        return await sleep(seconds, *result)

    monkeypatch.setattr(side_session, "KEPT_S", 0.1)
    monkeypatch.setattr(asyncio, "sleep", pause)
    async with dcs.link({"U1.nox": name}) as link:
        await link.sees(lambda: len(pauses) >= 6)
        assert (pauses[:6], len(link.sessions)) == ([15, 60, 240, 960, 1200, 1200], 1)


@pytest.mark.parametrize("honours_ranges", [False, True])
@pytest.mark.parametrize("at_first", ["slow", "empty"])
async def test_no_element_is_written_until_the_server_has_shown_that_it_can(dcs, at_first, honours_ranges):
    identifier = f"array {at_first} {honours_ranges}"
    _, name = await dcs.add(identifier, [1.0, 2.0, 3.0], "Double")
    kept, empty = keep_writes(dcs), [at_first == "empty"]

    def answer(peer, response):
        for place, wanted in enumerate(peer.request.NodesToRead):
            if wanted.NodeId.Identifier == identifier and wanted.AttributeId == ua.AttributeIds.Value:
                if any(empty):
                    response.Results[place] = ua.DataValue()
                elif wanted.IndexRange and honours_ranges:
                    response.Results[place] = ua.DataValue(ua.Variant([2.0]))

    dcs.quirks.after["Read"] = answer
    if at_first == "slow":
        stall_once(dcs, "Read", identifier)
    async with dcs.link({"U1.setpoint": {"node": name, "index": 1}}, timeout_s=1) as link:
        connection = await link.up()
        if at_first == "empty":
            assert ((await link.write("U1.setpoint", 300)).result, kept) == ("refused", [])
            empty.clear()
        await link.sees(lambda: not any("no value yet" in alarm.text for alarm in connection.alarms()))
        outcome = await link.write("U1.setpoint", 300)
        assert (outcome.result, len(kept)) == (("good", 1) if honours_ranges else ("refused", 0))
        assert honours_ranges or "cannot address one element" in outcome.reason
        assert (await link.write("U2.setpoint", 300)).result == "good"


async def test_an_analyser_that_always_hangs_the_server_costs_two_tries_and_not_its_neighbour(dcs, hurried):
    tags = {"U1.nox": (await dcs.add("hangs", 1.1))[1], "U2.nox": (await dcs.add("sound", 1.2))[1]}
    count_logins(dcs, only_one_session=True)
    tries = []

    async def hang(peer):
        if "'hangs'" in repr(peer.request):
            tries.append(peer)
            await asyncio.sleep(2.5)

    dcs.quirks.before["CreateMonitoredItems"] = hang
    async with dcs.link(tags, timeout_s=1) as link:
        await link.sees(lambda: len(tries) == 2 and link.link._slow[dcs.url].risked([key("U1.nox")]) == [])
        before = len(link.sessions)
        (await link.up()).session.fail("to see that the next session spares it")
        await link.sees(lambda: len(link.sessions) > before and link.link.connection)
        await link.sees(lambda: link.snapshot.units[1].nox.usable == 1.2)
        assert (link.alarms, len(tries)) == ([("slow_tag", "U1")], 2)


async def test_such_a_tag_is_never_given_up_but_is_soon_tried_only_daily(monkeypatch):
    slow, tries = slow_tags.SlowTags(), []
    monkeypatch.setattr(slow_tags, "time", SimpleNamespace(monotonic=lambda: second))
    for second in range(0, 3 * 86_400, 2):
        for analyser in slow.risked([key("U1.nox")]):
            tries.append(second)
            slow.held_up_by(analyser)
    assert [round(second / 3600) for second in tries] == [0, 0, 1, 5, 21, 45, 69]
