"""One session with one server: secured, Running, and with every request bounded in time and size."""

import asyncio
import contextlib
import logging
import os
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from typing import Any, TypeVar
from urllib.parse import urlsplit

from asyncua import Client, ua
from asyncua.crypto import security_policies, uacrypto
from cryptography import x509

from loadshare.errors import InputError
from loadshare.opcua import certificates
from loadshare.settings import NodeName, OpcUa

Item = TypeVar("Item")
Answer = TypeVar("Answer")

# We report each failure ourselves, once; and asyncua's debug lines would show the login.
logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)

SERVER_STATE = ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServerStatus_State))
NAMESPACES = ua.NodeId(ua.Int32(ua.ObjectIds.Server_NamespaceArray))
# Short, because a controller has few sessions and keeps a dead one for this long.
SESSION_TIMEOUT_MS = 10_000
CLOSE_TIMEOUT_S = 0.5

_POLICIES = (  # strongest first
    security_policies.SecurityPolicyAes256Sha256RsaPss,
    security_policies.SecurityPolicyAes128Sha256RsaOaep,
    security_policies.SecurityPolicyBasic256Sha256,
)
_MODES = {"sign-encrypt": ua.MessageSecurityMode.SignAndEncrypt, "sign": ua.MessageSecurityMode.Sign}
_LIMITS = {
    "read": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    "write": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
    "monitor": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall,
}
_MOST_PER_REQUEST = 500
_TRUST_US = "have the server trust our certificate (`loadshare cert`)"
_REMEDIES = {
    ("BadUserAccessDenied", "BadIdentityToken"): "check username and the password",
    ("BadCertificate", "BadSecurityChecksFailed"): _TRUST_US,
    ("BadTooManySessions",): "close another client, or wait for dead sessions to time out",
    ("BadSecurityPolicyRejected", "BadSecurityModeRejected"): "check security",
}


class LinkError(Exception):
    """Why a session cannot be had or kept."""


def describe(error: BaseException) -> str:
    if isinstance(error, ua.UaStatusCodeError):
        name = ua.StatusCode(error.code).name
        remedy = next((f"; {text}" for starts, text in _REMEDIES.items() if name.startswith(starts)), "")
        return f"the server answered {name}{remedy}"
    if isinstance(error, TimeoutError):
        return "the server did not answer in time"
    if isinstance(error, OSError) and error.errno:
        return (os.strerror(error.errno) if error.errno > 0 else str(error.strerror)).lower()
    if str(error).startswith("No matching endpoints"):
        return 'the server offers no unsecured endpoint; remove security = "none"'
    if isinstance(error, LinkError | InputError | ConnectionError | ua.UaError):
        return str(error) or type(error).__name__
    return repr(error)


class Session:
    def __init__(self, opcua: OpcUa, url: str) -> None:
        self.url = url
        self.client = Client(url, timeout=opcua.timeout_s, watchdog_intervall=max(2, opcua.timeout_s))
        self.client.name = self.client.description = "loadshare"
        self.client.application_uri = self.client.product_uri = "urn:loadshare"
        self.client.session_timeout = SESSION_TIMEOUT_MS
        self.namespaces: list[str] = []
        self.certificates: dict[str, x509.Certificate] = {}
        self._limits = dict.fromkeys(_LIMITS, _MOST_PER_REQUEST)

    def node(self, name: NodeName) -> ua.NodeId | None:
        """None if this server lacks the namespace."""
        namespace, identifier = name
        if isinstance(namespace, str):
            if namespace not in self.namespaces:
                return None
            namespace = self.namespaces.index(namespace)
        return ua.NodeId(identifier, namespace)  # type: ignore[arg-type]  # asyncua wants its own int and str

    async def read(
        self, nodes: Sequence[ua.NodeId], attribute: ua.AttributeIds = ua.AttributeIds.Value
    ) -> list[ua.DataValue]:
        return await self.in_batches(
            "read", nodes, lambda part: self.client.uaclient.read_attributes(part, attribute)
        )

    async def in_batches(
        self, service: str, items: Sequence[Item], call: Callable[[list[Item]], Awaitable[list[Answer]]]
    ) -> list[Answer]:
        """Keep to the server's limit on nodes per request, and learn it if the server does not say."""
        answers: list[Answer] = []
        while part := list(items[len(answers) : len(answers) + self._limits[service]]):
            try:
                answered = await call(part)
            except ua.UaStatusCodeError as error:
                if error.code != ua.StatusCodes.BadTooManyOperations or len(part) == 1:
                    raise
                self._limits[service] = len(part) // 2
                continue
            if len(answered) != len(part):
                raise LinkError(f"the server gave {len(answered)} results for {len(part)} nodes")
            answers += answered
        return answers

    async def survey(self) -> None:
        state, namespaces, *limits = await self.read(
            [SERVER_STATE, NAMESPACES, *(ua.NodeId(ua.Int32(node)) for node in _LIMITS.values())]
        )
        require_running(state)
        self.namespaces = list(raw_value(namespaces) or ())
        for service, limit in zip(_LIMITS, map(raw_value, limits), strict=True):
            if isinstance(limit, int) and limit > 0:
                self._limits[service] = min(limit, self._limits[service])


