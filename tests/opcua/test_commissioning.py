import asyncio
import os
import re
import stat
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec

from loadshare.errors import InputError
from loadshare.opcua import certificates, login
from loadshare.settings import OpcUa
from tests.plant import OPTIMA
from tests.rig import REFERENCE, free_port, json_lines, loadshare
from tests.service.site import key, served


async def command(*arguments):
    """In a thread, since this one serves the mock."""
    return await asyncio.to_thread(loadshare, *arguments)


async def test_from_no_certificate_to_an_encrypted_login(tmp_path):
    (tmp_path / "secret").write_text("hunter2\r\n")
    account = {'security = "none"': 'username = "svc_opt"\npassword_file = "secret"'}
    async with served(tmp_path, account) as site:
        refused = await command("run", site.config)
        assert (refused.returncode, "loadshare cert" in refused.stderr) == (2, True)

        shown = (await command("cert", site.config)).stdout
        (fingerprint,) = re.findall(r"--trust (\w+)", shown)
        ours = (tmp_path / "pki" / "client.der").read_bytes()
        assert stat.S_IMODE((tmp_path / "pki" / "client.pem").stat().st_mode) == 0o600
        with site.start():
            await site.daemon.logs("connecting", f"--trust {fingerprint}")
            assert (await command("cert", site.config, "--trust", "00" * 32)).returncode == 1
            assert site.writes == []
            assert (await command("cert", site.config, "--trust", fingerprint.upper())).returncode == 0
            await site.settles_at(OPTIMA[1100])
            assert await site.daemon.stop() == 0
        assert (tmp_path / "pki" / "client.der").read_bytes() == ours
        kept = site.daemon.output.encode() + b"".join(p.read_bytes() for p in (tmp_path / "audit").iterdir())
        assert b"hunter2" not in kept
        assert b"svc_opt" not in kept


async def test_check_and_browse_report_each_tag_and_write_nothing(tmp_path):
    patient = {"publish_ms = 50": "timeout_s = 10"}  # a loaded machine must not pass for a slow tag
    types = {key("heartbeat"): "Byte", key("imbalance"): "UInt16"}
    async with served(tmp_path, patient, types=types) as site:
        listed = json_lines((await command("browse", site.config, "--json")).stdout)
        assert {row["node"] for row in listed} == set(re.findall(r'"(nsu=.*)"', site.text))
        table = (await command("browse", site.config, "--match", "demand")).stdout
        assert table.splitlines()[-1].split()[:2] == ['"nsu=urn:loadshare:mock;s=Plant.Demand"', "Double"]

        index = site.dcs.node_id(key("demand")).NamespaceIndex
        alias = {"nsu=urn:loadshare:mock;s=U4.Setpoint": f"ns={index};s=U3.Setpoint"}
        site.rewrite({"U1.Actual": "U1.Typo", "mock;s=U2.Actual": "elsewhere;s=U2.Actual", **alias})
        await site.dcs.set_quality(key("U3.actual"), "bad")
        await site.server.get_node(site.dcs.node_id(key("U1.setpoint"))).set_writable(False)
        done = await command("check", site.config, "--connect", "--json")
        rows = {row["tag"]: row for row in json_lines(done.stdout)[1:]}
        demand = [rows["demand"][column] for column in ("exists", "type", "access", "quality", "value")]
        assert demand == [True, "Double", "read-write", "Good", 1100]
        assert {tag: row["problem"] for tag, row in rows.items() if row["problem"]} == {
            "heartbeat": "its type Byte cannot hold 32767 at scale 1",
            "imbalance": "its type UInt16 cannot hold a surplus, which is negative; use a signed type",
            "U1.actual": "the server has no variable nsu=urn:loadshare:mock;s=U1.Typo",
            "U1.setpoint": "this user may not write it",
            "U2.actual": 'the server has no namespace "urn:loadshare:elsewhere"',
            "U3.actual": "it has quality BadSensorFailure",
            "U4.setpoint": "it is the same node as U3.setpoint",
        }
        assert (done.returncode, site.writes) == (1, [])


def issue(name, issuer=None, days=365):
    """A certificate and its key: an authority's own, or a server's from that authority."""
    private, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name.from_rfc4514_string(f"CN={name}")
    parent, signer = (issuer[0].subject, issuer[1]) if issuer else (subject, private)
    builder = (
        x509.CertificateBuilder(parent, subject, private.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=10))
        .not_valid_after(now + timedelta(days=days))
        .add_extension(x509.BasicConstraints(ca=issuer is None, path_length=None), critical=True)
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), critical=False)
    )
    return builder.sign(signer, hashes.SHA256()), private


