import csv
import json

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval

from loadshare.errors import InputError
from loadshare.historian import Export
from loadshare.historian.history import read_history
from loadshare.settings import from_document, load
from loadshare.study.backtest.run import run_backtest
from loadshare.study.backtest.summary import as_json
from tests.data import DATA, ROOT, needs_data
from tests.study.helpers import PLANT, demand_file, loadshare, two_units

SAMPLE = ROOT / "config" / "sample-demand.csv"
COLUMNS = ("--time", "time", "--demand", "demand")


def backtest(settings, path):
    history = read_history(Export([path], ["time"]), "demand", settings.capacity_mw)
    return as_json(settings, history, run_backtest(settings, history))


@pytest.mark.parametrize("mode", ["advisory", "closed-loop"])
def test_the_totals_match_a_case_worked_by_hand(tmp_path, mode):
    # Half an hour each of 300 + 100 against 200 + 200, the same again, full load, and minimum load.
    result = backtest(two_units(mode=mode), demand_file(tmp_path, [400, 400, "Bad Input", 650, 180]))
    assert result["intervals"] == 4
    assert result["objective"] == pytest.approx((2 * 3.4e6 + 5.4e6 + 1.8e6) / 2)
    assert result["baseline"] == pytest.approx((2 * 3.6e6 + 5.4e6 + 1.8e6) / 2)
    assert result["saving_pct"] == pytest.approx(100 * 0.2 / 7.2)
    assert [result[f"{key}_mwh"] for key in ("energy", "unmet", "surplus")] == pytest.approx([800, 25, 10])
    assert result["nox_margin"] == pytest.approx({"A": 0.3, "B": 0.9})


def test_prices_make_the_objective_money_and_heat_is_still_reported(tmp_path):
    document = two_units().document
    for unit, price in zip(document["unit"], (0.004, 0.002), strict=True):
        unit["fuel_price"] = price
    result = backtest(from_document(document), demand_file(tmp_path, [400, 400]))
    assert (result["objective"], result["baseline"]) == pytest.approx((3200 + 6000, 6400 + 4000))
    assert (result["heat"], result["baseline_heat"]) == pytest.approx((3.8e6, 3.6e6))


@pytest.mark.parametrize(
    ("demands", "unmet_mwh"),
    [
        ([400] * 3, 0),  # the first interval starts at its split
        ([200, 380, 380, 380], (120 + 60) / 2),  # two units gain 60 MW in each half hour
        ([200, 200, 200, None, None, 380], 0),  # the plant ramps through a gap
    ],
)
def test_ramps_limit_each_interval(tmp_path, demands, unmet_mwh):
    settings = two_units(ramp_up_mw_per_min=1, ramp_down_mw_per_min=1)
    assert backtest(settings, demand_file(tmp_path, demands))["unmet_mwh"] == pytest.approx(
        unmet_mwh, abs=1e-3
    )


@pytest.mark.parametrize(
    ("keys", "demands", "minutes", "not_met_h"),
    [
        ({}, [400, 180, 650], 30, 1),
        ({"zones": [[110, 290]]}, [340, 340], 30, 1),
        ({"response": {"delay_s": 30, "lag_s": 60}}, [300, 400, 300], 5, 0),
        ({"ramp_up_mw_per_min": 5}, [200, *[330] * 5], 5, 0),  # 10 minutes behind
        (
            {"ramp_up_mw_per_min": 1},
            [200, *[300] * 12],
            5,
            25 / 60,
        ),  # far off for 40 minutes, of which 15 are brief
    ],
)
def test_only_a_miss_that_ramps_and_lags_briefly_explain_counts_as_met(
    tmp_path, keys, demands, minutes, not_met_h
):
    result = backtest(two_units(**keys), demand_file(tmp_path, demands, minutes=minutes))
    assert result["hours_not_met"] == pytest.approx(not_met_h)


def test_a_demand_that_was_not_met_gives_no_saving_and_is_said_first(tmp_path):
    config, report = tmp_path / "plant.toml", tmp_path / "report.html"
    unit = '[[unit]]\nname = "{}"\nmin_mw = 100\nmax_mw = 300\nheat_rate = [{}]\nfuel_price = {}\n'
    slow = "ramp_down_mw_per_min = 0.5\n"
    config.write_text(unit.format("A", 8000, 14) + slow + unit.format("B", 10_000, 4) + slow)
    # 100 + 300 MW against 200 + 200. Then B comes down by 30 MW an hour, and the saving it keeps is none.
    text = loadshare(
        "backtest", config, demand_file(tmp_path, [400, 200], minutes=60), *COLUMNS, "--report", report
    ).stdout
    said = "The demand was not met for 1 h, 50% of the time: the units made 170 MWh too much."
    assert text.splitlines()[1].startswith(said)
    assert next(line for line in text.splitlines() if line.startswith("Fuel cost")).split()[-2] == "7,200,000"
    assert "Price alone gives" in text
    assert report.read_text().index(said) < report.read_text().index("Modelled saving")


