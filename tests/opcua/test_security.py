"""A secured server that shows whichever certificate and user policies a test gives it."""

import os
import stat
import tomllib
from dataclasses import replace

import pytest
import pytest_asyncio
from asyncua import ua
from cryptography import x509
from cryptography.x509.oid import ExtendedKeyUsageOID

from loadshare.mock import MockDcs
from loadshare.opcua import certificates
from loadshare.settings import OpcUa, from_document
from tests.opcua.authority import PEM, URI, bent, issue, key_file, key_named, usage
from tests.opcua.bench import Dcs, in_module_loop
from tests.rig import REFERENCE

NONE, ENCRYPTED = (
    f"http://opcfoundation.org/UA/SecurityPolicy#{name}" for name in ("None", "Basic256Sha256")
)
ROOT = issue("root", ca=True)
MIDDLE = issue("middle", ROOT, ca=True)
SERVER, DEEP, ALONE = issue("dcs", ROOT), issue("dcs", MIDDLE), issue("dcs")


class SecureDcs(Dcs):
    def show(self, *chain, uri=URI, padding=b"", users=((ua.UserTokenType.UserName, ENCRYPTED),)):
        self.server.iserver.certificate = chain[0].certificate
        for factory in self.server._policies:
            factory.certificate = chain[0].certificate
        for endpoint in self.server.iserver.endpoints:
            endpoint.ServerCertificate = b"".join(each.der for each in chain) + padding
            endpoint.Server.ApplicationUri = uri
            endpoint.UserIdentityTokens = [
                ua.UserTokenPolicy(f"policy {n}", kind, SecurityPolicyUri=policy)
                for n, (kind, policy) in enumerate(users)
            ]

    async def verdict(self, folder, trusted, **opcua):
        """Why it is refused; None if we get in. `logins` then has the tokens that it was sent."""
        for name, data in trusted.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)
        self.logins = []

        async def note(peer):
            self.logins.append(peer.request.UserIdentityToken)

        self.quirks.before["ActivateSession"] = note
        where = {} if "server_certificate" in opcua else {"trust_directory": str(folder)}
        keys = {name: value for name, value in (self.keys | where | opcua).items() if value is not None}
        async with self.link(**keys) as link:
            verdict = await link.verdict()
            self.warnings = [] if verdict else [alarm.text for alarm in link.link.connection.alarms()]
            return verdict


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def shared_dcs(tmp_path_factory):
    folder, us = tmp_path_factory.mktemp("pki"), issue("us", MIDDLE)
    (folder / "mock").mkdir()
    files = {"mock/server.der": ALONE.der, "mock/server.pem": key_file(ALONE), "password": b"hunter2"}
    files |= {"certificate": us.pem + MIDDLE.pem, "private_key": key_file(us)}
    for name, data in files.items():
        (folder / name).write_bytes(data)
    keys = {name: str(folder / name) for name in ("certificate", "private_key")}
    keys |= {"security": "sign", "username": "me", "password_file": str(folder / "password")}
    document = tomllib.loads(REFERENCE)
    document["opcua"] |= keys
    async with MockDcs(from_document(document)) as mock:
        dcs = SecureDcs(mock)
        dcs.keys, dcs.us = keys, us
        dcs.server._set_endpoints(type("Plain", (), {"URI": NONE}), ua.MessageSecurityMode.None_, 0)
        dcs.server.iserver.user_manager._secured = False
        yield dcs


