"""The mock as a real client sees it. A server takes a second or two to start, so most tests share one."""

import asyncio
import uuid
from collections.abc import Callable

import pytest
import pytest_asyncio
from asyncua import Client, ua
from asyncua.crypto import cert_gen, security_policies
from cryptography.x509.oid import ExtendedKeyUsageOID

from loadshare.mock import Event, MockDcs
from loadshare.settings import TagKey
from tests.mock.plants import DCS_HEARTBEAT, DEMAND, ENABLE, node, settings, unit

pytestmark = pytest.mark.asyncio(loop_scope="module")

GUID = uuid.UUID(int=7)
ODD_TAGS = {
    "online": "ns=4;i=70000",
    "remote": f"nsu=urn:other;g={GUID}",
    "high_limit": "ns=2;b=AAEC",
    "low_limit": "s=in namespace zero",
    "setpoint": {"node": node("B.kw"), "scale": 0.001},
}


async def until(condition: Callable[[], object]) -> None:
    async with asyncio.timeout(20):
        while not condition():  # noqa: ASYNC110 (the mock has no event to wait on)
            await asyncio.sleep(0.01)


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def dcs():
    plant = settings(unit("A"), unit("B", ODD_TAGS), unit("C.1"), control={"heartbeat_s": 0.1})
    types = {TagKey("B", "setpoint"): "Int32", TagKey("A", "setpoint"): "Float"}
    scenario = [Event(at_s=0.2, unit="C.1", nox_bias=0.1), Event(at_s=0, unit="C.1", remote=False)]
    async with MockDcs(plant, types=types, namespace_shift=1, scenario=scenario) as running:
        yield running


@pytest_asyncio.fixture(loop_scope="module")
async def client(dcs):
    async with Client(dcs.url) as connected:
        yield connected


async def test_every_kind_of_node_id_is_served_where_the_file_says(client):
    uris = await client.get_namespace_array()
    assert (uris.index("urn:test"), uris.index("urn:other")) == (3, 5)
    ids = [(70000, 4), (GUID, 5), (b"\0\1\2", 2), ("in namespace zero", 0), ("B.kw", 3)]
    values = await client.read_values([client.get_node(ua.NodeId(*parts)) for parts in ids])
    assert values == [True, True, 300, 100, 200_000]


async def test_browsing_finds_exactly_the_configured_tags(client):
    folders = [n for n in await client.nodes.objects.get_children() if n.nodeid.NamespaceIndex == 1]
    found = {(await f.read_browse_name()).Name: len(await f.get_children()) for f in folders}
    assert found == {"Plant": 4, "A": 7, "B": 7, "C.1": 7}


async def test_a_subscriber_sees_the_unit_follow_a_scaled_setpoint(dcs, client):
    seen = []

    class Handler:
        def datachange_notification(self, _node, value, _data):
            seen.append(value)

    subscription = await client.create_subscription(10, Handler())
    await subscription.subscribe_data_change(client.get_node(dcs.node_id(TagKey("B", "actual"))))
    await client.get_node(dcs.node_id(TagKey("B", "setpoint"))).write_value(210_000, ua.VariantType.Int32)
    await until(lambda: seen[-1:] == [210])
    assert seen[0] == 200


async def test_each_write_of_a_batch_is_judged_and_reported(dcs, client):
    writes = []
    dcs.on_write = writes.append
    dcs.refuse_writes(ENABLE)
    setpoint = dcs.node_id(TagKey("A", "setpoint"))
    batch = [
        (setpoint, ua.Variant(250.0, ua.VariantType.Double), "BadTypeMismatch"),
        (setpoint, ua.Variant([250.0], ua.VariantType.Float), "BadTypeMismatch"),
        (setpoint, ua.Variant(), "BadTypeMismatch"),
        (setpoint, ua.Variant(205.0, ua.VariantType.Float), "Good"),
        (dcs.node_id(ENABLE), ua.Variant(False), "BadNotWritable"),
        (ua.NodeId("nowhere", 3), ua.Variant(1.0), "BadNodeIdUnknown"),
    ]
    nodes = [client.get_node(node_id) for node_id, _, _ in batch]
    values = [ua.DataValue(value, StatusCode=None) for _, value, _ in batch]
    results = await client.write_values(nodes, values, raise_on_partial_error=False)
    dcs.refuse_writes(ENABLE, False)
    assert [result.name for result in results] == [name for _, _, name in batch]
    assert [(str(write.key), write.value, write.accepted) for write in writes[2:]] == [
        ("A.setpoint", None, False),
        ("A.setpoint", 205, True),
        ("enable", False, False),
        ("ns=3;s=nowhere", None, False),
    ]
    assert (dcs.value(TagKey("A", "setpoint")), dcs.value(ENABLE)) == (205, True)


