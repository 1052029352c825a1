"""Our certificate, the server's trust, and the password. Nothing here is replaced unasked."""

import ipaddress
import os
import socket
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from asyncua.crypto.truststore import TrustStore
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509 import verification
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from loadshare.errors import InputError
from loadshare.settings import OpcUa
from loadshare.text import decode

LIFETIME = timedelta(days=5 * 365)
WARNING_PERIOD = timedelta(days=30)
DER, PEM = serialization.Encoding.DER, serialization.Encoding.PEM


class Identity(NamedTuple):
    certificate: x509.Certificate
    key_der: bytes
    application_uri: str


def create_identity(certificate_path: Path, key_path: Path, application: str = "loadshare") -> None:
    """A self-signed application certificate, as OPC 10000-6 section 6.2.2 lays it out."""
    key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    host = socket.gethostname()
    name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, f"{application}@{host}"[:64])])
    names = [x509.UniformResourceIdentifier(f"urn:{host}:{application}"), x509.DNSName(host)]
    usage = dict.fromkeys(("key_agreement", "crl_sign", "encipher_only", "decipher_only"), False)
    usage |= dict.fromkeys(
        ("digital_signature", "content_commitment", "key_encipherment", "data_encipherment", "key_cert_sign"),
        True,
    )
    roles = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    now = datetime.now(UTC)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))  # the server's clock may be behind ours
        .not_valid_after(now + LIFETIME)
        .add_extension(x509.SubjectAlternativeName(names), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.KeyUsage(**usage), critical=True)
        .add_extension(x509.ExtendedKeyUsage(roles), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()), critical=False)
        .sign(key, hashes.SHA256())
    )
    _write_new(key_path, _key_bytes(key, DER if key_path.suffix == ".der" else PEM), 0o600)
    save_certificate(certificate, certificate_path)


def save_certificate(certificate: x509.Certificate, path: Path) -> None:
    _write_new(path, certificate.public_bytes(PEM if path.suffix == ".pem" else DER), 0o644)


def set_aside(path: Path) -> None:
    if path.exists():
        path.rename(path.with_name(f"{path.name}.{datetime.now(UTC):%Y%m%dT%H%M%S%f}.old"))


def _write_new(path: Path, data: bytes, mode: int) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
        file.write(data)


def _key_bytes(key: rsa.RSAPrivateKey, encoding: serialization.Encoding) -> bytes:
    return key.private_bytes(encoding, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())


def _read(key: str, path: Path, remedy: str) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        missing = isinstance(error, FileNotFoundError)
        raise InputError(
            f"[opcua]: {key} {path} "
            + (
                f"does not exist; {remedy}"
                if missing
                else f"cannot be read: {error.strerror}; check its owner"
            )
        ) from None


def read_certificates(key: str, path: Path, remedy: str) -> list[x509.Certificate]:
    data = _read(key, path, remedy)
    try:
        if b"-----BEGIN" in data:
            return x509.load_pem_x509_certificates(data)
        return [x509.load_der_x509_certificate(data)]
    except ValueError:
        raise InputError(f"[opcua]: {key} {path} is not a DER or PEM certificate; replace it") from None


def load_identity(opcua: OpcUa) -> Identity:
    remedy = "create it with `loadshare cert CONFIG`"
    certificate = read_certificates("certificate", opcua.certificate, remedy)[0]
    data = _read("private_key", opcua.private_key, remedy)
    load = serialization.load_pem_private_key if b"-----BEGIN" in data else serialization.load_der_private_key
    try:
        key = load(data, password=None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, rsa.RSAPrivateKey) or key.public_key() != certificate.public_key():
        raise InputError(
            f"[opcua]: private_key {opcua.private_key} is not the certificate's RSA key, unencrypted; "
            "replace it, or make a new pair with `loadshare cert CONFIG --renew`"
        )
    uris = _alternative_names(certificate).get_values_for_type(x509.UniformResourceIdentifier)
    if not uris:
        raise InputError(
            f"[opcua]: certificate {opcua.certificate} names no application URI; have it reissued"
        )
    return Identity(certificate, _key_bytes(key, DER), uris[0])