EARLY, OLD_ROOT = issue("dcs", days=(1, 9)), issue("root", ca=True, days=(-9, -1))
SHALLOW, IMPOSTOR = issue("root", ca=True, depth=0), issue("root", ca=True, key=key_named("middle"))
CLIENT_ONLY = issue("dcs", ROOT, x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH]))
BY_ROOT, BY_BOTH = {"root.pem": ROOT.pem}, {"root.pem": ROOT.pem, "middle.cer": MIDDLE.der}
CASES = {  # what the server shows, what we trust, and the cause; None if it is accepted
    "pinned": ([ALONE], {"dcs.der": ALONE.der}, None),
    "pinned without its issuer": ([DEEP], {"dcs.crt": DEEP.pem}, None),
    "issued": ([SERVER], BY_ROOT | {"root.crl": ROOT.revoking(MIDDLE)}, None),
    "chain sent": ([DEEP, MIDDLE], BY_ROOT, None),
    "chain at hand": ([DEEP], BY_BOTH, None),
    "saved by Notepad": (
        [SERVER],
        {"ROOT.PEM": ROOT.pem.decode().replace("\n", "\r\n").encode("utf-16")},
        None,
    ),
    "renewed authority": ([SERVER], BY_ROOT | {"old.der": OLD_ROOT.der}, None),
    "root renewed": ([SERVER, issue("root", ca=True, days=(-1, 999))], BY_ROOT, None),
    "renewal not begun": ([SERVER], BY_ROOT | {"next.der": issue("root", ca=True, days=(9, 999)).der}, None),
    "rekeyed, old root held": (
        [SERVER],
        BY_ROOT | {"old.der": IMPOSTOR.der, "a.crl": IMPOSTOR.revoking()},
        None,
    ),
    "rekeyed, old root gone": (
        [SERVER],
        {
            "root.der": issue("root", ca=True, identified=True).der,
            "a.crl": IMPOSTOR.revoking(identified=True),
        },
        None,
    ),
    "revoked on every path": (
        [SERVER, issue("root", ca=True, days=(-1, 999))],
        BY_ROOT | {"a.crl": ROOT.revoking(SERVER)},
        "has been revoked",
    ),
    "DER list": ([SERVER], BY_ROOT | {"crl/root.crl": ROOT.revoking(SERVER)}, "has been revoked"),
    "PEM list beside": (
        [SERVER],
        BY_ROOT | {"a.CRL": ROOT.revoking(SERVER, encoding=PEM)},
        "has been revoked",
    ),
    "list named .der": ([SERVER], BY_ROOT | {"list.der": ROOT.revoking(SERVER)}, "has been revoked"),
    "list in a bundle": (
        [SERVER],
        {"a.pem": ROOT.pem + ROOT.revoking(SERVER, encoding=PEM)},
        "has been revoked",
    ),
    "pinned and revoked": ([SERVER], {"dcs.der": SERVER.der, "crl/a.crl": ROOT.revoking(SERVER)}, "revoked"),
    "issuer revoked": (
        [DEEP],
        BY_BOTH | {"crl/a.crl": ROOT.revoking(MIDDLE)},
        "CN=middle, whose certificate has been rev",
    ),
    "list forged": (
        [SERVER],
        BY_ROOT | {"a.crl": IMPOSTOR.revoking()},
        "list of CN=root is not signed by it",
    ),
    "list damaged": (
        [SERVER],
        BY_ROOT | {"crl/a.crl": ROOT.revoking(SERVER)[:-9]},
        "a.crl is not a DER or PEM",
    ),
    "not yet valid": ([EARLY], {"dcs.der": EARLY.der}, "is not yet valid"),
    "issuer expired": ([SERVER], {"root.der": OLD_ROOT.der}, "CN=root, whose certificate expired"),
    "intermediate missing": ([DEEP], BY_ROOT, "the issuer CN=middle is missing"),
    "root only sent": ([SERVER, ROOT], {}, "nor is its authority CN=root"),
    "forged": ([issue("dcs", IMPOSTOR)], BY_ROOT, "its signature is not that of the CN=root"),
    "wrong host": ([issue("dcs", ROOT, host="dcs.example")], BY_ROOT, "127.0.0.1: it names dcs.example"),
    "issued by a server": ([issue("dcs", leaf := issue("us", ROOT)), leaf], BY_ROOT, "may not issue"),
    "path too long": ([DEEP, MIDDLE], {"root.der": SHALLOW.der}, "breaks a rule of its authorities"),
    "for clients only": ([CLIENT_ONLY], BY_ROOT, "lacks serverAuth"),
    "for signing only": ([issue("dcs", ROOT, usage(digital_signature=True))], BY_ROOT, "key usage"),
    "short key": ([issue("dcs", ROOT, key=key_named("short", 1024))], BY_ROOT, "only 1024 bits"),
}


@in_module_loop
@pytest.mark.parametrize(("shown", "trusted", "cause"), CASES.values(), ids=CASES)
async def test_a_certificate_is_refused_for_its_true_cause_before_any_login(
    dcs, tmp_path, shown, trusted, cause
):
    dcs.show(*shown)
    verdict = await dcs.verdict(tmp_path, trusted, timeout_s=10)
    assert cause in (verdict or "") if cause else verdict is None, verdict
    assert len(dcs.logins) == (cause is None)


@in_module_loop
async def test_a_server_must_be_the_application_that_its_certificate_names(dcs, tmp_path):
    dcs.show(ALONE, uri="urn:another")
    assert "URI is urn:another" in (await dcs.verdict(tmp_path, {"dcs.der": ALONE.der}) or "")
    assert dcs.logins == []


