"""The daemon as a real process, against a mock DCS that the test can reach into."""

import contextlib

from pytest import approx

from loadshare.audit import Reader
from loadshare.audit.export import expanded
from loadshare.mock import MockDcs
from loadshare.settings import TagKey, load
from tests.rig import REFERENCE, REFERENCE_URL, Process, edited, until

UNITS = ("U1", "U2", "U3", "U4")
QUICK = {"heartbeat_s = 1": "heartbeat_s = 0.5\nmin_saving_pct = 0"}


def key(name):
    unit, _, role = name.rpartition(".")
    return TagKey(unit, role)


class Site:
    def __init__(self, folder, text):
        self.folder, self.text, self.config = folder, text, folder / "plant.toml"
        self.writes, self.daemon = [], None

    def rewrite(self, changes):
        self.text = edited(self.text, changes)
        self.config.write_text(self.text)

    def start(self, **options):
        self.daemon = Process(self.folder / "daemon.log", "run", self.config, **options)
        return self.daemon

    @property
    def server(self):
        """asyncua's own server, to misbehave in ways that the mock does not offer."""
        return self.dcs._server._server

    def value(self, name):
        return self.dcs.value(key(name))

    async def set(self, name, value):
        await self.dcs.set(key(name), value)

    def values(self, role="setpoint"):
        return [self.value(f"{unit}.{role}") for unit in UNITS]

    def written(self, role):
        return [write.value for write in self.writes if write.key.role == role and write.accepted]

    def records(self, kind):
        return [line for line in expanded(Reader(self.folder / "audit"), None, None) if line["kind"] == kind]

    async def sees(self, condition):
        return await until(condition, lambda: f"{self.values()}\n{self.daemon.output}")

    async def status(self, value):
        await self.sees(lambda: self.written("status")[-1:] == [value])

    async def settles_at(self, expected, role="setpoint"):
        await self.sees(lambda: self.values(role) == approx(expected, abs=0.01))

    async def holds(self, cause):
        """Wait for the hold. From then on, `writes` has only what came after it."""
        await self.daemon.logs("holding", cause)
        await self.status(4)
        self.writes.clear()


@contextlib.asynccontextmanager
async def served(folder, changes=None, **mock_options):
    site = Site(folder, edited(REFERENCE, QUICK))
    site.rewrite(changes or {})
    async with MockDcs(load(site.config), on_write=site.writes.append, **mock_options) as site.dcs:
        site.rewrite({REFERENCE_URL: site.dcs.url})
        await site.set("demand", 1100)
        yield site


@contextlib.asynccontextmanager
async def running(folder, changes=None, **mock_options):
    async with served(folder, changes, **mock_options) as site:
        with site.start():
            await site.sees(lambda: any(site.written("status")))
            yield site
