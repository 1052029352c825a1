"""What a reload may do to a running plant; and a pin and the frequency, from the server to the record."""

import signal
from itertools import pairwise

from asyncua import ua
from pytest import approx

from tests.plant import OPTIMA
from tests.rig import free_port, loadshare
from tests.service.site import key, running

NODE = "nsu=urn:loadshare:mock;s="


async def test_a_running_unit_cannot_be_reloaded_away_and_an_offline_one_can(tmp_path):
    async with running(tmp_path) as site:
        await site.settles_at(OPTIMA[1100])
        site.config.write_text(site.text[: site.text.rindex("[[unit]]")])
        site.daemon.signal(signal.SIGHUP)
        await site.daemon.logs("reload failed; the old settings stay in force", "unit U4 is running")
        await site.set("demand", 1000)
        await site.set("U4.online", False)
        await site.daemon.logs("alarm", "U4 has tripped")
        site.daemon.signal(signal.SIGHUP)
        await site.daemon.logs("reloaded")


async def test_a_mistyped_maximum_is_reached_at_the_ramp_and_the_log_says_so(tmp_path):
    ramps = 'name = "U1"\nramp_up_mw_per_min = 600\nramp_down_mw_per_min = 600'
    async with running(tmp_path, {'name = "U1"': ramps}) as site:
        await site.sees(lambda: site.value("U1.setpoint") == 360)
        site.rewrite({"max_mw = 360": "max_mw = 300"})
        site.writes.clear()
        site.daemon.signal(signal.SIGHUP)
        await site.daemon.logs("the reload moves a unit", "U1 will go from 360.0 to 300.0 MW")
        await site.sees(lambda: site.value("U1.setpoint") == 300)
        trail = [360, *(write.value for write in site.writes if str(write.key) == "U1.setpoint")]
        assert max(before - after for before, after in pairwise(trail)) <= 5.001
    assert loadshare("audit", "replay", tmp_path / "audit").returncode == 0


async def test_a_pin_and_the_frequency_reach_control_the_record_and_its_explanation(tmp_path):
    tags = {
        "[tags]\n": f'[tags]\nfrequency = "{NODE}Hz"\n',
        'name = "U1"': f'name = "U1"\ntags.pin = "{NODE}Pin"',
    }
    async with running(tmp_path, tags) as site:
        await site.set("U1.pin", 300)
        await site.settles_at((300, 262.269, 220, 317.731))
        await site.sees(lambda: site.records("decision")[-1]["modes"]["U1"] == "pinned")
        decision = site.records("decision")[-1]
        assert (decision["inputs"]["frequency"]["value"], decision["pin_cost"]) == (
            50,
            approx(104_602, abs=1),
        )
    shown = loadshare("audit", "show", tmp_path / "audit").stdout
    assert "held there by the operator's pin. Mode: pinned" in shown
    assert loadshare("audit", "replay", tmp_path / "audit").returncode == 0


async def test_a_reload_with_a_mistyped_node_or_address_keeps_the_session_that_works(tmp_path):
    async with running(tmp_path) as site:
        await site.settles_at(OPTIMA[1100])
        fixed = ua.NodeId("Fixed", site.dcs.node_id(key("demand")).NamespaceIndex)
        await site.server.nodes.objects.add_variable(fixed, "fixed", 0)
        (tmp_path / "password").write_text("hunter2")
        analyser = f'name = "U1"\ntags.nox = "{NODE}U1.Stack"'
        for old, new, cause in (
            ("U2.Actual", "U2.Actul", "U2.actual: the server has no variable"),
            ('name = "U1"', analyser, "U1.nox: the server has no variable"),
            ("Plant.Heartbeat", "Fixed", "heartbeat: this user may not write it"),
            ('security = "none"', 'security = "none"\nusername = "me"', "without this test, restart"),
            (site.dcs.url, f"opc.tcp://127.0.0.1:{free_port()}", "connection refused"),
        ):
            site.config.write_text(site.text.replace(old, new))
            site.daemon.signal(signal.SIGHUP)
            await site.daemon.logs("reload failed; the old settings stay in force", cause)
        await site.set("demand", 1200)
        await site.settles_at(OPTIMA[1200])
        assert (len(site.daemon.events("connected")), set(site.written("status")[1:]) <= {3}) == (1, True)

        site.writes.clear()
        site.rewrite({"publish_ms = 50": "publish_ms = 60"})
        site.daemon.signal(signal.SIGHUP)
        await site.sees(lambda: len(site.daemon.events("connected")) == 2)
        assert 0 in site.written("status")  # the DCS is told of the pause