@in_module_loop
@pytest.mark.parametrize("lists", ["pki/trusted/crl", "pki/issuers/crl", "pki/issuers/certs"])
@pytest.mark.parametrize("pin", [False, True])
async def test_the_lists_of_a_standard_store_count(dcs, tmp_path, lists, pin):
    dcs.show(DEEP)
    trusted = tmp_path / "pki" / "trusted" / "certs"
    where = {"server_certificate": str(trusted / "a.der")} if pin else {"trust_directory": str(trusted)}
    store = {"pki/trusted/certs/a.der": (DEEP if pin else ROOT).der, "pki/issuers/certs/b.der": MIDDLE.der}
    assert "revoked" in (
        await dcs.verdict(tmp_path, store | {f"{lists}/a.crl": MIDDLE.revoking(DEEP)}, **where) or ""
    )
    assert await dcs.verdict(tmp_path, {f"{lists}/a.crl": MIDDLE.revoking()}, **where) is None


@in_module_loop
async def test_an_issuer_in_a_standard_store_is_not_trusted_itself(dcs, tmp_path):
    dcs.show(SERVER)
    where = {"trust_directory": str(tmp_path / "trusted" / "certs")}
    assert "nor is its authority" in await dcs.verdict(tmp_path, {"issuers/certs/a.der": ROOT.der}, **where)


def oddity(name):
    """Its certificate, and what follows it in the file and on the wire."""
    if name == "padded":
        return ALONE, b"\0" * 7
    if name == "negative serial":
        serial = ALONE.certificate.serial_number.to_bytes(20).lstrip(b"\0")
        start = ALONE.der.index(serial)
        start -= ALONE.der[start - 1] == 0
        old = ALONE.der[start : start + 16]
        return bent(ALONE, old, b"\x90" + old[1:]), b""
    return issue("dcs", constraints=bytes.fromhex(name)), b""


@in_module_loop
@pytest.mark.filterwarnings("ignore:Parsed a serial number")
@pytest.mark.parametrize("name", ["3003020100", "3003010100", "negative serial", "padded"])
async def test_a_pinned_certificate_that_bends_the_rules_connects_with_a_warning(dcs, tmp_path, name):
    """The first has a path length though it is no authority, and the second spells out a default."""
    issued, padding = oddity(name)
    dcs.show(issued, padding=padding)
    assert await dcs.verdict(tmp_path, {"a.crl": ROOT.revoking(SERVER)}) is not None
    assert await dcs.verdict(tmp_path, {"dcs.der": issued.der + padding}) is None
    assert ["have it issued again" in warning for warning in dcs.warnings] == [True]


@in_module_loop
@pytest.mark.parametrize("uri", [URI, "urn:another"])
async def test_an_older_server_names_its_application_only_when_asked_for_its_endpoints(dcs, tmp_path, uri):
    def leave_out(_, response):
        listed = response.Parameters.ServerEndpoints
        response.Parameters.ServerEndpoints = [replace(e, Server=ua.ApplicationDescription()) for e in listed]

    dcs.show(ALONE, uri=uri)
    dcs.quirks.after["CreateSession"] = leave_out
    verdict = await dcs.verdict(tmp_path, {"dcs.der": ALONE.der})
    assert verdict is None if uri == URI else "URI is urn:another" in verdict


@in_module_loop
async def test_a_list_counts_beside_a_single_pinned_file_and_warns_when_overdue(dcs, tmp_path):
    dcs.show(SERVER)
    assert await dcs.verdict(tmp_path, BY_ROOT | {"a.crl": ROOT.revoking(days=-1)}) is None
    assert ["fetch a new one" in warning for warning in dcs.warnings] == [True]
    pinned = {"dcs.der": SERVER.der, "a.crl": ROOT.revoking(SERVER, days=-1)}
    assert "revoked" in await dcs.verdict(tmp_path, pinned, server_certificate=str(tmp_path / "dcs.der"))


@in_module_loop
@pytest.mark.parametrize(
    ("security", "policies", "sent"),
    [
        ("sign", [NONE], None),
        ("sign", [NONE, ENCRYPTED], "sealed"),
        ("sign", [None], "sealed"),
        ("sign-encrypt", [NONE], "within the channel"),
        ("none", [NONE], None),
        ("none", [None], None),
        ("none", [ENCRYPTED], "sealed"),
    ],
)
async def test_the_password_leaves_encrypted_or_not_at_all(dcs, tmp_path, security, policies, sent):
    dcs.show(ALONE, users=[(ua.UserTokenType.UserName, policy) for policy in policies])
    verdict = await dcs.verdict(tmp_path, {"dcs.der": ALONE.der}, security=security)
    assert verdict is None if sent else "wants the password in clear" in (verdict or "")
    assert [b"hunter2" in token.Password for token in dcs.logins] == [sent != "sealed"] * bool(sent)