def opcua(tmp_path, **keys):
    return OpcUa.model_validate({"endpoints": ["opc.tcp://127.0.0.1"], **keys}, context={"folder": tmp_path})


async def test_a_trusted_authority_vouches_only_for_the_host_it_names_until_it_revokes(tmp_path):
    settings, authority = opcua(tmp_path), issue("authority")
    server, _ = issue("dcs.example", authority)
    assert "is not trusted" in await certificates.distrust(settings, server, "dcs.example")
    certificates.save_certificate(authority[0], settings.trust_directory / "authority.pem")
    assert await certificates.distrust(settings, server, "dcs.example") is None
    assert "is not trusted" in await certificates.distrust(settings, server, "other.example")
    forged, _ = issue("dcs.example", issue("authority"))
    assert "is not trusted" in await certificates.distrust(settings, forged, "dcs.example")

    certificates.save_certificate(
        (leaf := issue("leaf", authority))[0], settings.trust_directory / "leaf.der"
    )
    assert "is not trusted" in await certificates.distrust(settings, issue("dcs", leaf)[0], "dcs")

    now = datetime.now(UTC)
    revoked = x509.RevokedCertificateBuilder(server.serial_number, now).build()
    crl = x509.CertificateRevocationListBuilder(authority[0].subject, now, now).add_revoked_certificate(
        revoked
    )
    (settings.trust_directory / "crl").mkdir()
    signed = crl.sign(authority[1], hashes.SHA256())
    (settings.trust_directory / "crl" / "list.der").write_bytes(signed.public_bytes(certificates.DER))
    assert "revoked" in await certificates.distrust(settings, server, "dcs.example")


@pytest.mark.parametrize(
    ("days", "warned", "refused"), [(31, False, False), (29, True, False), (-1, True, True)]
)
async def test_a_pinned_certificate_warns_for_30_days_and_is_refused_once_expired(
    tmp_path, days, warned, refused
):
    settings, (server, _) = opcua(tmp_path, server_certificate="dcs.der"), issue("dcs.example", days=days)
    assert await certificates.distrust(settings, server, "any")  # before the file exists
    certificates.save_certificate(server, settings.server_certificate)
    assert bool(certificates.expiry_warning("server's", server)) is warned
    assert bool(await certificates.distrust(settings, server, "any")) is refused
    assert await certificates.distrust(settings, issue("dcs.example")[0], "dcs.example")


def test_renewing_keeps_the_old_pair(tmp_path):
    config = tmp_path / "plant.toml"
    config.write_text(f'[opcua]\nendpoints = ["opc.tcp://127.0.0.1:{free_port()}"]')
    assert loadshare("cert", config).returncode == 0
    old = {path.read_bytes() for path in (tmp_path / "pki").iterdir()}
    assert loadshare("cert", config, "--renew").returncode == 0
    assert {path.read_bytes() for path in (tmp_path / "pki").glob("*.old")} == old
    assert certificates.load_identity(opcua(tmp_path)).certificate.public_bytes(certificates.DER) not in old


def test_the_check_refuses_an_audit_directory_that_run_could_not_make(tmp_path):
    (tmp_path / "plant.toml").write_text(REFERENCE.replace(":4840", f":{free_port()}"))
    (tmp_path / "audit").touch()
    done = loadshare("check", tmp_path / "plant.toml", "--connect")
    assert (done.returncode, "audit is not a folder" in done.stderr) == (2, True)


def test_the_password_may_be_a_systemd_credential_but_not_a_blank_one(tmp_path, monkeypatch):
    monkeypatch.setitem(os.environ, "CREDENTIALS_DIRECTORY", str(tmp_path))
    (tmp_path / "password").write_text(" pass word \n")
    assert login.load_password(opcua(tmp_path, username="me")) == " pass word "
    (tmp_path / "password").write_text("\n")
    with pytest.raises(InputError, match="username has no password"):
        login.load_password(opcua(tmp_path, username="me"))


def test_the_credential_stands_in_for_a_password_file_that_cannot_be_read(tmp_path, monkeypatch):
    (tmp_path / "password").mkdir()  # which not even root can read
    (credentials := tmp_path / "credentials").mkdir()
    monkeypatch.setitem(os.environ, "CREDENTIALS_DIRECTORY", str(credentials))
    settings = opcua(tmp_path, username="me", password_file="password")
    (credentials / "password").write_text("hunter2\n")
    assert login.load_password(settings) == "hunter2"
    (credentials / "password").write_text("\n")
    with pytest.raises(InputError, match="cannot be read"):
        login.load_password(settings)
