"""The daemon with a pattern tag of text, with a price tag, and through a trial of very short blocks."""

import json
import urllib.request

from loadshare.control.trial import Block
from loadshare.opcua.commissioning import try_endpoint
from loadshare.settings import load
from loadshare.simulation import Event
from tests.rig import free_port, loadshare
from tests.service.site import UNITS, running

MILLS = """name = "U1"
tags.pattern = "nsu=urn:loadshare:mock;s=U1.Mills"
pattern = [{ value = "ABCD" }, { value = "ABC", max_mw = 300 }]"""


async def test_a_pattern_is_obeyed_shown_recorded_and_replayed(tmp_path):
    port = free_port()
    changes = {'name = "U1"': MILLS, "[control]": f'[http]\nlisten = "127.0.0.1:{port}"\n[control]'}

    def shown():
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/api/status", timeout=5) as answer:
            unit = json.load(answer)["units"][0]
        return unit["pattern"], unit["max_mw"]

    async with running(tmp_path, changes) as site:
        await site.sees(lambda: site.value("U1.setpoint") == 360)
        await site.dcs.apply(Event(at_s=0, unit="U1", pattern="ABC"))
        await site.sees(lambda: site.value("U1.setpoint") == 300 and shown() == ("ABC", 300))
        await site.dcs.apply(Event(at_s=0, unit="U1", pattern="AB"))
        await site.daemon.logs("alarm", "pattern_unknown")
        await site.sees(lambda: site.value("U1.setpoint") == 360)
    changes = [
        line["patterns"]
        for line in site.records("decision")
        if line["trigger"] == "pattern" and "patterns" in line
    ]
    assert changes == [{"U1": "ABC"}]
    assert loadshare("audit", "replay", tmp_path / "audit").returncode == 0


async def test_a_trial_alternates_and_reports_what_the_meters_read(tmp_path):
    changes = {
        f'name = "{u}"': f'name = "{u}"\ntags.fuel = "nsu=urn:loadshare:mock;s={u}.Fuel"' for u in UNITS
    }
    changes["[control]"] = "[trial]\nblock_h = 0.0003\n[control]"
    changes["heartbeat_s = 0.5"] = "heartbeat_s = 0.2"
    async with running(tmp_path, changes) as site:
        await site.settles_at([275] * 4)
        await site.sees(lambda: {line["off"] for line in site.records("trial")} == {False, True})
    assert all(line["off"] == Block(0.0003, line["block"]).off for line in site.records("trial"))
    assert loadshare("audit", "replay", tmp_path / "audit").returncode == 0
    done = loadshare("audit", "report", tmp_path / "audit", "--output", tmp_path / "report.html")
    assert "pairs of blocks" in done.stdout or "Metered saving" in done.stdout
    assert "The on/off trial, as metered" in (tmp_path / "report.html").read_text()


async def test_a_price_tag_is_checked_obeyed_recorded_and_replayed(tmp_path):
    changes = {f'name = "{unit}"': f'name = "{unit}"\nfuel_price = 4.2' for unit in UNITS}
    changes["tags.online"] = 'tags.fuel_price = "nsu=urn:loadshare:mock;s=U1.Price"\ntags.online'
    async with running(tmp_path, changes) as site:
        await site.dcs.apply(Event(at_s=0, unit="U1", fuel_price=14))
        await site.sees(lambda: site.value("U1.setpoint") == 220)
        await site.dcs.apply(Event(at_s=0, unit="U1", fuel_price=420))
        await site.daemon.logs("alarm", "bad_price")
        await site.sees(lambda: site.value("U1.setpoint") == 360)
        settings = load(site.config)
        rows = (await try_endpoint(settings, settings.opcua, site.dcs.url)).rows
    (failed,) = (row for row in rows if row["problem"])
    assert (failed["tag"], "plausible 0.525 to 84" in failed["problem"]) == ("U1.fuel_price", True)
    changed = [line for line in site.records("decision") if line["trigger"] == "price"]
    assert [line["prices"]["U1"] for line in changed] == [14, 4.2]
    assert [line["inputs"]["units"]["U1"]["fuel_price"]["value"] for line in changed] == [14, 420]
    assert loadshare("audit", "replay", tmp_path / "audit").returncode == 0
