"""Our certificate, and those that we trust. Nothing here is replaced unasked."""

import functools
import os
import socket
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from loadshare.errors import InputError
from loadshare.opcua import files, trust
from loadshare.opcua.login import load_password
from loadshare.settings import OpcUa

LIFETIME = timedelta(days=5 * 365)
WARNING_PERIOD = timedelta(days=30)
DER, PEM = serialization.Encoding.DER, serialization.Encoding.PEM
_SUFFIXES = (".der", ".pem", ".crt", ".cer", ".crl")
_ISSUERS = ("issuers", "issuer")
_TRUST_IT = "trust the server with `loadshare cert CONFIG`"


class Identity(NamedTuple):
    certificate: x509.Certificate
    key: rsa.RSAPrivateKey
    application_uri: str
    issuers: Sequence[x509.Certificate] = ()

    @property
    def key_der(self) -> bytes:
        return _key_bytes(self.key, DER)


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
    secret = _key_bytes(key, DER if key_path.suffix == ".der" else PEM)
    files.write({key_path: (secret, 0o600), certificate_path: _file(certificate, certificate_path)})


def save_certificate(certificate: x509.Certificate, path: Path) -> None:
    files.write({path: _file(certificate, path)})


def _file(certificate: x509.Certificate, path: Path) -> tuple[bytes, int]:
    return certificate.public_bytes(PEM if path.suffix == ".pem" else DER), 0o644


def _key_bytes(key: rsa.RSAPrivateKey, encoding: serialization.Encoding) -> bytes:
    return key.private_bytes(encoding, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())


def read_certificates(key: str, path: Path, remedy: str) -> list[x509.Certificate]:
    if found := files.read_contents(key, path, remedy).certificates:
        return found
    raise InputError(f"[opcua]: {key} {path} is a revocation list, not a certificate; replace it")


def load_identity(opcua: OpcUa) -> Identity:
    remedy = "create it with `loadshare cert CONFIG`"
    certificate, *issuers = read_certificates("certificate", opcua.certificate, remedy)
    data = files.read("private_key", opcua.private_key, remedy)
    key = _load_key(data)
    if not isinstance(key, rsa.RSAPrivateKey) or key.public_key() != certificate.public_key():
        raise InputError(
            f"[opcua]: private_key {opcua.private_key} is not the certificate's RSA key, unencrypted; "
            "replace it, or make a new pair with `loadshare cert CONFIG --renew`"
        )
    uris = trust.application_uris(certificate)
    if not uris:
        raise InputError(
            f"[opcua]: certificate {opcua.certificate} names no application URI; have it reissued"
        )
    return Identity(certificate, key, uris[0], issuers)


@functools.lru_cache(maxsize=2)
def _load_key(data: bytes) -> object:
    """Kept, since proving a key sound would hold up the control loop for tens of milliseconds."""
    try:
        if text := files.as_pem(data):
            return serialization.load_pem_private_key(text.encode(), password=None)
        return serialization.load_der_private_key(data, password=None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        return None


def store(opcua: OpcUa) -> trust.Store:
    """What we trust so far, and every revocation list that lies with it.

    OPC 10000-12 lays a store out as trusted/certs, trusted/crl, issuers/certs and issuers/crl.
    """
    pin, folder = opcua.server_certificate, opcua.trust_directory
    key, paths = "trust_directory", _listing(folder)
    if pin is not None:
        key, paths = "server_certificate", [pin] if os.path.lexists(pin) else []
    folders = [folder, pin.parent] if pin else [folder]
    roots = [(each.parent if each.name == "certs" else each).parent for each in folders]
    stores = [root / name for root in roots for name in _ISSUERS]
    beside = [path for each in folders if pin for path in _listing(each, (".crl",))]
    for each in (*folders, *(each.parent for each in folders), *stores):
        beside += _listing(each / "crl")
    trusted = _contents(paths, key)
    issuers = _contents([path for each in stores for path in _listing(each / "certs")], key)
    lists = trusted.revocations + issuers.revocations + _contents(beside, key).revocations
    return trust.Store(trusted.certificates, lists, pin is None, issuers.certificates, trusted.padded)


def _listing(directory: Path, suffixes: tuple[str, ...] = _SUFFIXES) -> list[Path]:
    try:
        return sorted(path for path in directory.iterdir() if path.suffix.lower() in suffixes)
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise InputError(
            f"[opcua]: {directory} cannot be listed: {error.strerror}; check its owner"
        ) from None


def _contents(paths: list[Path], key: str) -> files.Contents:
    found = [files.read_contents(key, path, _TRUST_IT) for path in paths]
    return files.Contents(
        [each for file in found for each in file.certificates],
        [each for file in found for each in file.revocations],
        [each for file in found for each in file.padded],
    )


def pinned(opcua: OpcUa) -> list[x509.Certificate]:
    """The certificates that we trust. One file may hold several, as for a redundant pair."""
    if opcua.server_certificate is not None:
        read_certificates("server_certificate", opcua.server_certificate, _TRUST_IT)  # it must be there
    return store(opcua).certificates


def file_problems(opcua: OpcUa) -> Iterator[tuple[str, str]]:
    """Each key whose file would stop every connection, with the problem."""
    secured = opcua.security != "none"
    for key, load, needed in (
        ("certificate", load_identity, secured),
        ("server_certificate", pinned, secured or opcua.username),
        ("password_file", load_password, opcua.username),
    ):
        try:
            if needed:
                load(opcua)
        except InputError as error:
            yield key, str(error)


async def distrust(
    opcua: OpcUa, certificate: x509.Certificate, host: str, issuers: Sequence[x509.Certificate] = ()
) -> str | None:
    """Why the server's certificate is refused; None if it is trusted."""
    return trust.objection(store(opcua), [certificate, *issuers], host, datetime.now(UTC))


def reservations(opcua: OpcUa, chain: Sequence[x509.Certificate]) -> Iterator[str]:
    return trust.reservations(store(opcua), chain, datetime.now(UTC))


def thumbprint(certificate: x509.Certificate) -> str:
    """SHA-1, which is what most servers' own tools display."""
    return certificate.fingerprint(hashes.SHA1()).hex()


def expiry_warning(whose: str, certificate: x509.Certificate) -> str | None:
    end, now = certificate.not_valid_after_utc, datetime.now(UTC)
    if end - now > WARNING_PERIOD:
        return None
    return f"the {whose} certificate {'expired' if end < now else 'expires'} on {end:%Y-%m-%d}; renew it"
