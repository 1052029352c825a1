"""One session with one server: secured, Running, and with every request bounded in time and size."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from typing import Any, TypeVar

from asyncua import ua

from loadshare.opcua import handshake
from loadshare.opcua.certificates import expiry_warning
from loadshare.opcua.channel import SESSION_TIMEOUT_S
from loadshare.opcua.failures import LinkError, describe, status_name
from loadshare.settings import NodeName, OpcUa, Tag
from loadshare.tasks import Tasks

Item = TypeVar("Item")
Answer = TypeVar("Answer")

SERVER_STATE, SERVICE_LEVEL, NAMESPACES, _REDUNDANCY = (
    ua.NodeId(ua.Int32(number))
    for number in (
        ua.ObjectIds.Server_ServerStatus_State,
        ua.ObjectIds.Server_ServiceLevel,
        ua.ObjectIds.Server_NamespaceArray,
        ua.ObjectIds.Server_ServerRedundancy_RedundancySupport,
    )
)
# The ranges of ServiceLevel; between the last two a server is degraded.
MAINTENANCE, NO_DATA, HEALTHY = 0, 1, 200

_LIMITS = {
    "read": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead,
    "write": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite,
    "monitor": ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall,
}
_MOST_PER_REQUEST = 500


class Session:
    """It fails for good when its connection or any of its `tasks` ends."""

    def __init__(self, opcua: OpcUa, url: str, opened: handshake.Opened) -> None:
        self.opcua, self.url, self.client, self._opened = opcua, url, opened.channel, opened
        self.address = opened.address  # not the configured `url`, if that is a discovery server's
        self.namespaces: list[str] = []
        self.service_level = 255  # also for a server that has none
        self.rates_itself = False  # if not, a ServiceLevel of 0 may only be one that was never set
        self.failure: str | None = None
        self.changed = asyncio.Event()  # set at the failure, and when the ServiceLevel moves
        self.tasks = Tasks(lambda error: self.fail(describe(error)))
        self._limits = dict.fromkeys(_LIMITS, _MOST_PER_REQUEST)

    def fail(self, reason: str) -> None:
        self.failure = self.failure or reason
        self.changed.set()

    def certificate_warnings(self) -> list[str]:
        expiring = (expiry_warning(*pair) for pair in self._opened.certificates.items())
        return [*filter(None, expiring), *dict.fromkeys(self._opened.warnings)]

    def node(self, name: NodeName) -> ua.NodeId | None:
        """None if this server lacks the namespace."""
        namespace, identifier = name
        if isinstance(namespace, str):
            if namespace not in self.namespaces:
                return None
            namespace = self.namespaces.index(namespace)
        return ua.NodeId(identifier, namespace)  # type: ignore[arg-type]  # asyncua wants its own int and str

    async def locate(self, tag: Tag) -> ua.NodeId | None:
        """A blank at the end of an id may be a slip, or part of the node's name."""
        if (exact := self.node(tag.exact_name)) and tag.exact_name != tag.name:
            (found,) = await self.read([exact], ua.AttributeIds.NodeClass)
            return exact if quality(found) == "Good" else self.node(tag.name)
        return exact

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
        limit_nodes = (ua.NodeId(ua.Int32(node)) for node in _LIMITS.values())
        state, level, namespaces, redundancy, *limits = await self.read(
            [SERVER_STATE, SERVICE_LEVEL, NAMESPACES, _REDUNDANCY, *limit_nodes]
        )
        self.rates_itself |= bool(raw_value(redundancy))
        self.note_health(state, level)
        self.namespaces = list(raw_value(namespaces) or ())
        for service, limit in zip(_LIMITS, map(raw_value, limits), strict=True):
            if isinstance(limit, int) and limit > 0:
                self._limits[service] = min(limit, self._limits[service])

    def note_health(self, state: ua.DataValue, level: ua.DataValue) -> None:
        """Raises if the server says that it is not to be used."""
        if raw_value(state) != ua.ServerState.Running:
            name = {int(known): known.name for known in ua.ServerState}.get(raw_value(state), quality(state))
            raise LinkError(f"the server's state is {name}, not Running")
        if isinstance(number := raw_value(level), int) and quality(level) == "Good":
            if number != self.service_level:
                self.service_level = number
                self.changed.set()
            self.rates_itself |= number > MAINTENANCE
        if self.service_level <= NO_DATA and self.rates_itself:
            meaning = "it has no data" if self.service_level == NO_DATA else "it is in maintenance"
            raise LinkError(
                f"the server's ServiceLevel is {self.service_level}: {meaning}; "
                "bring it back into service, or list its partner in endpoints"
            )


def raw_value(data: ua.DataValue) -> Any:
    return None if data.Value is None else data.Value.Value


def quality(data: ua.DataValue) -> str:
    status = data.StatusCode
    return "Good" if status is None or status.is_good() else status_name(status.value)


def without_value(status: str) -> ua.DataValue:
    return ua.DataValue(StatusCode=ua.StatusCode(getattr(ua.StatusCodes, status)))


@contextlib.asynccontextmanager
async def open_session(
    opcua: OpcUa, url: str, *, rated: bool = False, lasting_s: float = SESSION_TIMEOUT_S
) -> AsyncIterator[Session]:
    """A fresh client each time: a reused one keeps namespace indexes that a restart may have moved.

    `rated` says that this server or its partner has been seen to set a ServiceLevel. The server is asked to
    keep the session through a silence of `lasting_s`.
    """
    session = Session(opcua, url, await handshake.connect(opcua, url, lasting_s))
    try:
        session.rates_itself = rated
        session.client.when_lost(lambda error: session.fail(describe(error)))
        session.tasks.start("renewal", session.client.keep_renewing())
        await session.survey()
        yield session
    finally:
        session.fail("the session was closed")
        try:
            await session.tasks.stop()
        finally:
            await session.client.aclose()
