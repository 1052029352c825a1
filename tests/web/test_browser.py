"""The page in headless Chromium."""

import contextlib
import re
import shutil
import signal
import socket
import time
from dataclasses import replace
from types import SimpleNamespace

import pytest
from asyncua import Client, ua

from loadshare.conditions import alarm
from loadshare.control import Reading
from loadshare.learning.knowledge import CurveKey, Knowledge
from loadshare.lookahead.outlook import Outlook
from loadshare.service.learner import LearntState
from loadshare.settings import from_document
from loadshare.web import StatusServer
from tests.learning.teaching import taught
from tests.rig import PATIENCE_S, REFERENCE, REFERENCE_URL, Process, edited, free_port, until
from tests.web.plants import IMPATIENT, TRIPPED, get, plant, running, status, troubled

with contextlib.suppress(ImportError):  # only the `browser` extra has it, and without it these tests fail
    from playwright.async_api import async_playwright, expect

pytestmark = pytest.mark.browser

ODD_NAME = "<b>&=1"
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
# The elements that show a colour, as against a grey.
COLOURED = """() => [...document.querySelectorAll("body, body *")].filter((node) => {
    const style = getComputedStyle(node);
    const paints = [style.color, style.backgroundColor, style.fill, style.stroke];
    return node.checkVisibility() && paints.some((paint) => {
        const rgb = paint.match(/\\d+/g)?.slice(0, 3) ?? [0];
        return Math.max(...rgb) - Math.min(...rgb) > 30;
    });
}).map((node) => node.textContent)"""
CLIPPED = """() => [document.documentElement, ...document.querySelectorAll("#units td, #units th, .tile")]
    .filter((node) => node.scrollWidth > node.clientWidth + 1).map((node) => node.textContent)"""


