"""The alert rules, judged by Prometheus's own tool on what the real server serves."""

import json
import re
import subprocess
from dataclasses import replace

import pytest

from loadshare.control import Alarm, Reading
from loadshare.web import StatusServer
from tests.data import ROOT
from tests.rig import until
from tests.web.plants import BAD, IMPATIENT, get, plant, running, samples, status, troubled

pytestmark = pytest.mark.deploy

RULES = ROOT / "deploy" / "alerts.yml"
PLANT = plant(["<b>&=1", "U2", "U3", "U4"])
WELL = status(PLANT)
RELOAD_FAILED = Alarm("reload_failed", "", "the old settings stay in force")
CASES = {
    "LoadshareHolding": status(PLANT, BAD),
    "LoadshareDisconnected": status(PLANT, waiting="opening a session"),
    "LoadshareReconnecting": status(PLANT, counts={"sessions": 5}),
    "LoadshareHeartbeatLate": status(PLANT, counts={"heartbeats_missed": 1}),
    "LoadshareOverLicence": status(PLANT, 1110.0, units={"<b>&=1": running(360.0, nox=1.35)}),
    "LoadshareDemandUnmet": status(PLANT, 1500.0),
    "LoadshareUnitNotFollowing": replace(WELL, alarms=(Alarm("not_following", "U2", "U2 is stuck"),)),
    "LoadshareOffDemand": status(PLANT, 1100.0),
    "LoadshareAlarm": replace(WELL, alarms=(RELOAD_FAILED,)),
}
OVER_TIME = ("LoadshareRestarting", "LoadshareOftenHolding", "LoadshareStandby")


def promtool(*arguments, stdin=None):
    done = subprocess.run(["promtool", *arguments], input=stdin, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def scrape(cycle):
    with StatusServer(cycle.settings) as server:
        server.publish(cycle)
        return get(server.url, "/metrics").text


def series(text):
    """As Prometheus stores a scrape; None is one that failed."""
    lines = [line for line in (text or "").splitlines() if not line.startswith("#")]
    return dict(line.rsplit(" ", 1) for line in lines) | {'up{job="loadshare"}': int(text is not None)}


def assert_fires(folder, text, alerts):
    """After five minutes of health and then twelve of `text`, exactly these alerts fire."""
    assert_fire_after(folder, [series(scrape(WELL))] * 5 + [series(text)] * 13, alerts)


def assert_fire_after(folder, minutes, alerts):
    names = {name for minute in minutes for name in minute}
    inputs = [{"series": name, "values": " ".join(str(m.get(name, "_")) for m in minutes)} for name in names]
    expected = [{"labels": f'{{alertname="{alert}"}}', "value": 1} for alert in alerts]
    firing = 'count by (alertname) (ALERTS{alertstate="firing"})'
    checks = [{"expr": firing, "eval_time": f"{60 * len(minutes) - 30}s", "exp_samples": expected}]
    test = {"interval": "1m", "input_series": inputs, "promql_expr_test": checks}
    (folder / "test.yml").write_text(
        json.dumps({"rule_files": [str(RULES)], "evaluation_interval": "30s", "tests": [test]})
    )
    assert "SUCCESS" in promtool("test", "rules", folder / "test.yml")


def test_the_rules_are_valid_and_each_is_tested_and_in_the_manual():
    alerts = re.findall(r"alert: (\w+)", RULES.read_text())
    assert f"{len(alerts)} rules found" in promtool("check", "rules", RULES)
    assert {*alerts} == {*CASES, "LoadshareDown", "LoadshareStalled", *OVER_TIME}
    assert {*alerts} == {*re.findall(r"`(Loadshare\w+)`", (ROOT / "docs" / "monitoring.md").read_text())}


def test_the_metrics_pass_the_linter_and_hold_all_that_the_rules_use():
    text = scrape(CASES["LoadshareOverLicence"])
    assert promtool("check", "metrics", stdin=text).strip() == ""
    used = {*re.findall(r"loadshare_\w+", RULES.read_text())}
    assert used and used <= {key[0] for key in samples(text)}


def test_each_alarm_code_in_the_rules_is_one_that_control_raises():
    strict = plant(plant={"nox_limit": 0.1, "nox_average_limit": 0.1})
    raised = {alarm.code for alarm in status(strict, units={"U1": running(nox=1.4)}).alarms}
    raised |= {alarm.code for alarm in troubled().alarms}
    named = "|".join(re.findall(r'code[=!~]+"(.*?)"', RULES.read_text())).split("|")
    assert {*named} <= raised


@pytest.mark.parametrize(
    "cycle", [WELL, status(PLANT, enable=Reading(False)), status(plant(control={"mode": "advisory"}))]
)
def test_a_working_daemon_fires_nothing(tmp_path, cycle):
    assert_fires(tmp_path, scrape(cycle), [])


@pytest.mark.parametrize("alert", CASES)
def test_each_trouble_fires_its_own_alert_alone(tmp_path, alert):
    assert_fires(tmp_path, scrape(CASES[alert]), [alert])


def test_a_daemon_that_does_not_answer_is_down(tmp_path):
    assert_fires(tmp_path, None, ["LoadshareDown"])


async def test_a_stalled_loop_fires(tmp_path):
    with StatusServer(plant(**IMPATIENT)) as server:
        server.publish(status(plant(**IMPATIENT)))
        await until(lambda: get(server.url, "/healthz").status == 503)
        assert_fires(tmp_path, get(server.url, "/metrics").text, ["LoadshareStalled"])


@pytest.mark.parametrize(("restarts", "alerts"), [(2, []), (3, ["LoadshareRestarting"])])
def test_restarts_that_keep_coming_fire(tmp_path, restarts, alerts):
    runs = [series(scrape(WELL)) for _ in range(restarts + 1)]
    assert_fire_after(tmp_path, [minute for run in runs for minute in [run] * 3], alerts)


def test_holds_that_keep_coming_fire_though_none_lasts(tmp_path):
    well = series(scrape(WELL))
    held = series(scrape(CASES["LoadshareHolding"])) | {k: v for k, v in well.items() if "start_time" in k}
    assert_fire_after(tmp_path, [held, well] * 8, ["LoadshareOftenHolding"])
    assert_fire_after(tmp_path, [well] * 5 + [held] * 5 + [well] * 5, [])


@pytest.mark.parametrize(
    ("partner", "alerts"), [("Reference plant", []), ("Another plant", ["LoadshareStandby"])]
)
def test_standby_fires_unless_a_partner_controls(tmp_path, partner, alerts):
    def of(instance, cycle):
        scraped = series(scrape(cycle)).items()
        return {k.replace("{", f'{{instance="{instance}",'): v for k, v in scraped if "{" in k}

    both = of("a", status(PLANT, enable=Reading(False))) | of("b", status(plant(plant={"name": partner})))
    assert_fire_after(tmp_path, [both] * 17, alerts)


@pytest.mark.parametrize(("more", "alerts"), [(3, []), (4, ["LoadshareReconnecting"])])
def test_it_takes_more_than_three_new_sessions(tmp_path, more, alerts):
    well = series(scrape(WELL))
    counts = [1] * 12 + [1 + more] * 6
    assert_fire_after(tmp_path, [well | {"loadshare_sessions_total": count} for count in counts], alerts)
