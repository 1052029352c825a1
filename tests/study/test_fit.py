import json
import tomllib

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval

from benchmarks.savings import plants
from benchmarks.savings.fit import fitted
from loadshare.errors import InputError
from loadshare.historian import Export
from loadshare.settings import from_document
from loadshare.study.fit import summary as fit_summary
from loadshare.study.fit.run import fit_unit
from tests.data import ROOT
from tests.study.helpers import PLANT, loadshare

RATE = [9432.6, -9.7773, 0.0238]
NOX = [-0.0226, 0.0031]
GRID = np.linspace(220, 360, 50)
SAMPLE = ("fit", ROOT / "config" / "sample-unit-history.csv", "--load", "load", "--heat-rate", "heat_rate")


@pytest.fixture
def fit(tmp_path):
    def run(mw, heat, nox=None, header="mw,heat,nox", **options):
        rows = zip(mw, heat, heat if nox is None else nox, strict=True)
        path = tmp_path / "unit.csv"
        path.write_text(header + "\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows))
        return fit_unit(Export([path]), "mw", "heat", nox=None if nox is None else "nox", **options)

    return run


def miss_pct(fitted, truth, grid=GRID):
    return 100 * np.abs(polyval(grid, fitted.curve.coefficients) / truth(grid) - 1).max()


def rate(mw):
    return polyval(mw, RATE)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "trouble",
    ["wild", "one-sided", "base load", "mostly off", "start-ups", "house load", "wild loads", "999"],
)
def test_a_known_curve_is_recovered_within_a_tenth_of_a_percent(fit, trouble, seed):
    rng, rows = np.random.default_rng(seed), 3000

    def some(share):
        return rng.random(rows) < share

    mw = rng.uniform(220, 360, rows)
    if trouble == "base load":
        mw = np.where(some(0.8), rng.normal(360, 0.5, rows), mw)
    heat = rate(mw) * rng.normal(1, 0.003, rows)
    heat = np.where(some(0.3 if trouble == "wild" else 0.05), heat * rng.uniform(0.3, 3, rows), heat)
    if trouble == "one-sided":
        heat = np.where(some(0.25), heat * rng.uniform(1.02, 1.3, rows), heat)
    elif trouble == "start-ups":
        mw = np.where(some(0.06), rng.uniform(10, 220, rows), mw)
        heat = np.where(mw < 220, rate(mw) * (1 + (220 - mw) / 600), heat)
    elif trouble == "house load":
        mw = np.where(some(0.15), rng.normal(50, 3, rows), mw)
        heat = np.where(mw < 100, rng.normal(15_000, 100, rows), heat)
    elif trouble in ("wild loads", "999"):
        mw = np.where(some(0.08), 999 if trouble == "999" else rng.uniform(0, 2400, rows), mw)
    off = some(0.6 if trouble == "mostly off" else 0.1)
    found = fit(np.where(off, rng.normal(0, 1, rows), mw), np.where(off, rng.uniform(0, 1e5, rows), heat))
    assert miss_pct(found.heat_rate, rate) < 0.1
    assert found.heat_rate.rows_used + found.heat_rate.rows_dropped == rows
    assert found.heat_rate.curve.rms_error == pytest.approx(0.003, rel=0.15)


def test_heat_input_over_a_wide_range_gives_the_heat_rate(fit):
    rng = np.random.default_rng(1)
    mw = rng.uniform(120, 500, 2000)
    found = fit(mw, (6e5 + 7000 * mw + 1.5 * mw**2) * rng.normal(1, 0.003, 2000), heat_is_input=True)
    assert miss_pct(found.heat_rate, lambda p: 6e5 / p + 7000 + 1.5 * p, np.linspace(121, 499, 50)) < 0.1


def test_each_dropped_row_has_its_reason_and_bad_nox_costs_no_heat_reading(fit):
    mw = np.random.default_rng(2).uniform(220, 360, 200).tolist()
    heat, nox = rate(np.array(mw)).tolist(), polyval(mw, NOX).tolist()
    mw[:5] = ["Bad Input", 0, -1.5, 2, 99_999]
    heat[5:9] = ["I/O Timeout", -9999, 12_000, 1e300]
    heat[20:32] = [8500] * 12
    nox[40:43] = ["", 0, 5]
    found = fit(mw, heat, nox)
    assert found.heat_rate.dropped == {
        'load is not a number ("Bad Input")': 1,
        "load is impossibly high": 1,
        "outage (load near or below zero)": 3,
        'reading is not a number ("I/O Timeout")': 1,
        "reading is zero or negative": 1,
        "reading is stuck while the load moves": 12,
        "wild reading, far from the curve": 2,
    }
    assert found.heat_rate.curve.coefficients == pytest.approx(RATE)
    assert found.nox.curve.coefficients == pytest.approx(NOX)
    assert found.nox.rows_dropped == 8