@pytest.fixture
async def page():
    """Fails the test on a script error, a breach of the security policy, or a request to anywhere else."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "these tests need chromium on PATH"
    expect.set_options(timeout=PATIENCE_S * 1000)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        tab = await browser.new_page(viewport={"width": 1280, "height": 900})
        faults, urls = [], []
        tab.on("pageerror", faults.append)
        tab.on("console", lambda m: m.type == "error" and "net::ERR" not in m.text and faults.append(m.text))
        tab.on("request", lambda request: urls.append(request.url))
        yield tab
        await browser.close()
    assert faults == []
    assert [url for url in urls if not url.startswith("http://127.0.0.1:")] == []


@pytest.fixture
async def site(tmp_path):
    """The mock and the daemon as real processes, controlling."""
    endpoint, listen = f"opc.tcp://127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}"
    config = tmp_path / "plant.toml"
    text = edited(REFERENCE, {REFERENCE_URL: endpoint, 'name = "U3"': f'name = "{ODD_NAME}"'})
    config.write_text(f'{text}\n[http]\nlisten = "{listen}"\n')

    async def write(name, value):
        async with Client(endpoint) as client:
            index = await client.get_namespace_index("urn:loadshare:mock")
            await client.get_node(ua.NodeId(name, index)).write_value(value)

    with contextlib.ExitStack() as processes:

        async def start():
            daemon = processes.enter_context(Process(tmp_path / "run.log", "run", config))
            await daemon.logs("controlling")
            return daemon

        mock = processes.enter_context(Process(tmp_path / "mock.log", "mock", config))
        yield SimpleNamespace(
            url=f"http://{listen}", mock=mock, daemon=await start(), start=start, write=write
        )


async def shows_state(page, state):
    await expect(page.locator("#state .value")).to_have_text(state)


async def shows_loss(page, title):
    await expect(page.get_by_role("alert")).to_contain_text(title)
    await expect(page.get_by_role("alert")).to_be_in_viewport()
    await shows_state(page, "Unknown")
    assert title in await page.title()


async def shows_recovery(page):
    await shows_state(page, "Controlling")
    await expect(page.locator("#banner")).to_be_hidden()
    await expect(page.locator("#updated")).to_contain_text("Live")


async def test_a_trip_a_hold_and_a_lost_dcs_show_as_they_happen(page, site):
    await page.goto(site.url)
    await site.write("Plant.Demand", 1100.0)
    await expect(page.locator("#output")).to_contain_text("1100.0MWon demand")
    await shows_state(page, "Controlling")
    await expect(page.locator("#units tbody th")).to_have_text(["U1", "U2", ODD_NAME, "U4"])
    setpoints = [f"{unit['setpoint_mw']:.1f}" for unit in get(site.url, "/api/status").json["units"]]
    await expect(page.locator("td.setpoint")).to_have_text(setpoints)
    await expect(page.locator("#decisions")).to_contain_text(re.compile("Demand changed.*1100.0Optimal"))
    assert await page.evaluate(COLOURED) == []

    await site.write("U3.Online", False)
    await expect(page.locator("td.role")).to_have_text(["Sharing", "Sharing", "Offline", "Sharing"])
    await expect(page.locator("td.binding")).to_have_text(
        [held := "Held there by its maximum load", held, "", held]
    )
    await expect(page.locator("#demand")).to_contain_text("cannot be met: 20.0 MW short")
    await expect(page.locator("#events")).to_contain_text(f"{ODD_NAME} is offline")
    assert any("the demand cannot be met" in text for text in await page.evaluate(COLOURED))

    await site.write("U3.Online", True)
    await site.write("Plant.Demand", 1500.0)
    await expect(page.locator("#alarms")).to_contain_text(f"U1, U2, {ODD_NAME}, U4 (maximum load)")
    assert await page.locator("b").count() == 0

    await site.write("Plant.Demand", -5.0)
    await expect(page.locator("#state")).to_contain_text("Holdingdemand is negative")
    await expect(page.locator("#saving")).to_contain_text("no allocation")
    await expect(page.locator("#trend .band").last).to_be_visible()

    await site.mock.stop()
    await shows_state(page, "Connecting")
    await expect(page.locator("#demand")).to_contain_text("no usable reading")
    await expect(page.locator("#banner")).to_be_hidden()


async def test_a_frozen_or_killed_daemon_is_unmistakable_and_the_page_recovers_by_itself(page, site):
    await until(lambda: any(point[2] for point in get(site.url, "/internal/live").json["trend"]))
    await page.goto(site.url)
    await shows_recovery(page)

    site.daemon.signal(signal.SIGSTOP)
    await shows_loss(page, "No contact with loadshare")
    await expect(page.locator("#banner")).to_contain_text(re.compile(r"No answer for ([5-9]|\d\d) s"))
    site.daemon.signal(signal.SIGCONT)
    await shows_recovery(page)
    # A fresh browser sees the time before the freeze too, and the freeze as a break in the line.
    await page.reload()
    await expect(page.locator("#trend .demand")).to_have_attribute("d", re.compile("M.+M"))

    site.daemon.signal(signal.SIGKILL)
    await shows_loss(page, "No contact with loadshare")
    await site.start()
    await shows_recovery(page)
    # The trend is now that of the new run alone.
    await expect(page.locator("#trend .demand")).to_have_attribute("d", re.compile("L"))
    drawn = re.findall("[ML]", await page.locator("#trend .demand").get_attribute("d"))
    assert len(drawn) <= sum(point[2] is not None for point in get(site.url, "/internal/live").json["trend"])


async def test_a_stalled_loop_is_unmistakable_and_the_page_recovers_by_itself(page):
    with StatusServer(plant()) as server:
        server.publish(status(plant(**IMPATIENT)))
        await page.goto(server.url)
        await shows_loss(page, "Control loop stalled")
        server.publish(status(plant(control={"heartbeat_s": 600})))
        await shows_recovery(page)
        await expect(page.locator("#events")).to_contain_text("the control loop made no cycle")


async def test_advice_is_not_shown_as_a_saving_made_or_a_setpoint_written(page):
    settings = plant(control={"mode": "advisory", "heartbeat_s": 600})
    with StatusServer(settings) as server:
        server.publish(status(settings))
        await page.goto(server.url)
        await expect(page.locator("#saving")).to_contain_text(
            re.compile("Potential.*are read, if the targets")
        )
        await expect(page.locator("td.setpoint")).to_have_text(["\N{EN DASH}"] * 4)


async def test_a_saving_in_money_has_the_heat_and_the_price_beside_it(page):
    document = plant(control={"heartbeat_s": 600}).document
    for unit, price in zip(document["unit"], (0.014, 0.0042, 0.0042, 0.0042), strict=True):
        unit["fuel_price"] = price
    with StatusServer(settings := from_document(document)) as server:
        server.publish(status(settings))
        await page.goto(server.url)
        await expect(page.locator("#saving")).to_contain_text(
            re.compile("% in heat, against equal.*Price alone")
        )
        await expect(page.locator("#units .price").first).to_have_text("fuel at 0.014")
        assert await page.evaluate(CLIPPED) == []


async def test_a_mill_pattern_and_an_off_block_are_shown(page):
    document = plant(control={"heartbeat_s": 600}).document
    document["unit"][0]["pattern"] = [{"value": ODD_NAME, "max_mw": 300}]
    settings = from_document(document).with_patterns({"U1": ODD_NAME})
    with StatusServer(settings) as server:
        server.publish(status(settings, trial_off=True))
        await page.goto(server.url)
        await expect(page.locator("#units .pattern")).to_have_text([f"pattern {ODD_NAME}"])
        await expect(page.locator("#units td.range").first).to_contain_text("300")
        await expect(page.locator("#proof")).to_contain_text("off block of the trial")
        assert await page.evaluate(CLIPPED) == []


async def test_regulation_a_bias_and_a_unit_that_is_not_following_show(page):
    cycle = troubled()
    with StatusServer(cycle.settings) as server:
        server.publish(cycle)
        await page.goto(server.url)
        await expect(page.locator("#units .warning")).to_have_text("Raise blocked")
        await expect(page.locator("td.base").nth(1)).to_have_text(f"{cycle.allocation.base_mw[1]:.1f}")
        await expect(page.locator("td.regulation").nth(2)).to_have_text(re.compile(r"^\+\d"))
        await expect(page.locator("td.binding").nth(1)).to_contain_text("Bias +10.0")
        await expect(page.locator("#demand")).to_contain_text(re.compile(r"sustained, \+\d.* regulation"))
        await expect(page.locator("#output")).to_contain_text("a meter is in doubt: counted as 11")
        await expect(page.locator("#proof")).to_contain_text("the operator's bias")
        for width in (1280, 1010, 360):
            await page.set_viewport_size({"width": width, "height": 900})
            assert await page.evaluate(CLIPPED) == [], width


@pytest.mark.parametrize("font", ["", "DejaVu Sans"], ids=["own font", "the wide fallback of a bare Linux"])
async def test_forty_units_fit_a_screen_nothing_is_clipped_and_a_reload_removes_rows(page, font):
    names = [f"Block {number}" for number in range(1, 41)]
    settings = plant(names, control={"heartbeat_s": 600})
    odd = {"Block 2": TRIPPED, "Block 3": running(nox=1.5), "Block 4": running(high_limit=float("nan"))}
    with StatusServer(settings) as server:
        server.publish(status(settings, 11_000.0, odd))
        await page.set_viewport_size({"width": 1920, "height": 1080})
        await page.goto(server.url)
        await page.evaluate("(font) => document.body.style.fontFamily = font", font)
        await expect(page.locator("#units tbody th")).to_have_text(names)
        await expect(page.locator("#units tbody tr").last).to_be_in_viewport(ratio=0.99)
        await expect(page.locator("td.binding").last).to_have_text(re.compile(r"^Free at 90\d\d"))
        await expect(page.locator("#units .danger")).to_have_text("1.5 of 1.3stack")

        server.publish(status(plant(["W" * 100, *names[1:14]], control={"heartbeat_s": 600}), 3600.0, odd))
        await expect(page.locator("#units tbody tr")).to_have_count(14)
        for width in (1920, 1280, 1024, 830, 360):
            await page.set_viewport_size({"width": width, "height": 900})
            assert await page.evaluate(CLIPPED) == [], width


async def test_a_learnt_curve_stands_beside_the_configured_one(page):
    plain = plant([ODD_NAME, "B", "C", "D"], control={"heartbeat_s": 600})
    tags = {"actual": "s=load", "fuel": "s=fuel"}
    settings = from_document({**plain.document, "unit": [u | {"tags": tags} for u in plain.document["unit"]]})
    shown = LearntState.of(taught(settings, {CurveKey(ODD_NAME): 1.03, CurveKey("B"): 1.0}, days=6)).shown
    with StatusServer(plain) as server:
        server.publish(status(plain))
        await page.goto(server.url)
        await expect(page.locator("#units tbody tr")).to_have_count(4)
        await expect(page.get_by_role("link", name="Curves")).to_be_hidden()
        server.publish(replace(status(settings), curves=shown))
        await page.get_by_role("link", name="Curves").click()
        captions = page.locator("#heat-rates figcaption")
        await expect(captions.first).to_have_text(f"{ODD_NAME} 144 h, +3.0% at most")
        await expect(captions.last).to_have_text("D 0 h, too few to learn from")
        await expect(page.locator("#heat-rates .learnt")).to_have_count(2)
        await expect(page.locator("#heat-rates .configured")).to_have_count(4)


async def test_the_figures_of_a_frozen_dcs_do_not_pass_for_live(page):
    settings = plant(control={"heartbeat_s": 600})
    with StatusServer(settings) as server:
        server.publish(status(settings, dcs_heartbeat=Reading(7), dcs_still_s=6))
        await page.goto(server.url)
        await shows_state(page, "Holding")
        await expect(page.locator("#updated")).to_contain_text("Not live")
        await expect(page.locator("#output .value")).to_have_text("\N{EN DASH}")
        await expect(page.locator("td.actual")).to_have_text(["\N{EN DASH}"] * 4)
        await until(lambda: get(server.url, "/internal/live").json["trend"])
        assert {tuple(point[2:]) for point in get(server.url, "/internal/live").json["trend"]} == {
            (None,) * 3
        }


NAMES = [f"Riverside Block {number // 4 + 1} Unit {number + 1}" for number in range(16)]
SCREENS = {"desktop": (1920, 1080), "laptop": (1280, 800), "tablet": (1024, 768), "portrait": (768, 1024)}
LOWEST_CONTROL = """() => Math.min(...[...document.querySelectorAll("button, a")]
    .filter((node) => node.checkVisibility()).map((node) => node.offsetHeight))"""


def sixteen_units():
    """One has tripped, one is derated, one is in local and one is over its licence. There is a plan."""
    document = plant(NAMES, control={"heartbeat_s": 600}).document
    tags = {"actual": "s=load", "fuel": "s=fuel"}
    settings = from_document({**document, "unit": [unit | {"tags": tags} for unit in document["unit"]]})
    odd = [TRIPPED, running(high_limit=275.5), running(remote=False), running(nox=1.52)]
    cycle = status(settings, 5400.0, dict(zip(NAMES[-4:], odd, strict=True)))
    alarms = (alarm("nox_measured", NAMES[-1]), alarm("trip", NAMES[-4]), *cycle.alarms)
    loads = tuple(tuple(220.0 + (hour * unit) % 140 for unit in range(16)) for hour in range(24))
    hours = tuple(3600.0 * hour for hour in range(24))
    outlook = Outlook(time.time(), hours, tuple(map(sum, loads)), loads)
    curves = LearntState.of(Knowledge.blank(settings)).shown
    return replace(cycle, alarms=tuple(dict.fromkeys(alarms)), outlook=outlook, curves=curves)


@pytest.mark.parametrize(("width", "height"), SCREENS.values(), ids=SCREENS)
async def test_with_sixteen_units_the_abnormal_comes_first_and_no_figure_needs_a_mouse(page, width, height):
    cycle = sixteen_units()
    with StatusServer(cycle.settings) as server:
        server.publish(cycle)
        await page.set_viewport_size({"width": width, "height": height})
        await page.goto(server.url)
        await expect(page.locator("#units tbody th")).to_have_text(NAMES)
        assert await page.locator("[title], svg title").count() == 0
        assert await page.evaluate(LOWEST_CONTROL) >= 44
        assert await page.evaluate(CLIPPED) == []
        assert await page.evaluate("document.documentElement.scrollHeight") < 2600
        for part in ("#state", "#alarms", "#exceptions", "#demand"):
            await expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
        await expect(page.locator("#alarms .remedy").first).to_contain_text("What to do: ")
        assert not re.search(r"_mw|\[\[", await page.locator("#alarms").inner_text())
        await expect(page.locator("#exceptions")).to_contain_text(f"Derated: {NAMES[-3]} to 275.5 MW")
        await expect(page.locator("td.nox").last).to_contain_text("1.52 of 1.3", use_inner_text=True)
        await expect(page.locator("#about")).to_contain_text(socket.gethostname())
        label = await page.locator("td.role").first.evaluate(
            "(cell) => getComputedStyle(cell, '::before').content"
        )
        assert ("Mode" in label) != await page.locator("#units thead").is_visible()

        for name, rows in (("Plan", "#planned strong"), ("Curves", "#heat-rates strong")):
            await expect(page.locator(rows).last).to_be_hidden()
            await page.get_by_role("link", name=name).press("Enter")
            await expect(page.locator(rows).last).to_be_visible()
            assert (await page.locator(rows).all_inner_texts())[-16:] == NAMES
            await expect(page.locator("#alarms")).to_be_in_viewport()
            assert await page.evaluate(CLIPPED) == []
