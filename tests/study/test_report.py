import math
import re
from html.parser import HTMLParser

import pytest

from loadshare.audit import Entry, Reader, Writer
from loadshare.audit.bodies import config_entry, decision_entry, state_entry
from loadshare.control import Memory, Reading, Snapshot, State, UnitInputs, decide
from loadshare.errors import InputError
from loadshare.report import Tally, words, write_report
from loadshare.report.record import tally_record
from loadshare.report.timeline import MAX_BUCKETS
from loadshare.settings import from_document
from tests.audit.recording import Recording
from tests.study.helpers import loadshare, two_units, utc

START_S = utc("2024-01-31 20:00")  # so that the record runs into a second month's file


def microseconds(hour):
    return None if hour is None else round((START_S + 3600 * hour) * 1e6)


def snapshot(demand_mw):
    return Snapshot(Reading(demand_mw), (UnitInputs(actual=Reading(200)),) * 2)


def record(directory, *runs, settings=None):
    """Each run lists (hour, event): "start", "stop", a demand, or a demand with the monotonic hour."""
    settings = settings or two_units()
    for run in runs:
        writer, memory = Writer(directory), Memory()
        for hour, event in run:
            if isinstance(event, str):
                entries = [Entry(0, event, {}), *([config_entry(settings)] if event == "start" else [])]
            else:
                demand_mw, now_h = event if isinstance(event, tuple) else (event, hour)
                inputs, before = snapshot(demand_mw), memory
                decision, memory = decide(settings, before, inputs, now_h * 3600, force="tick")
                entries = [state_entry(decision, inputs)] if decision.state != before.state else []
                if made := decision.allocation:
                    entries.append(
                        decision_entry(settings, before, inputs, now_h * 3600, decision.state, made)
                    )
            writer.append([entry._replace(time_us=microseconds(hour)) for entry in entries])
        writer.close()
    return directory


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    return record(
        tmp_path_factory.mktemp("audit"),
        [(0, "start"), (0.5, 400), (1.5, math.nan), (2, 650), (2.5, "stop")],
        [(3, "start"), (3, 400), (3.5, 400)],  # ends in a crash
        [(6, "start"), (6, 400), (7, 400), (8, "stop")],
    )


@pytest.mark.parametrize(
    ("since", "until", "controlling_h", "holding_h", "energy_mwh"),
    [
        (None, None, 4, 0.5, 3.5 * 400 + 0.5 * 600),
        (1, 1.25, 0.25, 0, 100),  # no record falls inside
        (1.75, 2.25, 0.25, 0.25, 150),
        (2.6, 2.9, 0, 0, 0),  # stopped
        (3.25, 5, 0.25, 0, 100),  # up to the crash
        (4, 6.5, 0.5, 0, 200),  # after it
        (7.5, 99, 0.5, 0, 200),
    ],
)
def test_only_running_time_counts(eventful, since, until, controlling_h, holding_h, energy_mwh):
    tally, _ = tally_record(Reader(eventful), microseconds(since), microseconds(until))
    assert tally.state_s[State.CONTROLLING] == pytest.approx(controlling_h * 3600)
    assert tally.state_s[State.HOLDING] == pytest.approx(holding_h * 3600)
    assert tally.energy_mwh == pytest.approx(energy_mwh)


def test_the_totals_of_a_record(eventful):
    tally, decisions = tally_record(Reader(eventful), None, None)
    assert (decisions, tally.state_s[State.CONNECTING]) == (6, 1800)
    assert tally.controlled.heat.saved == pytest.approx(3.5 * 0.2e6)
    assert tally.unmet_mwh == pytest.approx(25)
    assert tally.units["A"].nox.least_margin == pytest.approx(0.3)


def test_a_run_continues_across_months_but_not_across_a_missing_one(tmp_path):
    record(tmp_path, [(3, "start"), (3, 400), (5, 400), (800, 400), (801, "stop")])
    assert tally_record(Reader(tmp_path), None, None)[0].energy_mwh == pytest.approx(798 * 400)
    (tmp_path / "audit-2024-02.sqlite").unlink()
    assert tally_record(Reader(tmp_path), None, None)[0].energy_mwh == pytest.approx(400)


def test_a_step_of_the_clock_makes_no_energy(tmp_path):
    record(tmp_path, [(0, "start"), (0, 400), (49, (400, 1)), (50, "stop")])
    assert tally_record(Reader(tmp_path), None, None)[0].energy_mwh == pytest.approx(800)


def test_advice_is_not_counted_as_a_saving_made(tmp_path):
    record(tmp_path, [(0, "start"), (0, 400), (1, "stop")], settings=two_units(mode="advisory"))
    tally, _ = tally_record(Reader(tmp_path), None, None)
    assert (tally.controlled.heat.saved, tally.advised.heat.saved) == pytest.approx((0, 0.2e6))