def raw_value(data: ua.DataValue) -> Any:
    return None if data.Value is None else data.Value.Value


def quality(data: ua.DataValue) -> str:
    return "Good" if data.StatusCode is None or data.StatusCode.is_good() else data.StatusCode.name


def require_running(state: ua.DataValue) -> None:
    if raw_value(state) != ua.ServerState.Running:
        names = {int(known): known.name for known in ua.ServerState}
        raise LinkError(f"the server's state is {names.get(raw_value(state), quality(state))}, not Running")


@contextlib.asynccontextmanager
async def open_session(opcua: OpcUa, url: str) -> AsyncIterator[Session]:
    """A fresh client each time: a reused one keeps namespace indexes that a restart may have moved."""
    session = Session(opcua, url)
    client = session.client
    try:
        async with asyncio.timeout(5 * opcua.timeout_s):
            if opcua.security != "none":
                await _secure(session, opcua)
            if opcua.username:
                client.set_user(opcua.username)
                client.set_password(certificates.load_password(opcua))
            try:
                await client.connect()
            except ConnectionError as error:
                if not session.certificates or isinstance(error, ConnectionRefusedError):
                    raise
                # It answered discovery a moment ago. asyncua drops the reason that it gave for hanging up.
                raise LinkError(f"the server closed the secure channel; {_TRUST_US}") from error
            await session.survey()
        yield session
    finally:
        try:
            with contextlib.suppress(Exception):
                async with asyncio.timeout(CLOSE_TIMEOUT_S):
                    await client.disconnect()
        finally:
            client.disconnect_socket()


async def server_offer(opcua: OpcUa, url: str) -> tuple[Any, x509.Certificate]:
    """The strongest modern policy that the server offers in our mode, and its unjudged certificate."""
    client = Client(url, timeout=opcua.timeout_s)
    try:
        endpoints = await client.connect_and_get_server_endpoints()
    finally:
        client.disconnect_socket()
    for policy in _POLICIES:
        for endpoint in endpoints:
            offered = (endpoint.SecurityPolicyUri, endpoint.SecurityMode)
            if offered == (policy.URI, _MODES[opcua.security]) and endpoint.ServerCertificate:
                return policy, x509.load_der_x509_certificate(_first_of_chain(endpoint.ServerCertificate))
    offers = sorted(
        {f"{str(e.SecurityPolicyUri).rpartition('#')[2]}/{e.SecurityMode.name}" for e in endpoints}
    )
    listed = ", ".join(offers).replace("None_", "None")
    raise LinkError(
        f'security is "{opcua.security}", but the server offers only {listed}; '
        "enable Basic256Sha256 or a newer policy on it"
    )


def _first_of_chain(der: bytes) -> bytes:
    return der[: 4 + int.from_bytes(der[2:4])]


async def _secure(session: Session, opcua: OpcUa) -> None:
    """Judge the certificate before anything is sent under it. asyncua then holds the server to that one."""
    identity = certificates.load_identity(opcua)
    policy, server = await server_offer(opcua, session.url)
    if why := await certificates.distrust(opcua, server, urlsplit(session.url).hostname or ""):
        raise LinkError(f"the server's certificate {why}")
    session.certificates = {"client": identity.certificate, "server's": server}
    session.client.application_uri = identity.application_uri
    await session.client.set_security(
        policy,
        uacrypto.CertProperties(identity.certificate.public_bytes(certificates.DER), "der"),
        uacrypto.CertProperties(identity.key_der, "der"),
        server_certificate=uacrypto.CertProperties(server.public_bytes(certificates.DER), "der"),
        mode=_MODES[opcua.security],
    )
