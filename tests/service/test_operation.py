"""Reload, systemd, the lock and the stop."""

import asyncio
import contextlib
import signal
import socket
import time
from itertools import pairwise

import pytest

from loadshare.service.schedule import Schedule
from loadshare.settings import Control
from tests.plant import OPTIMA
from tests.rig import REFERENCE, REFERENCE_URL, Process, edited, loadshare, until
from tests.service.site import running, served

RAMPED = {'name = "U1"': 'name = "U1"\nramp_up_mw_per_min = 1200\nramp_down_mw_per_min = 1200'}


async def test_a_reload_applies_without_a_bump_and_a_bad_file_changes_nothing(tmp_path):
    async with running(tmp_path, RAMPED) as site:
        await site.settles_at(OPTIMA[1100])
        site.writes.clear()
        site.rewrite({"[9021.7,": "[13000,"})
        site.daemon.signal(signal.SIGHUP)
        await site.sees(lambda: site.value("U1.setpoint") < 335)
        trail = [360, *(write.value for write in site.writes if write.key == ("U1", "setpoint"))]
        assert max(abs(after - before) for before, after in pairwise(trail)) <= 10 + 1e-6
        assert (set(site.written("status")) <= {3}, len(site.daemon.events("connected"))) == (True, 1)

        site.rewrite({"[13000,": "[9021.7,"})
        site.daemon.signal(signal.SIGHUP)
        await site.settles_at(OPTIMA[1100])
        for good, wrong, words in (
            ("min_mw = 220", "min_mw = 400", "above"),
            ('"audit"', '"other"', "restart"),
        ):
            site.rewrite({good: wrong})
            site.daemon.signal(signal.SIGHUP)
            await site.daemon.logs("reload failed; the old settings stay in force", words)
            await site.daemon.logs("alarm", "reload_failed")
            site.rewrite({wrong: good})
        await site.set("demand", 1200)
        await site.settles_at(OPTIMA[1200])
        assert len(site.records("config")) == 3
        assert loadshare("audit", "replay", tmp_path / "audit").returncode == 0


async def test_commissioning_goes_from_advice_through_standby_to_control(tmp_path):
    async with served(tmp_path, {'mode = "closed-loop"': 'mode = "advisory"'}) as site:
        await site.set("enable", False)
        with site.start():
            await site.settles_at(OPTIMA[1100], "advice")
            await site.settles_at((275,) * 4, "actual")
            assert {write.key.role for write in site.writes} == {"advice", "status", "imbalance"}
            site.rewrite({'mode = "advisory"': 'mode = "closed-loop"'})
            site.daemon.signal(signal.SIGHUP)
            await site.status(2)
            await site.sees(lambda: site.written("heartbeat"))
            await site.settles_at((275,) * 4)
            await site.set("enable", True)
            await site.settles_at(OPTIMA[1100])


async def test_setpoints_keep_up_with_a_runback_that_outruns_the_solver(tmp_path):
    slow = '[solver]\nmethod = "search"\nbudget_ms = 400\nstall_generations = 100000\n[audit]'
    async with running(tmp_path, {"[audit]": slow}) as site:
        await site.sees(lambda: site.value("U1.setpoint") > 355)

        async def followed():
            assert site.value("U1.high_limit") > 230
            await site.set("U1.high_limit", site.value("U1.high_limit") - 0.2)
            return site.value("U1.setpoint") < 340

        await site.sees(followed)
        assert loadshare("audit", "replay", tmp_path / "audit").returncode == 0


@contextlib.contextmanager
def notifications(tmp_path):
    """Stands where systemd would. Yields the environment, and a function that gives all heard so far."""
    heard = []
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        name = f"loadshare-test-{abs(hash(tmp_path))}"
        channel.bind(f"\0{name}")
        channel.setblocking(False)

        def so_far():
            with contextlib.suppress(BlockingIOError):
                while True:
                    heard.append(channel.recv(4096).decode())
            return heard

        yield {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "600000"}, so_far


async def test_with_a_mute_server_it_is_ready_fed_alone_on_its_record_and_stoppable(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as mute, notifications(tmp_path) as (env, heard):
        config = tmp_path / "plant.toml"
        config.write_text(edited(REFERENCE, {REFERENCE_URL: f"opc.tcp://127.0.0.1:{mute.getsockname()[1]}"}))
        with Process(tmp_path / "log", "run", config, env=env) as daemon:
            await until(lambda: "READY=1" in heard() and heard().count("WATCHDOG=1") > 3)
            await until(lambda: any("did not answer in time" in text for text in heard()))
            second = loadshare("run", config)
            assert (second.returncode, "already running" in second.stderr) == (1, True)  # to be restarted
            heard()
            assert await daemon.stop() == 0
            assert "STOPPING=1" in heard()
            assert [line for line in heard() if line.startswith("STATUS=")][-1].startswith("STATUS=stopped")


HANG = """
import threading, cdesimplex
solve = cdesimplex.solve
def hanging(plant, demand_mw, *arguments, **options):
    if demand_mw == 1234:
        threading.Event().wait()
    if demand_mw == 1111:
        raise ArithmeticError("broken")
    return solve(plant, demand_mw, *arguments, **options)
cdesimplex.solve = hanging
"""


async def test_the_watchdog_is_fed_while_holding_but_not_once_the_loop_hangs(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(HANG)
    async with served(tmp_path, {"[audit]": "[solver]\nbudget_ms = 50\n[audit]"}) as site:
        with notifications(tmp_path) as (env, heard), site.start(env={**env, "PYTHONPATH": str(tmp_path)}):
            await site.settles_at(OPTIMA[1100])
            await site.set("demand", 1111)
            await site.holds("the decision failed: ArithmeticError")
            heard().clear()
            await site.sees(lambda: heard().count("WATCHDOG=1") > 3)
            await site.set("demand", 1200)
            await site.settles_at(OPTIMA[1200])

            await site.set("demand", 1234)
            await site.sees(lambda: heard() and not any(site.values("remote")))  # the heartbeat has stopped
            heard().clear()
            await asyncio.sleep(1)  # five feeds would fall in this; an absence cannot be waited for
            assert heard() == []
            assert await site.daemon.stop() == 0


@pytest.mark.parametrize("control", [Control(tick_s=0.05), Control(tick_cron="* * * * * *")])
async def test_the_schedule_ticks_again_and_again(control):
    ticks = []
    schedule = Schedule(control, lambda: ticks.append(1))
    await until(lambda: len(ticks) >= 2)
    schedule.close()


@pytest.mark.parametrize("step_s", [-3600, 30 * 86_400])
async def test_after_a_step_of_the_wall_clock_the_next_tick_is_by_the_new_time(step_s, monkeypatch):
    ticks, real = [], time.time
    offset_s = [1_800_000_001 - real()]  # a second past the hour
    monkeypatch.setattr(time, "time", lambda: real() + offset_s[0])
    schedule = Schedule(Control(tick_cron="*/15 * * * *"), lambda: ticks.append(time.time() % 900))
    offset_s[0] += step_s - 1.2
    schedule.mind_the_clock()
    await until(lambda: ticks)
    schedule.mind_the_clock()
    await asyncio.sleep(0.1)  # for any that would flood in
    schedule.close()
    assert len(ticks) == 1
