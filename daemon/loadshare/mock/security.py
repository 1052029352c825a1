"""The mock's side of security: its own certificate, the policies it offers, and the login it checks."""

import hmac
import ipaddress
import os
import socket
from pathlib import Path
from typing import Any

from asyncua import ua
from asyncua.crypto import cert_gen
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.server import Server
from asyncua.server.user_managers import UserManager
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID

from loadshare.errors import InputError
from loadshare.settings import OpcUa
from loadshare.text import decode

APPLICATION_URI = "urn:loadshare:mock:server"
_POLICIES = ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")
_MODES = {"sign": ("SignAndEncrypt", "Sign"), "sign-encrypt": ("SignAndEncrypt",)}


class _Gate(UserManager):
    def __init__(self, secured: bool, login: tuple[str, str] | None) -> None:
        self._secured, self._login = secured, login

    def get_user(
        self, iserver: Any, username: str | None = None, password: str | None = None, certificate: Any = None
    ) -> User | None:
        # asyncua opens a plain channel for discovery whatever its policies, and would allow a session on it.
        if self._secured and not certificate:
            return None
        if self._login is not None:
            name, secret = self._login
            if username != name or not hmac.compare_digest((password or "").encode(), secret.encode()):
                return None
        return User(role=UserRole.User)


async def secure(server: Server, opcua: OpcUa | None) -> Path | None:
    """Demand of clients what the configuration says a real server would. Returns the certificate's path."""
    login = (opcua.username, _password(opcua)) if opcua and opcua.username else None
    modes = _MODES.get(opcua.security, ()) if opcua else ()
    server.iserver.set_user_manager(_Gate(bool(modes), login))
    server.set_identity_tokens([ua.UserNameIdentityToken if login else ua.AnonymousIdentityToken])
    if opcua is None or not modes:
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        return None
    server.set_security_policy([ua.SecurityPolicyType[f"{p}_{mode}"] for p in _POLICIES for mode in modes])
    folder = opcua.certificate.parent / "mock"
    certificate, key = folder / "server.der", folder / "server.pem"
    try:
        if not (certificate.exists() and key.exists()):
            _create(certificate, key)
        await server.load_certificate(certificate)
        await server.load_private_key(key)
    except OSError as error:
        raise InputError(f"the mock's certificate cannot be kept in {folder}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"the mock's certificate in {folder} is damaged; delete that folder") from None
    return certificate


def _create(certificate: Path, key: Path) -> None:
    private = cert_gen.generate_private_key()
    names: list[x509.GeneralName] = [
        x509.UniformResourceIdentifier(APPLICATION_URI),
        x509.DNSName("localhost"),
        x509.DNSName(socket.gethostname()),
        *(x509.IPAddress(ipaddress.ip_address(address)) for address in ("127.0.0.1", "::1")),
    ]
    public = cert_gen.generate_self_signed_app_certificate(
        private, "loadshare mock DCS", {}, names, [ExtendedKeyUsageOID.SERVER_AUTH], days=3650
    )
    key.parent.mkdir(parents=True, exist_ok=True)
    key.touch(mode=0o600)
    key.write_bytes(cert_gen.dump_private_key_as_pem(private))
    certificate.write_bytes(public.public_bytes(Encoding.DER))


def _password(opcua: OpcUa) -> str:
    credentials = os.environ.get("CREDENTIALS_DIRECTORY")
    path = opcua.password_file or (Path(credentials, "password") if credentials else None)
    if path is None:
        raise InputError("[opcua]: the mock has no password to check for username; add password_file")
    try:
        return decode(path.read_bytes()).rstrip("\n")
    except (OSError, UnicodeError):
        raise InputError(f"[opcua]: password_file {path} cannot be read as text; check the path") from None
