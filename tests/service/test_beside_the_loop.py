"""What the daemon does beside its control loop."""

import json
import socket
import time
import urllib.request

from pytest import approx

from loadshare.audit import Reader
from loadshare.report.record import tally_record
from tests.service.site import running

U1_ACTUAL = 'tags.actual = "nsu=urn:loadshare:mock;s=U1.Actual"'


async def test_a_breach_that_starts_and_ends_in_a_hold_is_recorded(tmp_path):
    analyser = {U1_ACTUAL: f"{U1_ACTUAL}\n{U1_ACTUAL.replace('actual', 'nox').replace('Actual', 'Nox')}"}
    async with running(tmp_path, analyser) as site:
        await site.sees(lambda: site.value("U1.actual") == 360)
        await site.set("demand", -1)
        await site.holds("demand is negative")
        began = time.monotonic()
        await site.set("U1.nox", 1.72)
        await site.daemon.logs("alarm", "nox_measured")
        await site.sees(lambda: time.monotonic() > began + 2)
        await site.set("U1.nox", 0.5)
        longest_s = time.monotonic() - began
        assert await site.daemon.stop() == 0
    licence = tally_record(Reader(tmp_path / "audit"), None, None)[0].licence
    assert licence.analysers["U1"].worst == approx(1.72)
    assert (0 < licence.analysers["U1"].total.over_s <= longest_s, licence.sampled_s) == (True, 0)


async def test_control_runs_while_the_port_of_the_page_is_busy_and_the_page_comes_later(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as squatter:
        address = f"127.0.0.1:{squatter.getsockname()[1]}"
        async with running(tmp_path, {"[control]": f'[http]\nlisten = "{address}"\n[control]'}) as site:
            await site.status(3)
            (alarm,) = await site.daemon.logs("alarm", "status_page")
            assert "the port is in use" in alarm["text"]
            squatter.close()
            await site.daemon.logs("alarm cleared", "status_page")
            with urllib.request.urlopen(f"http://{address}/api/status") as answer:  # noqa: ASYNC210
                assert json.load(answer)["state"] == "controlling"
            assert await site.daemon.stop() == 0