@in_module_loop
async def test_with_no_secure_channel_the_password_goes_only_to_a_trusted_server_once_any_is(dcs, tmp_path):
    dcs.show(ALONE)
    assert await dcs.verdict(tmp_path, {}, security="none") is None
    assert ["is not checked" in warning for warning in dcs.warnings] == [True]
    assert "is not trusted" in await dcs.verdict(tmp_path, {"other.der": SERVER.der}, security="none")
    assert dcs.logins == []


@in_module_loop
@pytest.mark.parametrize(
    ("kind", "user", "advice"),
    [
        ("Certificate", "me", "only X.509 user certificates"),
        ("Certificate", None, "only X.509 user certificates"),
        ("UserName", None, "set username"),
        ("Anonymous", "me", "remove username"),
    ],
)
async def test_a_server_that_wants_another_kind_of_user_is_said_to(dcs, tmp_path, kind, user, advice):
    dcs.show(ALONE, users=[(ua.UserTokenType[kind], ENCRYPTED)])
    nobody = {} if user else {"username": None, "password_file": None}
    assert advice in (await dcs.verdict(tmp_path, {"dcs.der": ALONE.der}, **nobody) or "")


@in_module_loop
async def test_a_server_with_no_open_discovery_is_reached_by_its_pinned_certificate(dcs, tmp_path):
    def only_secured(peer, _):
        if not peer.channel_header.SecurityPolicyURI.endswith("#Basic256Sha256"):
            return peer.hang_up("BadSecurityPolicyRejected")
        return None

    dcs.show(SERVER)
    dcs.quirks.after["OpenSecureChannel"] = only_secured
    assert await dcs.verdict(tmp_path, BY_ROOT | {"dcs.der": SERVER.der}) is None
    (tmp_path / "dcs.der").unlink()
    assert "copy its certificate into trust_directory" in await dcs.verdict(tmp_path, {})


@in_module_loop
async def test_our_whole_chain_is_sent_and_the_servers_reason_for_refusing_it_is_told(dcs, tmp_path):
    dcs.show(ALONE)
    assert await dcs.verdict(tmp_path, {"dcs.der": ALONE.der}) is None
    assert dcs.quirks.latest.channel_header.SenderCertificate == dcs.us.der + MIDDLE.der
    dcs.quirks.after["OpenSecureChannel"] = lambda peer, _: (
        MIDDLE.der in (peer.channel_header.SenderCertificate or b"") and peer.hang_up("BadCertificateInvalid")
    )
    assert await dcs.verdict(tmp_path, {}) is None  # one that cannot read a chain gets the certificate alone
    dcs.quirks.after["OpenSecureChannel"] = lambda peer, _: (
        peer.channel_header.SenderCertificate and peer.hang_up("BadCertificateChainIncomplete")
    )
    assert "BadCertificateChainIncomplete; append its issuers" in await dcs.verdict(tmp_path, {})


def test_a_renewed_pair_keeps_its_owner_and_what_its_group_may_read(tmp_path):
    pair = tmp_path / "client.der", tmp_path / "client.pem"
    certificates.create_identity(*pair)
    owner = (12345, 54321) if os.geteuid() == 0 else (os.geteuid(), os.getgroups()[-1])
    for path in pair:
        os.chown(path, *owner)
        path.chmod(0o644)
    old = pair[1].read_bytes()
    certificates.create_identity(*pair)
    found = [(each.st_uid, each.st_gid, stat.S_IMODE(each.st_mode)) for each in map(os.stat, pair)]
    assert (found, pair[1].read_bytes() == old) == ([(*owner, 0o644), (*owner, 0o640)], False)


def test_outside_systemd_the_password_is_the_file_that_the_unit_loads(tmp_path):
    document = {"endpoints": ["opc.tcp://127.0.0.1"], "security": "none", "username": "me"}
    opcua = OpcUa.model_validate(document, context={"folder": tmp_path})
    assert f"put it in {tmp_path / 'password'}" in dict(certificates.file_problems(opcua))["password_file"]
    (tmp_path / "password").write_text("hunter2\n")
    assert list(certificates.file_problems(opcua)) == []
