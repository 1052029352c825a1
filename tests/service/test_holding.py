"""Each cause to hold that lives around the core, and the unaided return from it."""

import contextlib
import signal
import sqlite3

from pytest import approx

from loadshare.mock.scenario import Event
from tests.plant import OPTIMA
from tests.rig import loadshare
from tests.service.site import UNITS, key, running

DCS_HEARTBEAT = {
    "[tags]": '[tags]\ndcs_heartbeat = "nsu=urn:loadshare:mock;s=Plant.DcsHeartbeat"',
    "[control]": "[control]\ndcs_timeout_s = 1.5",
}


async def resumes(site, demand):
    assert site.written("setpoint") == []
    await site.set("demand", demand)
    await site.settles_at(OPTIMA[demand])
    await site.status(3)
    await site.sees(lambda: len(set(site.written("heartbeat"))) > 1)


async def test_bad_demand_a_frozen_dcs_and_a_rival_each_stop_the_heartbeat(tmp_path):
    async with running(tmp_path, DCS_HEARTBEAT) as site:
        await site.sees(lambda: site.written("heartbeat"))
        await site.dcs.set_quality(key("demand"), "uncertain")
        await site.holds("demand has quality Uncertain")
        await site.sees(lambda: not any(site.values("remote")))  # the DCS has shed
        assert site.writes == []
        await site.dcs.set_quality(key("demand"), "good")
        await resumes(site, 1200)

        await site.dcs.apply(Event(at_s=0, freeze_dcs_heartbeat=True))
        await site.holds("dcs_heartbeat is frozen")
        # A server that comes back with another count, as frozen as before, is not alive.
        for client in list(site.server.bserver.clients):
            client.transport.close()
        await site.set("dcs_heartbeat", 12345)
        await site.sees(
            lambda: len(site.daemon.events("connected")) == 2 and len(site.daemon.events("holding")) > 2
        )
        await site.dcs.apply(Event(at_s=0, freeze_dcs_heartbeat=False))
        await resumes(site, 1000)

        async def rival_is_noticed():
            await site.set("heartbeat", 30000)
            return site.value("status") == 4

        await site.sees(rival_is_noticed)
        await site.holds("another writer")
        await resumes(site, 1100)
        assert [line["state"] for line in site.records("state")].count("holding") >= 3


async def test_no_setpoint_leaves_while_the_record_cannot_be_stored(tmp_path):
    async with running(tmp_path) as site:
        await site.settles_at(OPTIMA[1100])
        with contextlib.closing(sqlite3.connect(next((tmp_path / "audit").glob("*.sqlite")))) as blocker:
            blocker.execute("BEGIN IMMEDIATE")
            await site.set("demand", 1300)
            await site.holds("the audit record cannot be stored: database is locked")
            assert site.values() == approx(OPTIMA[1100], abs=0.01)
        await resumes(site, 1300)
        assert any("cannot be stored" in line["reason"] for line in site.records("state"))
        assert loadshare("audit", "verify", tmp_path / "audit").returncode == 0


async def test_one_refusing_unit_is_balanced_around_and_all_of_them_mean_holding(tmp_path):
    async with running(tmp_path) as site:
        await site.settles_at(OPTIMA[1100], "actual")
        site.dcs.refuse_writes(key("U4.setpoint"))
        await site.set("demand", 1150)
        await site.settles_at((360, 289.348, 220, 280.652))
        await site.daemon.logs("alarm", "write_refused")
        assert site.value("status") == 3
        assert {"U4.setpoint": "BadNotWritable"} in [line.get("reasons") for line in site.records("write")]
        site.dcs.refuse_writes(key("U4.setpoint"), False)
        await site.settles_at(OPTIMA[1150])

        for unit in UNITS:
            site.dcs.refuse_writes(key(f"{unit}.setpoint"))
        await site.set("demand", 1160)
        await site.holds("writes of the setpoints keep failing: BadNotWritable")
        for unit in UNITS:
            site.dcs.refuse_writes(key(f"{unit}.setpoint"), False)
        await resumes(site, 1200)

        site.dcs.refuse_writes(key("heartbeat"))
        await site.holds("writes of the heartbeat keep failing")
        site.dcs.refuse_writes(key("heartbeat"), False)
        await resumes(site, 1100)

        site.dcs.refuse_writes(key("heartbeat"))
        await site.status(4)
        site.rewrite({"\nheartbeat =": "\n# heartbeat ="})
        site.daemon.signal(signal.SIGHUP)
        await site.status(3)