def load_password(opcua: OpcUa) -> str:
    path = opcua.password_file
    if credentials := os.environ.get("CREDENTIALS_DIRECTORY"):
        credential = Path(credentials, path.name if path else "password")
        path = credential if path is None or (credential.exists() and not os.path.exists(path)) else path
    try:
        data = b"" if path is None else _read("password_file", path, "put the password in that file")
        password = decode(data).rstrip("\n")
    except UnicodeError:
        raise InputError(f"[opcua]: password_file {path} is not text; save it as UTF-8") from None
    if not password:
        raise InputError(
            "[opcua]: username has no password; give a password_file, or the systemd credential `password`"
        )
    return password


def pinned(opcua: OpcUa) -> list[x509.Certificate]:
    """The certificates that we trust. A PEM file may hold several, as for a redundant pair."""
    remedy = "trust the server with `loadshare cert CONFIG`"
    if opcua.server_certificate is not None:
        return read_certificates("server_certificate", opcua.server_certificate, remedy)
    try:
        paths = sorted(opcua.trust_directory.iterdir())
    except FileNotFoundError:
        paths = []
    except OSError as error:
        raise InputError(f"[opcua]: trust_directory {opcua.trust_directory}: {error.strerror}") from None
    paths = [path for path in paths if path.suffix.lower() in (".der", ".pem", ".crt", ".cer")]
    return [found for path in paths for found in read_certificates("trust_directory", path, remedy)]


def _pinned_so_far(opcua: OpcUa) -> list[x509.Certificate]:
    return [] if opcua.server_certificate and not opcua.server_certificate.exists() else pinned(opcua)


def file_problems(opcua: OpcUa) -> Iterator[tuple[str, str]]:
    """Each key whose file would stop every connection, with the problem."""
    loaders = {"certificate": load_identity, "server_certificate": pinned} if opcua.security != "none" else {}
    for key, load in (loaders | ({"password_file": load_password} if opcua.username else {})).items():
        try:
            load(opcua)
        except InputError as error:
            yield key, str(error)


async def distrust(opcua: OpcUa, certificate: x509.Certificate, host: str) -> str | None:
    """Why the server's certificate is refused; None if it is trusted."""
    if certificate.not_valid_after_utc < datetime.now(UTC):
        return f"expired on {certificate.not_valid_after_utc:%Y-%m-%d}; renew it on the server"
    trusted = _pinned_so_far(opcua)
    if certificate in trusted:
        return None
    if opcua.server_certificate is None and any(certificate.issuer == each.subject for each in trusted):
        store = TrustStore([opcua.trust_directory], [opcua.trust_directory / "crl"])
        await store.load_crl()
        if store.is_revoked(certificate):
            return "has been revoked; give the server a new one"
        if _issued_to(host, certificate, trusted):
            return None
    return (
        f"is not trusted; compare its SHA-256 fingerprint with the server's own, "
        f"then run `loadshare cert CONFIG --trust {fingerprint(certificate)}`"
    )


def _issued_to(host: str, certificate: x509.Certificate, authorities: list[x509.Certificate]) -> bool:
    # OPC UA certificates seldom meet the web's profile, so ask only for what the trust rests on.
    any_extensions, either = verification.ExtensionPolicy.permit_all(), verification.Criticality.AGNOSTIC
    builder = (
        verification.PolicyBuilder()
        .store(verification.Store(authorities))
        .extension_policies(
            ca_policy=any_extensions.require_present(x509.BasicConstraints, either, None),
            ee_policy=any_extensions.require_present(x509.SubjectAlternativeName, either, None),
        )
    )
    try:
        builder.build_server_verifier(_host_name(host)).verify(certificate, [])
    except (verification.VerificationError, ValueError):
        return False
    return True


def _host_name(host: str) -> x509.DNSName | x509.IPAddress:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)


def _alternative_names(certificate: x509.Certificate) -> x509.SubjectAlternativeName:
    try:
        return certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound:
        return x509.SubjectAlternativeName([])


def fingerprint(certificate: x509.Certificate) -> str:
    return certificate.fingerprint(hashes.SHA256()).hex()


def thumbprint(certificate: x509.Certificate) -> str:
    """SHA-1, which is what most servers' own tools display."""
    return certificate.fingerprint(hashes.SHA1()).hex()


def expiry_warning(whose: str, certificate: x509.Certificate) -> str | None:
    end, now = certificate.not_valid_after_utc, datetime.now(UTC)
    if end - now > WARNING_PERIOD:
        return None
    return f"the {whose} certificate {'expired' if end < now else 'expires'} on {end:%Y-%m-%d}; renew it"