def test_a_demand_that_steps_far_each_hour_is_no_reason_to_let_go(tmp_path):
    result = backtest(two_units(), demand_file(tmp_path, [200, 240, 280, 320, 360, 400], minutes=60))
    assert (result["intervals"], result["intervals_held"]) == (6, 0)


def test_the_licence_binds_on_both_sides(tmp_path):
    # A may not pass 200 MW, so equal loading shares 100 to 200 MW with B's 100 to 300 MW.
    result = backtest(two_units(plant={"nox_limit": 0.8}), demand_file(tmp_path, [350, 350]))
    assert (result["objective"], result["baseline"]) == pytest.approx((3.1e6, 3.2e6))
    assert result["nox_margin"]["A"] == 0


def test_slow_boilers_leave_the_energy_of_their_delay_and_lag_unmet(tmp_path):
    settings = two_units(response={"delay_s": 30, "lag_s": 60})
    result = backtest(settings, demand_file(tmp_path, [300, 400, 400]))
    assert (result["unmet_mwh"], result["energy_mwh"]) == pytest.approx((2.5, 550 - 2.5))
    # A takes all above the minimums, and equal loading would give half of that to B.
    assert result["baseline"] - result["objective"] == pytest.approx(1000 * (547.5 - 300))


@pytest.mark.parametrize(
    ("response", "share"), [("", 1), ("response = {delay_s = 30, lag_s = 60}", 0.393469)]
)
def test_the_trace_has_each_interval_with_the_actuals_at_its_end(tmp_path, response, share):
    config, trace = tmp_path / "plant.toml", tmp_path / "trace.csv"
    config.write_text(f'[[unit]]\nname = "=A"\nmin_mw = 100\nmax_mw = 300\nheat_rate = [8000]\n{response}')
    loadshare(
        "backtest", config, demand_file(tmp_path, [150, 250, "?"], minutes=1), *COLUMNS, "--trace", trace
    )
    header, first, second = csv.reader(trace.read_text().splitlines())
    assert header == ["time", "demand_mw", "'=A_setpoint_mw", "'=A_actual_mw"]
    assert first == ["2024-01-01T00:00:00", "150.0", "150.0", "150.0"]
    assert list(map(float, second[1:])) == pytest.approx([250, 250, 150 + 100 * share])


def test_the_sample_runs_as_the_manual_says(tmp_path):
    done = loadshare("backtest", PLANT, SAMPLE, *COLUMNS, "--report", tmp_path / "report.html")
    assert done.exit_code == 0
    assert "modelled" in done.stdout
    assert done.stdout.splitlines()[0] in (ROOT / "docs" / "studies.md").read_text()
    assert "2 rows dropped" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("flag", ["--report", "--trace"])
def test_an_output_never_replaces_an_input(tmp_path, flag):
    path = demand_file(tmp_path, [1000, 1100])
    with pytest.raises(InputError, match="is an input"):
        loadshare("backtest", PLANT, path, *COLUMNS, flag, path)
    assert path.read_text().startswith("time,demand")


@needs_data
@pytest.mark.parametrize(
    ("name", "time", "demand", "scale"),
    [
        ("demand_rts_aps_5min_week.csv", "interval_start", "demand_mw", 0.2),
        ("PRICE_AND_DEMAND_202401_NSW1.csv", "SETTLEMENTDATE", "TOTALDEMAND", 0.155),
    ],
)
def test_public_demand_files_are_read_whole_and_give_an_independent_baseline(
    tmp_path, name, time, demand, scale
):
    lines = (DATA / name).read_text().splitlines(keepends=True)
    history = read_history(Export([DATA / name], [time]), demand, 1440, scale=scale)
    assert (len(history), set(history.length_s)) == (len(lines) - 1, {300})

    (tmp_path / name).write_text("".join(lines[:289]))
    done = loadshare(
        "backtest", PLANT, tmp_path / name, "--time", time, "--demand", demand, "--scale", scale, "--json"
    )
    result = json.loads(done.stdout)
    each_mw = np.clip([float(row[demand]) * scale / 4 for row in csv.DictReader(lines[:289])], 220, 360)
    rates = [unit["heat_rate"] for unit in load(PLANT).document["unit"]]
    assert result["baseline"] == pytest.approx(sum(polyval(each_mw, rate) @ each_mw for rate in rates) / 12)
    assert 0 < result["saving_pct"] < 3


def test_the_report_shows_the_times_of_the_plants_own_clock(tmp_path):
    config, page = tmp_path / "plant.toml", tmp_path / "r.html"
    config.write_text(PLANT.read_text().replace("[plant]", '[plant]\ntimezone = "Asia/Tokyo"'))
    history = demand_file(tmp_path, [1000] * 8)
    loadshare("backtest", config, history, "--time", "time", "--demand", "demand", "--report", page)
    assert "2024-01-01 00:00 to 2024-01-01 04:00 (Asia/Tokyo)" in page.read_text()
    assert (">03:00<" in page.read_text(), ">18:00<" in page.read_text()) == (True, False)
