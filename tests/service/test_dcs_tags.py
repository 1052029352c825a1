"""The plant's range and the alarm word, as they reach the DCS; and flags that are bits of a word."""

from pytest import approx

from tests.plant import OPTIMA
from tests.rig import free_port, loadshare
from tests.service.site import key, running
from tests.web.plants import get, samples

NODE = "nsu=urn:loadshare:mock;s="
ROLES = ("plant_high", "plant_low", "plant_ramp_up", "plant_ramp_down", "marginal_cost", "alarms")
TRIP, DEMAND, SIGNAL = 1, 2, 64


async def test_the_dcs_is_told_the_range_and_the_alarms_also_in_a_hold(tmp_path):
    listen = f"127.0.0.1:{free_port()}"
    changes = {
        "[tags]\n": "[tags]\n" + "".join(f'{role} = "{NODE}{role}"\n' for role in ROLES),
        "tick_s = 10": "tick_s = 3600",
        "[audit]": f'[http]\nlisten = "{listen}"\n[audit]',
        f'"{NODE}U3.Online"': f'{{ node = "{NODE}U3.Word", bit = 15, true_values = [0] }}',
        f'"{NODE}U3.Remote"': f'{{ node = "{NODE}U3.Word", bit = 2 }}',
    }
    types = {key(name): "Int16" for name in ("alarms", "plant_high", "U3.online")}
    async with running(tmp_path, changes, types=types) as site:
        await site.settles_at(OPTIMA[1100])
        # With no ramp, a unit can use all its room within the minute.
        await site.sees(
            lambda: [site.value(role) for role in ROLES] == approx([1440, 880, 340, 220, 8842.6, 0], abs=1)
        )
        await site.set("U2.high_limit", 300)  # which changes no setpoint
        await site.sees(lambda: site.value("plant_high") == 1380)
        await site.sees(
            lambda: get(f"http://{listen}", "/api/status").json["decision"]["plant_high_mw"] == 1380
        )

        await site.set("demand", 1440)
        await site.sees(lambda: site.value("U3.actual") == 360)
        await site.set("U3.online", False)
        await site.sees(lambda: (site.value("alarms"), site.value("plant_high")) == (TRIP + DEMAND, 1020))
        assert await site.server.get_node(site.dcs.node_id(key("U3.online"))).read_value() == 4 - 2**15

        await site.dcs.set_quality(key("demand"), "bad")
        await site.holds("demand has quality")
        await site.sees(lambda: site.value("alarms") == TRIP + SIGNAL)
        await site.sees(
            lambda: samples(get(f"http://{listen}", "/metrics").text)["loadshare_alarm_word",] == 65
        )
        assert site.written("plant_high") == []
        assert await site.daemon.stop() == 0
        assert (site.value("status"), site.value("alarms")) == (0, TRIP + SIGNAL)
    assert site.records("write")[0]["plant_high"] == "good"
    assert loadshare("audit", "replay", tmp_path / "audit").returncode == 0