def test_the_report_has_each_baseline_apart_and_the_money_at_the_price_in_force(tmp_path):
    document = two_units(mode="advisory").document
    settings = from_document(document | {"unit": [unit | {"fuel_price": 4} for unit in document["unit"]]})
    recording = Recording(tmp_path / "audit", settings)
    recording.bench.set(demand=400).set("A", actual=250, fuel_price=14).set("B", actual=150)
    recording.cycle(10).bench.set("A", actual=None, fuel_price=4)
    recording.cycle(force="tick").cycle(4).close()
    tally, _ = tally_record(Reader(tmp_path / "audit"), None, None)
    # For 10 s, 100 + 300 MW against 250 + 150: in millions an hour, 23.2 against 34, and 3.8 against 3.5.
    assert (tally.advised.money.saved, tally.advised.heat.saved) == pytest.approx(
        (10.8e6 / 360, -0.3e6 / 360)
    )
    assert tally.advised_unread.money.saved == pytest.approx(2 * (7.2e6 + 0.8e6) / 3600)
    loadshare("audit", "report", tmp_path / "audit", "--output", tmp_path / "report.html")
    text = Page(tmp_path / "report.html").text
    assert "31.76% 30,000 in fuel cost, and -8.57% in heat against the loads that were read" in text
    assert "Price alone gives 40.34 points" in text
    shown = loadshare("audit", "show", tmp_path / "audit", "--at", "2026-01-31T23:59:55").stdout
    assert "at the loads that were read: a saving of -8.57% in heat" in shown
    assert "in force were A 14, B 4.\nThe saving in fuel cost was 31.76%. Price alone gives 40.34" in shown


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = set(), set(), ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attrs)

    def handle_data(self, data):
        self.text += f" {data.strip()}" if data.strip() else ""


def test_the_command_writes_one_self_contained_page_with_names_as_text(tmp_path):
    settings = two_units(name="<b>&=1", plant={"name": "</title><script>x", "nox_limit": 0.3})
    record(
        tmp_path / "audit",
        [(0, "start"), (0, 400), (1, "stop")],
        [(3, "start"), (4, "stop")],
        settings=settings,
    )
    assert (
        loadshare("audit", "report", tmp_path / "audit", "--output", tmp_path / "report.html").exit_code == 0
    )
    page = Page(tmp_path / "report.html")
    assert "svg" in page.tags
    assert not page.tags & {"script", "b", "link", "img"}
    assert not page.attributes & {"src", "href"}
    for expected in ("<b>&=1", "Savings are modelled", "not running 2 h", "0.1 over, for 1 h", "150 MWh"):
        assert expected in page.text


def test_damage_is_shown_on_the_page_and_in_the_exit_status(tmp_path):
    record(tmp_path, [(0, "start"), (0, 400), (1, "stop")])
    (tmp_path / "audit-2023-12.sqlite").write_text("not a database, though it is long enough to be one" * 9)
    assert loadshare("audit", "report", tmp_path, "--output", tmp_path / "r.html").exit_code == 1
    assert "Incomplete: audit-2023-12.sqlite" in Page(tmp_path / "r.html").text


def test_an_empty_period_is_refused(eventful, tmp_path):
    with pytest.raises(InputError, match="no running time"):
        loadshare("audit", "report", eventful, "--since", "2030-01-01", "--output", tmp_path / "r.html")


@pytest.mark.parametrize("length_s", [0, 0.01, 7, 300, 86_400])
def test_any_period_fits_a_bounded_page_and_keeps_a_brief_shortfall(tmp_path, length_s):
    settings, tally = two_units(), Tally()
    usual, short = (decide(settings, Memory(), snapshot(mw), 0)[0].allocation for mw in (400, 650))
    for index in range(3000):
        tally.add(
            START_S + index * length_s, length_s, State.CONTROLLING, settings, short if index == 77 else usual
        )
    buckets = [bucket for _, _, bucket in tally.timeline]
    assert len(buckets) <= MAX_BUCKETS + 1
    assert sum(bucket.output for bucket in buckets) / 3600 == pytest.approx(tally.energy_mwh, rel=1e-4)
    assert not length_s or max(bucket.imbalance_mw for bucket in buckets) == pytest.approx(50)
    write_report(tmp_path / "r.html", tally, backtest=False, clock="UTC", facts=[])
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert len(page) < 300_000
    assert not re.search(r"\b(nan|inf|None)\b", page)


def test_durations_round_without_a_sixtieth_minute():
    shown = [words.duration(seconds) for seconds in (0, 1.5, 59.9, 3599.9, 7199, 9000, 86_400 * 7)]
    assert shown == ["none", "1.5 s", "1 min", "1 h", "2 h", "2 h 30 min", "7 d"]