@pytest.mark.parametrize("key", [DEMAND, TagKey("A", "actual"), TagKey("A", "nox"), DCS_HEARTBEAT], ids=str)
async def test_a_bad_status_sticks_until_a_client_writes_again(dcs, client, key):
    tag = client.get_node(dcs.node_id(key))
    good = await tag.read_data_value()
    await tag.write_value(ua.DataValue(StatusCode=ua.StatusCode(ua.StatusCodes.BadCommunicationError)))
    goal = dcs.value(TagKey("A", "setpoint")) + 1
    await dcs.set(TagKey("A", "setpoint"), goal)
    witness = TagKey("A", "nox" if key.role == "actual" else "actual")
    await until(lambda: dcs.value(witness) == pytest.approx(goal / 1000 if witness.role == "nox" else goal))
    assert (await tag.read_data_value(raise_on_bad_status=False)).StatusCode.name == "BadCommunicationError"
    await tag.write_value(good.Value)
    assert (await tag.read_data_value()).StatusCode.is_good()


async def test_the_scenario_plays_in_time_order(dcs):
    await until(lambda: dcs.value(TagKey("C.1", "nox")) == pytest.approx(0.3))
    assert not dcs.value(TagKey("C.1", "remote"))


async def test_events_reach_the_client(dcs, client):
    await dcs.apply(Event(at_s=0, unit="C.1", online=False, high_limit_mw=250))
    await dcs.apply(Event(at_s=0, tag="C.1.low_limit", quality="uncertain", refuse_writes=True))
    tags = [
        client.get_node(dcs.node_id(TagKey("C.1", role))) for role in ("actual", "high_limit", "low_limit")
    ]
    assert await client.read_values(tags) == [0, 250, 100]
    assert (await tags[2].read_data_value(raise_on_bad_status=False)).StatusCode.is_uncertain()
    with pytest.raises(ua.uaerrors.BadNotWritable):
        await tags[2].write_value(110.0)


async def test_a_demand_ramp_ends_on_its_value_unless_a_client_takes_over(dcs, client):
    await dcs.apply(Event(at_s=0, demand_mw=444.4, ramp_s=0.2))
    await until(lambda: dcs.value(DEMAND) == 444.4)
    await dcs.apply(Event(at_s=0, demand_mw=800, ramp_s=3600))
    await until(lambda: 444.4 < dcs.value(DEMAND) < 800)
    await client.get_node(dcs.node_id(DEMAND)).write_value(500.0)
    count = dcs.value(DCS_HEARTBEAT)
    await until(lambda: dcs.value(DCS_HEARTBEAT) > count)
    assert dcs.value(DEMAND) == 500


async def test_a_secured_mock_offers_three_policies_and_checks_the_login(tmp_path):
    (tmp_path / "password").write_text("s3cret\n")
    opcua = {"security": "sign-encrypt", "username": "ls", "password_file": "password"}
    certificate, key = tmp_path / "client.der", tmp_path / "client.pem"
    await cert_gen.setup_self_signed_certificate(
        key, certificate, "urn:test:client", "localhost", [ExtendedKeyUsageOID.CLIENT_AUTH], {}
    )

    async def demand(policy, password):
        client = Client(dcs.url)
        if password:
            client.set_user("ls")
            client.set_password(password)
        await client.set_security(policy, certificate, key, server_certificate=dcs.certificate)
        async with client:
            return await client.get_node(dcs.node_id(DEMAND)).read_value()

    async with MockDcs(settings(folder=tmp_path, opcua=opcua, tags={"dcs_heartbeat": "i=2258"})) as dcs:
        assert dcs.certificate == tmp_path / "pki" / "mock" / "server.der"
        assert dcs.certificate.with_suffix(".pem").stat().st_mode & 0o777 == 0o600
        offered = await Client(dcs.url).connect_and_get_server_endpoints()
        assert [endpoint.SecurityMode.name for endpoint in offered] == ["SignAndEncrypt"] * 3
        for name in ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"):
            policy = getattr(security_policies, f"SecurityPolicy{name}")
            assert await demand(policy, "s3cret") == 400
        with pytest.raises(ua.uaerrors.BadUserAccessDenied):
            await demand(policy, "wrong")
        with pytest.raises(ua.uaerrors.BadIdentityTokenRejected):
            await demand(policy, None)
