"""The licence as measured: from the analysers' samples, through the record, to its readers."""

import csv
import io
import random

import pytest
from pytest import approx

from loadshare.audit import Reader, parse_time
from loadshare.audit.measured import AVERAGE
from loadshare.report.licence import DAY_S, HOUR_S
from loadshare.report.record import tally_record
from loadshare.service.meters import Meters
from tests.audit.recording import Recording
from tests.plant import bad, plant
from tests.study.helpers import loadshare
from tests.study.test_report import Page

UNITS = ("U1", "U2", "U3", "U4")
START = "2026-01-31T23:58:00"
START_S = parse_time(START) / 1e6


def analysed(names=("U1",), **tables):
    tags = {name: {key: f"ns=2;s={name}.{key}" for key in ("actual", "nox", "setpoint")} for name in names}
    return plant(**{name: {"tags": tags[name]} for name in names}, **tables)


class Station(Recording):
    """A cycle every 10 s, and the analysers sampled once a second."""

    def __init__(self, directory, settings=None, windows=True):
        super().__init__(directory, settings or analysed(), START)
        self.windows, self.elapsed_s = windows, 0
        self.meters = Meters(lambda _: (self.bench.settings, self.bench.snapshot), self.append)

    def run(self, seconds, unit="U1", **inputs):
        self.bench.set(unit, **inputs)
        for _ in range(seconds):
            if self.windows:
                self.meters.sample(1000 + self.elapsed_s, self.time_us / 1e6)
            if self.elapsed_s % 10 == 0:
                self.time_us -= 1_000_000
                self.bench.now = 999 + self.elapsed_s
                self.cycle(force="tick")
            self.time_us += 1_000_000
            self.elapsed_s += 1
        return self

    def close(self):
        if self.windows:
            self.meters.sample(1000 + self.elapsed_s, self.time_us / 1e6)
            self.meters.finish(self.time_us / 1e6)
        super().close()
        return self.writer.directory


def licence(directory, since_s=None, until_s=None):
    reader = Reader(directory)
    period = (None if s is None else round((START_S + s) * 1e6) for s in (since_s, until_s))
    tally, _ = tally_record(reader, *period)
    assert reader.damage == []
    return tally.licence


@pytest.fixture(scope="module")
def breached(tmp_path_factory):
    """57 s at 1.72 against 1.3, wholly inside a hold and across midnight; then 13 s with no reading."""
    station = Station(tmp_path_factory.mktemp("audit")).run(60, nox=1.0)
    station.bench.set(demand=bad(1100))
    station.run(33).run(57, nox=1.72).run(10, nox=1.0).run(13, nox=bad(9.0)).run(7, nox=1.0)
    station.bench.set(demand=1100)
    return station.run(60).close()


def test_a_breach_inside_a_hold_leads_the_report(breached, tmp_path):
    assert loadshare("audit", "report", breached, "--output", tmp_path / "r.html").exit_code == 0
    text = Page(tmp_path / "r.html").text
    assert "Worst measured NOx 32.3% over 1.72 against 1.3, on U1 over for 57 s; no reading for 13 s" in text
    assert text.index("Worst measured NOx") < text.index("Energy allocated")
    assert "2026-01-31 23:00 only 2 min of it 1.162 " in text  # (93 + 27 * 1.72) / 120
    assert "2026-02-01 only 2 min of it 1.202 no reading for 13 s" in text  # (77 + 30 * 1.72) / 107
    assert "No analyser is mapped for U2, U3, U4" in text
    assert "Least modelled NOx margin" in text


def test_show_and_export_give_the_measurements(breached):
    shown = loadshare("audit", "show", breached, "--at", "2026-01-31T23:59:35").stdout
    assert "U1: mean 1.504, highest 1.72, OVER its limit of 1.3 for 7 s." in shown
    rows = list(csv.DictReader(io.StringIO(loadshare("audit", "export", breached, "--format", "csv").stdout)))
    added = [f"U1.nox_measured{ending}" for ending in ("", "_highest", "_over_s", "_read_s")]
    assert list(rows[0])[-5:] == ["U4.nox", *added]
    windows = [[float(row[key] or 0) for key in added] for row in rows if row["kind"] == "measured"]
    _, highest, over_s, read_s = zip(*windows, strict=True)
    assert (len(windows), max(highest), sum(over_s), sum(read_s)) == (23, 1.72, 57, 227)
    assert {row[added[0]] for row in rows if row["kind"] == "decision"} == {"1.0"}


@pytest.mark.parametrize(
    ("since_s", "until_s", "worst", "over_s"),
    [(None, 120, 1.72, 27), (120, None, 1.72, 30), (None, 90, 1, 0), (150, None, 1, 0), (102, 105, 1.72, 3)],
)
def test_a_period_gets_its_own_share(breached, since_s, until_s, worst, over_s):
    found = licence(breached, since_s, until_s)
    assert (found.analysers["U1"].worst, found.analysers["U1"].total.over_s) == approx((worst, over_s))
    assert found.sampled_s == 0


