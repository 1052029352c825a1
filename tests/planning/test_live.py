"""The forecast in the real daemon, and its file."""

import json
import time
import urllib.request
from datetime import UTC, datetime

import pytest

from loadshare.control import Reading
from loadshare.errors import InputError
from loadshare.historian.forecast_file import read_forecast
from loadshare.lookahead.forecast import Forecast
from loadshare.service.apart import apart
from loadshare.service.forecasts import Forecasts
from loadshare.simulation import Event
from tests.plant import OPTIMA
from tests.rig import free_port, loadshare
from tests.service.site import running
from tests.study.helpers import PLANT, two_units
from tests.study.helpers import loadshare as in_process

# U3 is dear and slow, so it has to rise ahead of a demand that will need it.
SLOW_U3 = {'name = "U3"': 'name = "U3"\nramp_up_mw_per_min = 600'}
PLAN = "[plan]\nstep_min = 0.05\nbudget_ms = 2000\n"


def status(address):
    with urllib.request.urlopen(f"http://{address}/api/status") as answer:
        return json.load(answer)


async def test_a_file_is_leaned_on_and_a_missing_or_wrong_one_leaves_control_as_without(tmp_path):
    address, path = f"127.0.0.1:{free_port()}", tmp_path / "forecast.csv"
    tables = f'{PLAN}forecast_file = "forecast.csv"\n[http]\nlisten = "{address}"\n[control]'

    def write(*values):
        times = (datetime.fromtimestamp(time.time() + 6 * at, UTC) for at in range(len(values)))
        rows = (f"{moment:%Y-%m-%dT%H:%M:%SZ},{mw}" for moment, mw in zip(times, values, strict=True))
        path.with_suffix(".new").write_text("\n".join(["when,load", *rows]))
        path.with_suffix(".new").replace(path)

    async with running(tmp_path, {"[control]": tables, **SLOW_U3}) as site:
        await site.daemon.logs("alarm", "forecast.csv does not exist")
        await site.settles_at(OPTIMA[1100])
        write(*[1100, 1100, 1100, 1430, 1430] * 12)  # flat on top, so that no step of a plan misses it
        await site.sees(lambda: site.value("U3.setpoint") > OPTIMA[1100][2] + 5)
        await site.sees(lambda: (status(address)["plan"] or {}).get("leaning"))
        assert sum(site.values()) == pytest.approx(1100, abs=0.01)
        write(*[500] * 20)
        await site.daemon.logs("alarm", "is wrong")
        await site.settles_at(OPTIMA[1100])
        assert status(address)["plan"] is None
        assert await site.daemon.stop() == 0
    assert loadshare("audit", "replay", tmp_path / "audit").returncode == 0


async def test_the_mock_serves_a_forecast_and_a_stop_is_only_advised(tmp_path):
    address = f"127.0.0.1:{free_port()}"
    tag = '[tags]\nforecast = { node = "nsu=urn:loadshare:mock;s=Plant.Forecast", scale = 0.5 }'
    tables = {"[control]": f'{PLAN}[http]\nlisten = "{address}"\n[control]', "[tags]": tag}
    tables['name = "U3"'] = 'name = "U3"\nstart_cost = 1e5'
    scenario = [Event(at_s=0, demand_mw=1100), Event(at_s=200, demand_mw=800)]
    async with running(tmp_path, tables, scenario=scenario) as site:
        changes = await site.sees(lambda: (status(address)["plan"] or {}).get("advice"))
        assert [(advice["action"], advice["unit"]) for advice in changes] == [("stop", "U3")]
        assert site.value("U3.setpoint") >= 220
        await site.dcs.apply(Event(at_s=0, tag="forecast", quality="bad"))
        await site.daemon.logs("alarm", "the forecast tag has quality BadSensorFailure")
        assert status(address)["state"] == "controlling"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ((30, "os:_exit", 9), "status 9"),
        ((0.2, "time:sleep", 60), "over 0.2 s"),
        ((30, "operator:truediv", 1, 0), "ZeroDivision"),
    ],
)
async def test_a_process_that_dies_hangs_or_fails_gives_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        await apart(*call)


