"""One server for a whole module, and links to it in this process, which are quick to start."""

import asyncio
import contextlib
import time
import tomllib

import pytest
import pytest_asyncio
from asyncua import ua

from benchmarks.live.quirks import Quirks
from loadshare.mock import MockDcs
from loadshare.opcua import commissioning, connection, side_session
from loadshare.opcua import link as link_module
from loadshare.opcua.link import Link
from loadshare.settings import from_document
from tests.rig import REFERENCE, until
from tests.service.site import key

in_module_loop = pytest.mark.asyncio(loop_scope="module")


class Dcs:
    def __init__(self, mock):
        self.mock, self.url, self.server = mock, mock.url, mock._server._server
        self.quirks = Quirks(self.server)
        self.namespace = mock.node_id(key("demand")).NamespaceIndex

    async def add(self, name, value, kind=None, data_type=None):
        """A node outside the mock's plant. Returns it, and its name in a configuration."""
        variant = ua.Variant(value, kind and ua.VariantType[kind])
        node = await self.server.nodes.objects.add_variable(
            ua.NodeId(name, self.namespace), name, variant, datatype=data_type and ua.NodeId(data_type)
        )
        await node.set_writable()
        return node, f"nsu=urn:loadshare:mock;s={name}"

    def settings(self, tags=None, control=None, **opcua):
        document = tomllib.loads(REFERENCE)
        document["opcua"] |= {"endpoints": [self.url], **opcua}
        document["control"] |= control or {}
        tables = {"": document["tags"]} | {unit["name"]: unit["tags"] for unit in document["unit"]}
        for name, tag in (tags or {}).items():
            tables[key(name).unit][key(name).role] = tag
        return from_document(document)

    def link(self, *arguments, **opcua):
        return linked(self.settings(*arguments, **opcua))


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def shared_dcs():
    async with MockDcs(from_document(tomllib.loads(REFERENCE))) as mock:
        yield Dcs(mock)


@pytest.fixture
def dcs(shared_dcs):
    yield shared_dcs
    shared_dcs.quirks.behave()


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setattr(link_module, "FIRST_RETRY_S", 0.01)
    monkeypatch.setattr(link_module, "LONGEST_RETRY_S", 0.05)
    monkeypatch.setattr(connection, "RETRY_S", 0.1)
    monkeypatch.setattr(side_session, "LOOK_S", 0.05)
    monkeypatch.setattr(side_session, "QUIET_S", 0.2)


def keep_writes(dcs, answer=lambda item: "Good"):
    """The mock takes writes only to its own tags."""
    kept = []

    def reply(peer, response):
        kept.extend(peer.request.NodesToWrite)
        response.Results = [
            ua.StatusCode(getattr(ua.StatusCodes, answer(item))) for item in peer.request.NodesToWrite
        ]

    dcs.quirks.after["Write"] = reply
    return kept


async def verdicts(dcs, *arguments, column="problem"):
    """What `check --connect` has to say, by tag."""
    settings = dcs.settings(*arguments)
    rows, _ = await commissioning.try_endpoint(settings, settings.opcua, dcs.url)
    return {row["tag"]: row[column] for row in rows if row[column]}


class Linked:
    def __init__(self, settings):
        self.settings, self.sessions = settings, []
        self.link = Link(settings, lambda *_: None, self._note)
        self.task = asyncio.create_task(self.link.run())

    def _note(self):
        if self.link.connection not in (None, *self.sessions):
            self.sessions.append(self.link.connection)

    @property
    def snapshot(self):
        return self.link.snapshot(self.settings, time.monotonic())

    @property
    def url(self):
        return self.link.connection and self.link.connection.feed.session.url

    @property
    def alarms(self):
        return [(alarm.code, alarm.unit) for alarm in self.link.connection.alarms()]

    async def sees(self, condition):
        return await until(condition, lambda: f"{self.snapshot}\n{self.task}")

    async def up(self):
        return await self.sees(lambda: self.link.connection)

    async def verdict(self):
        """Why the first try failed; None if it connected."""
        await self.sees(lambda: self.snapshot.waiting != "opening a session")
        return self.snapshot.waiting

    async def write(self, name, value):
        return (await (await self.up()).write({key(name): value}))[key(name)]

    def tick(self):
        if self.link.connection:
            self.link.connection.feed.cross_check_soon()


@contextlib.asynccontextmanager
async def linked(settings):
    found = Linked(settings)
    try:
        yield found
    finally:
        while found.task.cancel():
            await asyncio.wait([found.task], timeout=1)