@pytest.mark.parametrize("seed", range(3))
def test_the_figures_are_those_of_the_signal_itself(tmp_path, seed):
    noise, station, seconds = random.Random(seed), Station(tmp_path), []
    while len(seconds) < 200:
        value, online = noise.choice([None, 0.0, 1.3, *(noise.uniform(0.9, 1.6),) * 5]), noise.random() > 0.1
        length_s = noise.randint(1, 6)
        station.run(length_s, nox=bad(5.0) if value is None else value, online=online)
        seconds += [(value or None) if online else "offline"] * length_s
    found = licence(station.close())
    read = [value for value in seconds if isinstance(value, float)]
    analyser = found.analysers["U1"]
    assert (analyser.worst, analyser.total.over_s) == approx((max(read), sum(value > 1.3 for value in read)))
    assert (found.whole("U1").unread_s, analyser.total.offline_s) == approx(
        (seconds.count(None), seconds.count("offline"))
    )
    halves = [
        [value for value in half if isinstance(value, float)] for half in (seconds[:120], seconds[120:])
    ]
    for width_s in (HOUR_S, DAY_S):
        means = [period.summary.mean for (period,) in found.table(width_s)[0]]
        assert means == approx([sum(half) / len(half) for half in halves])


def test_the_average_is_weighted_by_load_and_needs_every_running_unit(tmp_path):
    station = Station(tmp_path, analysed(UNITS, plant={"nox_average_limit": 1.1}))
    station.bench.set(demand=bad())
    for name, mw, nox in zip(UNITS, (300, 100, 200, 0), (1.4, 1.0, 1.0, 0.0), strict=True):
        station.bench.set(name, actual=mw, nox=nox, online=mw > 0)
    found = licence(station.run(20).run(5, "U2", nox=bad()).close())
    average = found.analysers[AVERAGE]
    assert (average.worst, average.total.over_s, found.whole(AVERAGE).unread_s) == approx((1.2, 20, 5))


def test_time_over_is_against_the_limit_in_force(tmp_path):
    station = Station(tmp_path).run(14, nox=1.25)
    station.bench.settings = analysed(plant={"nox_limit": 1.2})
    analyser = licence(station.run(11).close()).analysers["U1"]
    assert (analyser.limit, analyser.total.over_s, analyser.total.read_s) == approx((1.2, 11, 25))


def test_readings_under_a_frozen_dcs_count_and_are_marked(tmp_path):
    station = Station(tmp_path).run(10, nox=1.5)
    station.bench.set(dcs_heartbeat=7, dcs_still_s=60)
    found = licence(station.run(15).close())
    assert (found.analysers["U1"].total.over_s, found.frozen_s) == approx((25, 15))


@pytest.mark.parametrize(("paused_s", "stepped_s"), [(600, 600), (0, 86_400), (0, -3600)])
def test_a_pause_or_a_step_of_the_clock_makes_no_time_over(tmp_path, paused_s, stepped_s):
    station = Station(tmp_path).run(15, nox=1.5)
    station.elapsed_s += paused_s
    station.time_us += stepped_s * 1_000_000
    assert licence(station.run(15).close()).analysers["U1"].total.over_s == approx(29)


def test_without_windows_the_readings_of_the_decisions_are_used_and_said_to_be(tmp_path):
    """As in format 1."""
    station = Station(tmp_path, windows=False).run(100, nox=1.0).run(60, nox=1.374).run(20, nox=1.0)
    station.bench.set(demand=bad())
    found = licence(station.run(20, nox=1.5).close())
    analyser = found.analysers["U1"]
    assert (analyser.worst, analyser.total.over_s) == approx((1.5, 60))
    assert (found.sampled_s, found.whole("U1").unread_s) == approx((180, 20))


def test_an_analyser_that_never_read_is_not_a_licence_kept(tmp_path):
    directory = Station(tmp_path / "audit").run(30, nox=bad()).close()
    loadshare("audit", "report", directory, "--output", tmp_path / "r.html")
    assert "Worst measured NOx \N{EN DASH} no reading" in Page(tmp_path / "r.html").text


def test_a_long_period_lists_its_highest_hours(tmp_path):
    station = Station(tmp_path).run(10, nox=1.5)
    station.elapsed_s += 400 * DAY_S
    station.time_us += 400 * DAY_S * 1_000_000
    rows, whole = licence(station.run(10, nox=1.0).close()).table(HOUR_S)
    assert ([period.summary.mean for (period,) in rows], whole) == (approx([1.5, 1.0]), False)


def test_an_hour_under_two_limits_is_judged_by_their_mean(tmp_path):
    station = Station(tmp_path, analysed(plant={"nox_limit": 1.6})).run(30, nox=1.5)
    station.bench.settings = analysed(plant={"nox_limit": 1.2})
    hour = licence(station.run(10, nox=1.1).close()).highest("U1", HOUR_S)
    assert (hour.summary.mean, hour.summary.limit, hour.over) == (approx(1.4), approx(1.5), False)
