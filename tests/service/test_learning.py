"""Learning in the running daemon, against the mock's fuel meters."""

import asyncio
import json
import signal
import tomllib
import urllib.request

from pytest import approx

from cdesimplex import solve
from loadshare.learning import state
from loadshare.learning.knowledge import CurveKey
from loadshare.sampling import Sampler
from loadshare.service.daemon import Daemon
from loadshare.settings import load
from tests.learning.teaching import taught
from tests.rig import free_port, loadshare, until
from tests.service.site import UNITS, key, served


def metered(mode, more=""):
    node = "nsu=urn:loadshare:mock;s={}.Fuel"
    fuel = {f'name = "{unit}"': f'name = "{unit}"\ntags.fuel = "{node.format(unit)}"' for unit in UNITS}
    return fuel | {"[audit]": f'[learning]\nmode = "{mode}"\n{more}\n[audit]'}


def having_learnt(site, days=8):
    """U4 has been burning more than its curve says."""
    factors = {CurveKey(unit): 1.1 if unit == "U4" else 1.0 for unit in UNITS}
    known = taught(load(site.config), factors, days)
    (site.folder / "audit").mkdir()
    (site.folder / "audit" / state.FILE_NAME).write_bytes(state.encode(known))
    return known


def split(settings):
    return list(solve(settings.dispatched, 1100).allocation_mw.values())


async def test_learnt_curves_are_restored_dispatched_shown_printed_and_replayed(tmp_path):
    port = free_port()
    async with served(tmp_path, metered("apply", f'[http]\nlisten = "127.0.0.1:{port}"')) as site:
        applied, configured = having_learnt(site).in_force(), load(site.config)
        assert split(applied)[3] < split(configured)[3] - 5
        with site.start() as daemon:
            await site.settles_at(split(applied))
            await daemon.logs("alarm", "U4 burns over 2% more than configured")
            answer = await asyncio.to_thread(urllib.request.urlopen, f"http://127.0.0.1:{port}/internal/live")
            shown = json.load(answer)["status"]["curves"][3]
            assert shown["learnt"][-1] == approx(applied.units[3].model.heat(360) / 360)
            assert shown["configured"][-1] == approx(configured.units[3].model.heat(360) / 360, rel=1e-5)

            site.rewrite({'mode = "apply"': 'mode = "observe"'})
            daemon.signal(signal.SIGHUP)
            await site.settles_at(split(configured))
    assert ["U4" in record.get("learnt", ()) for record in site.records("config")] == [True, False]
    assert loadshare("audit", "replay", tmp_path / "audit").returncode == 0
    printed = tomllib.loads(loadshare("curves", site.config).stdout)["unit"][3]
    assert tuple(printed["heat_input"]) == applied.units[3].model.heat_input


async def test_damaged_state_and_a_failed_meter_alarm_while_control_goes_on(tmp_path):
    async with served(tmp_path, metered("apply")) as site:
        having_learnt(site, days=3)
        stored = tmp_path / "audit" / state.FILE_NAME
        stored.write_bytes(stored.read_bytes()[:-500])
        with site.start() as daemon:
            await daemon.logs("alarm", "what was learnt cannot be read")
            await site.dcs.set_quality(key("U2.fuel"), "bad")
            await daemon.logs("alarm", "the fuel meter of U2 has failed")
            await site.settles_at(split(load(site.config)))
            await site.dcs.set_quality(key("U2.fuel"), "good")
            await daemon.logs("alarm cleared", "the fuel meter of U2")
            assert site.written("status")[-1] == 3
    refused = loadshare("curves", site.config)
    assert (refused.returncode, "is damaged" in refused.stderr) == (2, True)


async def test_a_revision_is_swapped_in_between_two_cycles_and_stored(tmp_path):
    """The daemon runs in this process, so that an hour of its meters can be sampled at once."""
    async with served(tmp_path, metered("apply")) as site:
        known, seen = having_learnt(site, days=4), []
        daemon = Daemon(site.config, load(site.config))
        running = asyncio.create_task(daemon.run([seen.append]))
        try:
            await until(lambda: site.values() == approx(split(known.in_force()), abs=0.01))
            heat = load(site.config).units[3].model.heat
            await until(lambda: seen[-1].allocation and site.values("actual") == approx(site.values()))
            await until(lambda: seen[-1].snapshot.units[3].actual.value == approx(site.value("U4.actual")))
            await site.set("U4.fuel", 1.095 * heat(site.value("U4.actual")))
            await until(lambda: seen[-1].snapshot.units[3].fuel.value == approx(site.value("U4.fuel")))
            midnight_s = 86_400 * (known.day + 1)
            sampler = Sampler(pause_s=4)
            for now_s in range(midnight_s - 3604, midnight_s + 1, 4):
                daemon.learner.take(sampler.take(now_s, now_s, seen[-1].settings, seen[-1].snapshot))
            await until(lambda: seen[-1].settings.units != known.in_force().units)
            revised = seen[-1].settings
            assert split(revised)[3] < split(known.in_force())[3] - 1
            await until(lambda: site.values() == approx(split(revised), abs=0.01))
            stored = tmp_path / "audit" / state.FILE_NAME
            await until(lambda: state.decode(known, stored.read_bytes()).in_force().units == revised.units)
        finally:
            daemon.stop()
            await running
    assert len(site.records("config")) == 2
    assert loadshare("audit", "replay", tmp_path / "audit").returncode == 0