def test_a_load_marked_kw_is_converted(fit):
    found = fit(GRID * 1000, rate(GRID), header="mw (kW),heat,nox")
    assert found.heat_rate.curve.coefficients == pytest.approx(RATE)
    assert "converted" in found.notes[0]


@pytest.mark.parametrize(
    ("mw", "message"),
    [
        (GRID[::5], "too few rows: 10 of 10"),
        (GRID * 0, "too few rows: 0 of 50.*50 dropped: outage"),
        (np.linspace(340, 360, 200), "too narrow.*340.0 to 360.0 MW"),
        (np.full(50, 300), "too narrow"),
        (np.repeat([220, 360], 30), "only 2 load levels.*--degree 1"),
        (GRID * 1000, "kW"),
    ],
)
def test_data_that_cannot_support_a_curve_is_refused(fit, mw, message):
    with pytest.raises(InputError, match=message):
        fit(mw, rate(mw))


def test_heat_input_given_as_heat_rate_draws_a_warning(fit):
    assert "implausible" in next(fit_summary.doubts(fit(GRID, rate(GRID) * GRID), None, None))
    assert not list(fit_summary.doubts(fit(GRID, rate(GRID)), None, None))


def test_the_whole_output_is_a_unit_ready_to_paste(tmp_path):
    name = 'Ü "1" \\ $x^$'
    done = loadshare(*SAMPLE, "--nox", "nox", "--unit", name, "--plot", tmp_path / "fit.png")
    (unit,) = from_document(tomllib.loads(done.stdout)).units
    assert unit.name == name
    assert unit.model.heat(300) / 300 == pytest.approx(
        1.008 * polyval(300, [9021.7, -3.7835, 0.0023]), rel=1e-3
    )
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_the_sample_shows_the_drift_that_was_put_into_it():
    result = json.loads(
        loadshare(*SAMPLE, "--nox", "nox", "--config", PLANT, "--unit", "U1", "--json").stdout
    )
    assert result["rows_used"] + result["rows_dropped"] == 720
    assert (len(result["heat_rate"]), len(result["nox"])) == (3, 2)
    assert result["drift"]["heat_pct"] == pytest.approx(0.8, abs=0.05)
    assert result["drift"]["points"][2]["nox_change"] == pytest.approx(0.02, abs=0.003)


@pytest.mark.parametrize(
    ("flags", "message"),
    [(["--heat-input", "x"], "give one of"), (["--config", PLANT], "its units are U1, U2, U3, U4")],
)
def test_a_wrong_flag_is_named(flags, message):
    with pytest.raises(InputError, match=message):
        loadshare(*SAMPLE, *flags)


def test_the_uncertainty_holds_when_errors_last_for_hours(tmp_path):
    worlds = (plants.world(seed, 21, plants.sisters(seed), noise=0.02) for seed in range(12))
    error, stated = np.array([fitted(world, tmp_path / "unit.csv") for world in worlds]).T
    assert (error <= stated).sum() >= 10
    assert stated.mean() < 3 * error.mean()


def test_a_season_that_runs_with_the_load_does_not_make_the_incremental_heat_fall(fit):
    """The unit runs high in the months in which it is at its best."""
    rng, hours = np.random.default_rng(3), np.arange(24 * 120)
    season = np.sin(hours / 500)
    mw = 290 + 35 * season + 30 * np.sin(hours / 3.8) + rng.normal(0, 2, len(hours))
    heat = (4e5 + 7500 * mw + mw**2) * (1 - 0.02 * season**3) * rng.normal(1, 0.003, len(hours))
    loads_mw = np.array([240, 290, 340])
    assert fit(mw, heat, heat_is_input=True).incremental(loads_mw) == pytest.approx(
        7500 + 2 * loads_mw, rel=0.015
    )
    assert (
        abs(
            fit(mw, heat, heat_is_input=True, degree=3).incremental(loads_mw) / (7500 + 2 * loads_mw) - 1
        ).max()
        > 0.05
    )


def test_the_curve_says_what_unit_it_is_in():
    assert '# Heat is in the unit of column "heat_rate" (MJ/MWh)' in loadshare(*SAMPLE).stdout
    assert (
        "# Heat is in MJ/MWh, as in the configuration"
        in loadshare(*SAMPLE, "--config", PLANT, "--unit", "U1").stdout
    )


def test_solve_warns_of_a_curve_that_was_pasted_in_another_unit(tmp_path):
    config = tmp_path / "plant.toml"
    config.write_text(PLANT.read_text().replace("[9021.7, -3.7835, 0.0023]", "[8.55]"))
    assert "mean nothing" in loadshare("solve", config, "--demand", 1100).stderr
    assert not loadshare("solve", PLANT, "--demand", 1100).stderr
