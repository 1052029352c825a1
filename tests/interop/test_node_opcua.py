"""The daemon, as a process, against an OPC UA stack that shares no code with asyncua."""

import contextlib
import json
import shutil
import signal
import ssl

import pytest
from cryptography import x509

from benchmarks.live import plants, record
from benchmarks.live.daemon import Daemon, command, until
from tests.interop.peer import Peer
from tests.opcua.authority import PEM, issue, key_file, usage

pytestmark = pytest.mark.interop

LOGIN = ("loadshare-user", "correct horse \u00e9")


def configure(folder, peer, **opcua):
    document = plants.reference()
    document["opcua"] |= opcua
    document["control"]["heartbeat_s"] = 0.2
    return plants.save(document, folder, peer.url)


@contextlib.asynccontextmanager
async def secured(folder, policy="Basic256Sha256", mode="SignAndEncrypt", *, trusts_us=True):
    """A server that wants a login, and a configuration that pins its certificate."""
    peer = Peer(folder, policy, mode, LOGIN)
    (folder / "password").write_text(LOGIN[1] + "\n")
    security = "sign" if mode == "Sign" else "sign-encrypt"
    login = {"username": LOGIN[0], "password_file": "password"}
    config = configure(folder, peer, security=security, server_certificate="dcs.pem", **login)
    status, output = await command("cert", config)
    assert status == 0, output
    (folder / "ours.pem").write_text(ssl.DER_cert_to_PEM_cert((folder / "pki" / "client.der").read_bytes()))
    if trusts_us:  # node-opcua reads this folder as it starts
        peer.trusted.mkdir(parents=True)
        shutil.copy(folder / "ours.pem", peer.trusted)
    async with peer:
        shutil.copy(peer.certificate, folder / "dcs.pem")
        yield peer, config


@pytest.mark.parametrize(
    ("policy", "mode"),
    [
        ("Basic256Sha256", "SignAndEncrypt"),
        ("Aes128_Sha256_RsaOaep", "SignAndEncrypt"),
        ("Aes256_Sha256_RsaPss", "SignAndEncrypt"),
        ("Aes256_Sha256_RsaPss", "Sign"),
    ],
)
async def test_a_secured_login_controls_the_plant_and_leaks_no_secret(tmp_path, policy, mode):
    async with secured(tmp_path, policy, mode) as (peer, config), Daemon(config) as daemon:
        await peer.meets(1100)
        assert await daemon.stop() == 0
    assert peer.sessions[-1] == {"user": LOGIN[0], "mode": mode, "policy": policy}
    kept = json.dumps(await record.export(tmp_path / "audit")) + "".join(daemon.log)
    assert LOGIN[0] not in kept
    assert "correct horse" not in kept


async def test_a_login_with_no_secure_channel_works_where_the_password_is_encrypted(tmp_path):
    (tmp_path / "password").write_text(LOGIN[1])
    async with Peer(tmp_path, login=LOGIN) as peer:
        shutil.copy(peer.certificate, tmp_path / "dcs.pem")
        config = configure(tmp_path, peer, username=LOGIN[0], server_certificate="dcs.pem")
        status, output = await command("check", config, "--connect")
    assert (status, peer.sessions[-1:]) == (0, [{"user": LOGIN[0], "mode": "None", "policy": "None"}]), output


async def test_a_server_takes_our_certificate_with_its_chain(tmp_path):
    root = issue("root", ca=True, identified=True)
    middle = issue("middle", root, ca=True, identified=True)
    uses = usage(
        digital_signature=True, content_commitment=True, key_encipherment=True, data_encipherment=True
    )
    roles = x509.ExtendedKeyUsage([x509.oid.ExtendedKeyUsageOID.CLIENT_AUTH])
    us, peer = (
        issue("us", middle, uses, roles, identified=True),
        Peer(tmp_path, "Basic256Sha256", "SignAndEncrypt"),
    )
    store = peer.trusted.parent.parent
    for path, data in {
        tmp_path / "us.pem": us.pem + middle.pem,
        tmp_path / "key.pem": key_file(us),
        peer.trusted / "middle.pem": middle.pem,
        **{store / "issuers" / "certs" / f"{n}.pem": ca.pem for n, ca in enumerate((root, middle))},
        **{
            store / "issuers" / "crl" / f"{n}.crl": ca.revoking(encoding=PEM)
            for n, ca in enumerate((root, middle))
        },
    }.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    async with peer:
        ours = {"certificate": "us.pem", "private_key": "key.pem", "security": "sign-encrypt"}
        config = configure(tmp_path, peer, server_certificate=str(peer.certificate), **ours)
        status, output = await command("check", config, "--connect")
    assert status == 0, output


