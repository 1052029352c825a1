"""Odd values and types, what is known of a write, and what `check --connect` makes of them."""

import pytest
from asyncua import ua

from loadshare.control import Reading
from loadshare.opcua import commissioning
from loadshare.opcua.link import Outcome
from tests.opcua.bench import in_module_loop, keep_writes, verdicts
from tests.service.site import key

pytestmark = in_module_loop


@pytest.mark.parametrize("status", ["BadTcpInternalError", "BadSecurityChecksFailed", None])
async def test_a_write_that_is_followed_by_a_hang_up_is_unknown(dcs, status):
    dcs.quirks.hang_up_after_writes(status)
    async with dcs.link() as link:
        outcome = await link.write("U1.setpoint", mw := 300 + len(status or ""))
    assert (outcome.result, dcs.mock.value(key("U1.setpoint"))) == ("unknown", mw)
    assert (status or "") in outcome.reason


@pytest.mark.parametrize(
    ("status", "result"),
    [("GoodClamped", "good"), ("BadOutOfRange", "refused"), ("BadInternalError", "unknown")],
)
async def test_an_outcome_says_what_the_server_said(dcs, status, result):
    dcs.quirks.answer_writes(status)
    async with dcs.link() as link:
        assert await link.write("U1.setpoint", 300) == Outcome(result, status)


async def test_a_status_keeps_its_name_when_its_limit_bits_are_set(dcs):
    node, name = await dcs.add("at a limit", 300.0)
    high = ua.StatusCode(ua.StatusCodes.UncertainEngineeringUnitsExceeded | 0x0600)
    await dcs.server.write_attribute_value(node.nodeid, ua.DataValue(ua.Variant(300.0), high))
    async with dcs.link({"U1.actual": name}) as link:
        await link.up()
        assert link.snapshot.units[0].actual.quality == "UncertainEngineeringUnitsExceeded"


async def test_a_type_that_was_not_known_at_the_start_is_found_on_a_mismatch(dcs):
    node, name = await dcs.add("untyped", None, data_type=ua.ObjectIds.BaseDataType)
    integer = ua.VariantType.Int16
    kept = keep_writes(
        dcs, lambda item: "Good" if item.Value.Value.VariantType == integer else "BadTypeMismatch"
    )
    async with dcs.link({"U1.setpoint": name}) as link:
        assert (await link.write("U1.setpoint", 300)).result == "refused"
        dcs.server.iserver.aspace[node.nodeid].attributes[ua.AttributeIds.Value].value = ua.DataValue(
            ua.Variant(250, integer)
        )
        await link.write("U1.setpoint", 300)
        assert (await link.write("U1.setpoint", 300)).result == "good"
        assert (link.snapshot.units[0].grid.node_type, len(kept), link.alarms) == ("Int16", 3, [])


async def test_numbers_in_strings_and_a_boolean_heartbeat(dcs):
    node, demand = await dcs.add("text in", " 1100.5 ")
    tags = {
        "demand": demand,
        "U1.setpoint": (await dcs.add("text out", ""))[1],
        "heartbeat": (await dcs.add("toggle", False))[1],
    }
    kept = keep_writes(dcs)
    async with dcs.link(tags) as link:
        for name, value in (("U1.setpoint", 239.348), ("heartbeat", 1), ("heartbeat", 2)):
            await link.write(name, value)
        assert [item.Value.Value.Value for item in kept] == ["239.348", True, False]
        for text in ("1,100", "1_100", "nan", ""):
            await node.write_value("1100.5")
            await link.sees(lambda: link.snapshot.demand == Reading(1100.5))
            await node.write_value(text)
            await link.sees(lambda: link.snapshot.demand == Reading(None, "BadTypeMismatch"))


async def test_elements_of_an_array_are_read_and_written_alone(dcs):
    node, name = await dcs.add("array", [1.0, 1100.0, 3.0, 4.0], "Float")
    tags = {"demand": {"node": name, "index": 1}, "U1.setpoint": {"node": name, "index": 2}}
    assert "cannot address one element" in (await verdicts(dcs, tags))["U1.setpoint"]  # as asyncua cannot

    def honour_ranges(peer, response):
        for place, wanted in enumerate(peer.request.NodesToRead):
            if wanted.IndexRange:
                response.Results[place] = ua.DataValue(ua.Variant([3.0], ua.VariantType.Float))

    dcs.quirks.after["Read"], kept = honour_ranges, keep_writes(dcs)
    async with dcs.link(tags) as link:
        await link.write("U1.setpoint", 300)
        assert (link.snapshot.demand, kept[0].IndexRange, kept[0].Value.Value.Value) == (
            Reading(1100),
            "2",
            [300],
        )
        await node.write_value([1.0], ua.VariantType.Float)
        await link.sees(lambda: link.snapshot.demand == Reading(None, "BadIndexRangeNoData"))


async def test_the_check_finds_what_would_stop_the_daemon(dcs):
    _, array = await dcs.add("loads", [1.0, 2.0])
    tags = {
        "demand": (await dcs.add("kW", 1.1e6))[1],
        "dcs_heartbeat": (await dcs.add("stopped", 7))[1],
        "U1.actual": (await dcs.add("structure", ua.Range(0, 1), data_type=ua.ObjectIds.Range))[1],
        "U2.actual": array,
        "U3.actual": {"node": array, "index": 2},
        "U4.actual": (await dcs.add("comma", "300,5"))[1],
    }
    dcs.quirks.refuse_to_monitor("U1.Remote")
    expected = {
        "demand": "check its scale",
        "dcs_heartbeat": "frozen",
        "U1.actual": "is a structure",
        "U1.remote": "refused to monitor it: BadTooManyMonitoredItems",
        "U2.actual": "choose an element with index",
        "U3.actual": "no single value at index 2",
        "U4.actual": "'300,5' is not a plain number",
    }
    found = await verdicts(dcs, tags, {"dcs_timeout_s": 0.3})
    assert found.keys() == expected.keys()
    assert [tag for tag, words in expected.items() if words not in found[tag]] == []


async def test_the_check_tells_of_revised_intervals_and_a_degraded_server(dcs):
    def publish_slowly(_, response):
        response.Parameters.RevisedPublishingInterval = 1000

    def sample_slowly(_, response):
        response.Results[0].RevisedSamplingInterval = 5000

    dcs.quirks.after |= {"CreateSubscription": publish_slowly, "CreateMonitoredItems": sample_slowly}
    dcs.quirks.rate({"": 100})
    settings = dcs.settings()
    level, publishing, sampling = (
        await commissioning.try_endpoint(settings, settings.opcua, dcs.url)
    ).warnings
    assert ("is 100" in level, " to 1000 ms" in publishing, "as much as 5000" in sampling) == (True,) * 3