@pytest.mark.parametrize(
    "text",
    [
        "time,mw\n2026-07-01 12:00,1000.5\n2026-07-01 13:00,1100",
        "2026-07-01 12:00,1000.5\n2026-07-01 13:00,1100",
        "mw,time\n1000.5,2026-07-01 12:00\n1100,2026-07-01 13:00",
        "2026-07-01 12:00;1000,5\n2026-07-01 13:00;1100",
        "# made, by hand\ntime,load\n,MW\n2026-07-01T10:00Z,1000.5\n2026-07-01T11:00Z,1100",
        "start,end,MW\n2026-07-01 12:00,2026-07-01 13:00,1000.5\n2026-07-01 13:00,2026-07-01 14:00,1100",
        "2026-07-01 12:00,2026-07-01 13:00,1000.5\n2026-07-01 13:00,2026-07-01 14:00,1100",
        "issued,time,mw\n2026-07-01 9:00,2026-07-01 12:00,1000.5\n2026-07-01 9:00,2026-07-01 13:00,1100",
        "Time (UTC),lower,forecast,upper\n2026-07-01 10:00,900,1000.5,1200\n2026-07-01 11:00,990,1100,1300",
        "2026-07-01 06:00 EDT,1000.5\n2026-07-01 07:00 EDT,1100",
        ",x,y\n0,1782900000,1000.5\n1,1782903600,1100",
        "t,mw\n2026-07-01 12:00,1000.5 MW\n2026-07-01 13:00,1.1 GW",
        "Date,Hour Ending,MW\n2026-07-01,13,1000.5\n2026-07-01,14,1100",
        "t,mw\n2026-07-01 12:00,1000.5\n2026-07-01 13:00,1100\n2026-07-01 14:00,0\n2026-07-01 15:00,0\n",
        "t,mw\n2026-07-01 12:00,1000.5\n2026-07-01 13:00,1100\n2026-07-01 14:00,115",
        "Datum;Zeit;Last (kW)\n2026-07-01;12:00;1000500\n2026-07-01;13:00;1100000",
    ],
)
def test_the_file_is_read_in_local_time_under_any_header(tmp_path, monkeypatch, text):
    (tmp_path / "f.csv").write_text(text)
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "EET-2")
        time.tzset()
        forecast = read_forecast(tmp_path / "f.csv", 1440)
    time.tzset()
    ten = datetime(2026, 7, 1, 10, tzinfo=UTC).timestamp()
    assert forecast == ((ten, ten + 3600), pytest.approx((1000.5, 1100)), ten + 7200)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("hello", "no rows"),
        ("t,mw\n2026-07-01 11:00,n/a\n2026-07-01 12:00,900\n2026-07-01 13:00,910", "has a row"),
        ("t,mw\n2026-07-01 12:00,900\n2026-07-01 13:00,910\n2026-07-01 14:00,", "has a row"),
        ("t,a,b\n2026-07-01 12:00,900,910\n2026-07-01 13:00,910,920", 'call one, and no other, "forecast"'),
        ("t,mw\n2026-07-01 12:00,900000\n2026-07-01 13:00,910000", "typical demand of 905,000 MW"),
    ],
)
def test_a_malformed_file_is_refused_whole(tmp_path, text, cause):
    (tmp_path / "f.csv").write_text(text)
    with pytest.raises(InputError, match=cause) as refusal:
        read_forecast(tmp_path / "f.csv", 1440)
    assert " --" not in str(refusal.value)


def test_a_ramp_down_to_zero_is_believed():
    assert Forecast.of(range(5), [1000, 600, 250, 0, 0], 5).end_s == 5


@pytest.mark.parametrize(("style", "days"), [("%d.%m.%Y", 1), ("%m/%d/%Y", 1), ("%d.%m.%y", 3)])
def test_the_order_of_day_and_month_is_the_one_that_covers_today(tmp_path, monkeypatch, style, days):
    start_s = datetime(2027, 2, 3, tzinfo=UTC).timestamp()
    times_s = [start_s + 3600 * hour for hour in range(24 * days)]
    (tmp_path / "f.csv").write_text(
        "".join(f"{datetime.fromtimestamp(s, UTC):{style} %R},900\n" for s in times_s)
    )
    monkeypatch.setattr(time, "time", lambda: start_s + 7200)
    assert list(read_forecast(tmp_path / "f.csv", 1440, UTC).times_s) == times_s


def test_24_rows_a_day_stay_on_the_hosts_clock_through_its_change(tmp_path, monkeypatch):
    (tmp_path / "f.csv").write_text("".join(f"2026-10-25 {hour}:00,900\n" for hour in range(24)))
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        times_s = read_forecast(tmp_path / "f.csv", 1440).times_s
    time.tzset()
    assert [datetime.fromtimestamp(times_s[hour], UTC).hour for hour in (0, 12)] == [22, 11]


async def test_a_step_of_the_hosts_clock_does_not_shift_the_tag(monkeypatch):
    settings, forecasts, tag = two_units(), Forecasts(), Reading(400, series=(400, 500, 0, 0))
    first = await forecasts.latest(settings, tag)
    assert first.demand_mw == (400, 500)
    assert await forecasts.latest(settings, tag) is first
    monkeypatch.setattr(time, "time", lambda true=time.time: true() + 3600)
    assert (await forecasts.latest(settings, tag)).times_s[0] == pytest.approx(first.times_s[0] + 3600, abs=1)


def test_check_warns_of_a_forecast_file_that_would_not_be_used(tmp_path):
    config = tmp_path / "plant.toml"
    config.write_text(PLANT.read_text() + '\n[plan]\nforecast_file = "f.csv"\n')
    assert "f.csv does not exist" in in_process("check", config).stderr
    (tmp_path / "f.csv").write_text("2020-07-01 12:00,900\n2020-07-01 13:00,900\n2020-07-01 14:00,0\n")
    done = in_process("check", config)
    assert (done.exit_code, "is stale" in done.stderr, "ends in zeros" in done.stderr) == (0, True, True)