async def test_an_element_of_an_array_a_number_in_a_string_and_a_toggling_heartbeat(tmp_path):
    document = plants.reference()
    document["tags"] |= {"demand": plants.node("Plant.DemandText"), "heartbeat": plants.node("Plant.Toggle")}
    document["unit"][0]["tags"]["setpoint"] = {"node": plants.node("Plant.Loads"), "index": 1}
    document["control"] |= {"heartbeat_s": 0.2, "min_saving_pct": 0}
    async with Peer(tmp_path) as peer, Daemon(plants.save(document, tmp_path, peer.url)) as daemon:
        await until(lambda: len(peer.written("Plant.Toggle")) >= 6, "six heartbeats")
        await until(lambda: peer.written("Plant.Loads")[-1:] == [[7, 360, 9]], "U1's setpoint")
    assert (peer.written("Plant.Toggle")[:6], daemon.said("holding")) == ([True, False] * 3, False)


async def test_an_untrusted_server_is_refused_before_it_is_told_the_password(tmp_path):
    async with secured(tmp_path) as (peer, config):
        shutil.copy(tmp_path / "ours.pem", tmp_path / "dcs.pem")  # any certificate but the server's
        async with Daemon(config) as daemon:
            await until(lambda: daemon.said("is not trusted"), "the refusal")
            assert await daemon.stop() == 0
    assert daemon.said("loadshare cert")
    assert (peer.sessions, peer.writes) == ([], [])


async def test_a_server_that_does_not_trust_us_is_reported_with_the_remedy(tmp_path):
    async with secured(tmp_path, trusts_us=False) as (_, config):
        status, output = await command("check", config, "--connect")
    assert (status, "trust our certificate" in output) == (1, True), output


async def test_a_wrong_password_is_reported_with_the_remedy(tmp_path):
    async with secured(tmp_path) as (_, config):
        (tmp_path / "password").write_text("wrong")
        status, output = await command("check", config, "--connect")
    assert (status, "check username and the password" in output) == (1, True), output


async def test_commissioning_reads_every_tag_and_writes_none(tmp_path):
    async with Peer(tmp_path) as peer:
        config = configure(tmp_path, peer)
        status, output = await command("check", config, "--connect")
        assert (status, "UInt32" in output) == (0, True), output
        status, output = await command("browse", config)
        assert (status, plants.node("U4.setpoint") in output) == (0, True), output
        assert peer.writes == []


async def test_float_and_integer_nodes_meet_the_demand_and_never_round_past_a_limit(tmp_path):
    async with Peer(tmp_path) as peer, Daemon(configure(tmp_path, peer)):
        await peer.meets(1111.25)
        # The nearest Float to 300.1 is above it, as is the nearest integer to 250.9.
        limits = {"U1.high_limit": 300.1, "U2.high_limit": 250.9, "U3.high_limit": 240.5}
        peer.set(limits | {"Plant.Demand": 1400})
        await until(lambda: peer.setpoints()[1:] == [250, 240, 360], "the derated setpoints")
        assert 300.09 < peer.setpoints()[0] <= 300.1
        await until(lambda: peer.written("Plant.Imbalance")[-1] == pytest.approx(249.9), "the imbalance")
        assert peer.written("Plant.Status")[-1] == 3
        assert {write["status"] for write in peer.writes} == {"Good"}


async def test_after_a_restart_that_moves_the_namespace_no_write_goes_to_the_old_index(tmp_path):
    async with Peer(tmp_path) as peer, Daemon(configure(tmp_path, peer)):
        await peer.meets(1100)
        before = peer.namespace_index
        await peer.kill()
        await peer.start(decoy=True)
        assert peer.namespace_index == before + 1
        await peer.meets(1000)
        assert {write["folder"] for write in peer.writes} == {"Plant"}


async def test_a_frozen_server_is_noticed_and_control_resumes_when_it_thaws(tmp_path):
    async with Peer(tmp_path) as peer, Daemon(configure(tmp_path, peer)) as daemon:
        await peer.meets(1100)
        daemon.clear_log()
        peer.process.send_signal(signal.SIGSTOP)
        await until(lambda: daemon.said("connecting"), "the daemon to give the session up")
        peer.process.send_signal(signal.SIGCONT)
        await peer.meets(1000)

        peer.process.send_signal(signal.SIGSTOP)
        assert await daemon.stop() == 0
    records = await record.export(tmp_path / "audit")
    states = [each["state"] for each in records if each["kind"] == "state"]
    assert "connecting" in states[states.index("controlling") :]
