"""`review`, on histories whose true saving is known."""

import gzip
import json
import tomllib
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from benchmarks.savings import plants
from benchmarks.savings.real_plants import real_plants
from benchmarks.savings.review import hours_of, reviewed
from loadshare.errors import InputError
from loadshare.settings import from_document
from loadshare.study.review.hours import gather
from loadshare.study.review.result import run_review
from loadshare.study.review.walk import learn, walk
from tests.data import needs_data
from tests.study.helpers import loadshare

FLAGS = ("--time", "time", "--unit-column", "unit", "--load", "MW", "--heat-input", "fuel")


def files(folder, days=12, *, names=("A", "B"), keys="", spoil=lambda mw, fuel: None, minutes=60):
    """A burns 8 a MWh and B 10, so each MW moved to A saves 2. The operators load them about equally."""
    rng = np.random.default_rng(0)
    load_mw = 200 + 30 * np.sin(np.arange(24 * days) / 4)[:, None] + rng.normal(0, 5, (24 * days, 2))
    fuel = load_mw * [8, 10] * rng.normal(1, 1e-4, load_mw.shape)
    spoil(load_mw, fuel)
    rows = [
        f"{datetime.fromtimestamp(plants.START_S + 3600 * hour + 60 * minute, UTC):%Y-%m-%d %H:%M},"
        f"{name},{load_mw[hour, unit]},{fuel[hour, unit]}\n"
        for hour in range(len(fuel))
        for minute in range(0, 60, minutes)
        for unit, name in enumerate(names)
    ]
    (folder / "history.csv").write_text("time,unit,MW,fuel\n" + "".join(rows))
    units = [
        f'[[unit]]\nname = "{name}"\nmin_mw = 100\nmax_mw = 300\nheat_rate = [{rate}]\n{keys}\n'
        for name, rate in zip(names, (8, 10), strict=True)
    ]
    (folder / "plant.toml").write_text('[plant]\nheat_unit = "GJ"\n' + "".join(units))
    return folder / "plant.toml", folder / "history.csv", load_mw


def review(config, history, *flags):
    done = loadshare("review", config, history, *FLAGS, "--json", *flags)
    assert done.exit_code == 0
    return json.loads(done.stdout), done.stderr


@pytest.mark.parametrize("minutes", [60, 15])
def test_the_saving_is_the_one_worked_out_by_hand(tmp_path, minutes):
    config, history, load_mw = files(tmp_path, minutes=minutes)
    found, _ = review(config, history)
    # The first hour has none before it, and the last two days too little fuel after them.
    theirs = load_mw[1:-48]
    moved_mw = np.minimum(300 - theirs[:, 0], theirs[:, 1] - 100)
    expected = 100 * 2 * moved_mw.sum() / (theirs @ [8, 10]).sum()
    assert found["hours"] == len(theirs)
    assert [found["claimed_pct"], found["saving_pct"]] == pytest.approx([expected] * 2, abs=0.02)
    assert expected - 0.2 < found["low_pct"] < expected < found["high_pct"] < expected + 0.2


def test_curves_that_are_the_wrong_way_round_claim_a_gain_and_are_shown_to_lose(tmp_path):
    config, history, _ = files(tmp_path, 10, spoil=lambda mw, fuel: np.multiply(fuel, [1.2, 0.85], out=fuel))
    found, _ = review(config, history)
    assert found["claimed_pct"] > 1
    assert found["high_pct"] < -1
    assert "shows a loss" in loadshare("review", config, history, *FLAGS).stdout


def test_the_interval_holds_the_truth_with_errors_that_last():
    found, truth = reviewed(plants.world(3, 21, plants.PAPER), np.tile(plants.TYPICAL, (4, 1)))
    assert 0.5 < found.learnt.figures.low_pct < truth < found.learnt.figures.high_pct < truth + 0.6


def test_no_day_is_dispatched_with_its_own_fuel_or_any_later():
    world, settings = plants.world(1, 9, plants.PAPER[:2]), plants.settings_for(plants.PAPER[2:])
    hours = hours_of(world, settings)
    later = hours.heat.copy()
    later[96:, 1] *= 1 + (hours.load_mw[96:, 1] - 290) / 3000
    learnings = [learn(settings, each) for each in (hours, replace(hours, heat=later))]
    ours, other = (walk(settings, hours, each.days, each.periods).ours_mw for each in learnings)
    assert (ours[:120] == other[:120]).all()
    assert (ours[120:] != other[120:]).any()


def test_starts_stops_and_a_unit_alone_are_left_as_they_ran(tmp_path):
    def outage(load_mw, fuel):
        load_mw[100:110, 1], fuel[100:110, 1] = [60, *[0] * 8, 150], [900, *[0] * 8, 2400]

    assert review(*files(tmp_path, spoil=outage)[:2])[0]["hours"] == 12 * 24 - 49 - 11


def test_ramps_zones_and_the_licence_bind(tmp_path):
    free, *bound = (
        review(*files(tmp_path, keys=keys)[:2])[0]["saving_pct"]
        for keys in ("", "ramp_up_mw_per_min = 0.15", "zones = [[250, 299]]", "nox = [0, 1]\nnox_limit = 260")
    )
    assert all(0 < saving < free - 0.05 for saving in bound)


def test_a_frozen_meter_does_not_colour_the_figure_and_a_step_is_named(tmp_path):
    def frozen(load_mw, fuel):
        fuel[100:150, 0] = fuel[100, 0]

    def faults(load_mw, fuel):
        fuel[250:330, 1] *= 1.12

    sound, _ = review(*files(tmp_path, 20)[:2])
    found, _ = review(*files(tmp_path, 20, spoil=frozen)[:2])
    assert found["saving_pct"] == pytest.approx(sound["saving_pct"], abs=0.02)
    _, said = review(*files(tmp_path, 20, spoil=faults)[:2])
    assert "stepped: unit B on 2025-01-11 and 1 time since" in said


def parked(load_mw, fuel):
    fuel *= 200 / load_mw
    load_mw[:] = 200


@pytest.mark.parametrize(
    ("days", "spoil", "why"),
    [(1, None, "0 hours"), (6, None, "a figure needs"), (12, parked, "vary too little")],
)
def test_too_little_data_gives_no_figure(tmp_path, days, spoil, why):
    config, history, _ = files(tmp_path, days, spoil=spoil or (lambda *_: None))
    found, _ = review(config, history, "--report", tmp_path / "r.html")
    assert [found[key] for key in ("claimed_pct", "saving_pct", "low_pct", "high_pct")] == [None] * 4
    assert why in found["too_little_data"]
    assert "Too little data" in (tmp_path / "r.html").read_text()
    assert "%" not in loadshare("review", config, history, *FLAGS).stdout


def test_heat_in_another_unit_is_refused(tmp_path):
    config, history, _ = files(tmp_path, 3, spoil=lambda mw, fuel: np.multiply(fuel, 1000, out=fuel))
    with pytest.raises(InputError, match=r"unit A burns 1e\+03 times its configured curve"):
        review(config, history)


def test_the_report_has_its_plots_and_keeps_names_as_text(tmp_path):
    config, history, _ = files(tmp_path, names=("<b>A", "B"))
    found, _ = review(config, history, "--report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert f"{found['low_pct']:.2f} to {found['high_pct']:.2f}%" in page
    assert (page.count("<svg"), "<b>" in page, "&lt;b&gt;A" in page) == (3, False, True)


def test_fixed_and_learnt_curves_are_both_judged_and_the_one_that_would_run_comes_first(tmp_path):
    config, history, _ = files(tmp_path, 40, spoil=lambda mw, fuel: np.multiply(fuel, [1.14, 0.87], out=fuel))
    found, said = review(config, history, "--since", "2025-01-01", "--curves", tmp_path / "learnt.toml")
    assert found["fixed"]["high_pct"] < 0 < found["low_pct"]
    assert said.count("With the configured curves the measured fuel shows a loss") == 1
    learnt = from_document(tomllib.loads((tmp_path / "learnt.toml").read_text()))
    assert [unit.heat(200) / 200 for unit in learnt.plant.units] == pytest.approx([9.12, 8.7], rel=1e-3)
    assert review(tmp_path / "learnt.toml", history)[0]["fixed"]["low_pct"] > 0

    tags = 'tags = { fuel = "s=f", actual = "s=a" }\n'
    config.write_text(config.read_text().replace("min_mw", tags + "min_mw") + '[learning]\nmode = "apply"')
    assert "With learnt curves the saving can be told from zero, but" in review(config, history)[1]


def test_a_year_is_scaled_from_the_history_and_each_share_names_its_base(tmp_path):
    config, history, load_mw = files(tmp_path, keys="fuel_price = 3")
    found, _ = review(config, history)
    saved = 2 * np.minimum(300 - load_mw[1:-48, 0], load_mw[1:-48, 1] - 100).sum()
    assert found["all_fuel_pct"] == pytest.approx(100 * saved / (load_mw @ [8, 10]).sum(), rel=0.005)
    assert [found["yearly_heat"], found["yearly_money"] / 3] == pytest.approx(
        [saved * 365 / 10] * 2, rel=0.005
    )
    # The last two days only judge.
    assert "scaled from the 12 days" in loadshare("review", config, history, *FLAGS).stdout


def test_todays_prices_are_not_laid_over_the_history_but_prices_by_period_are_judged(tmp_path):
    config, history, load_mw = files(tmp_path, 14)
    in_heat, _ = review(config, history)
    config.write_text(
        config.read_text().replace("[8]", "[8]\nfuel_price = 14").replace("[10]", "[10]\nfuel_price = 4.2")
    )
    found, _ = review(config, history)
    assert found["saving_pct"] == in_heat["saving_pct"]
    assert found["yearly_money"] == pytest.approx(found["yearly_heat"] * (8 * 14 + 10 * 4.2) / 18, rel=0.01)

    # A burns oil for the second week.
    header, *rows = history.read_text().splitlines()
    prices = np.full(load_mw.shape, 4.0)
    prices[168:, 0] = 14
    history.write_text("\n".join([f"{header},price", *map("{},{}".format, rows, prices.ravel())]))
    found, _ = review(config, history, "--price", "price")
    theirs, each = load_mw[1:-48], (prices * [8, 10])[1:-48]
    room_mw = np.minimum(300 - theirs, theirs[:, ::-1] - 100)
    moved_mw = np.where(each[:, 0] < each[:, 1], room_mw[:, 0], -room_mw[:, 1])
    assert found["saving_pct"] == pytest.approx(
        100 * moved_mw @ (each @ [-1, 1]) / (theirs * each).sum(), rel=0.005
    )
    assert found["heat_saving_pct"] == pytest.approx(
        200 * moved_mw.sum() / (theirs @ [8, 10]).sum(), abs=0.03
    )
    assert "only price" in loadshare("review", config, history, *FLAGS, "--price", "price").stdout

    prices[50, 1] = 9999
    history.write_text("\n".join([f"{header},price", *map("{},{}".format, rows, prices.ravel())]))
    wild, said = review(config, history, "--price", "price")
    assert wild["saving_pct"] == pytest.approx(found["saving_pct"], rel=0.01)
    assert "in 1 hour a unit was left as it ran, since its price" in said


def test_parts_of_a_history_come_from_several_files_or_from_since_and_until(tmp_path):
    config, history, _ = files(tmp_path, 20)
    header, *rows = history.read_text().splitlines(keepends=True)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress("".join([header, *rows[96:400]]).encode()))
    (tmp_path / "b.csv").write_text("".join([header, *rows[400:-96]]))
    parts, _ = review(config, tmp_path / "b.csv", tmp_path / "a.csv.gz")
    assert parts == review(config, history, "--since", "2025-01-03", "--until", "2025-01-19")[0]
    with pytest.raises(InputError, match="leave nothing of a history from 2025-01-01 00:00"):
        review(config, history, "--since", "2026-01-01")


def test_a_month_that_carries_the_figure_is_named_beside_the_conclusion(tmp_path):
    def alike_but_in_march(load_mw, fuel):
        fuel[: 59 * 24, 1] *= 0.81
        fuel[90 * 24 :, 1] *= 0.81

    config, history, _ = files(tmp_path, 100, spoil=alike_but_in_march)
    config.write_text(config.read_text().replace("[10]", "[8.5]"))
    lines = loadshare("review", config, history, *FLAGS).stdout.splitlines()
    assert "told from zero" in lines[2]
    assert lines[3].startswith("Warning: 2025-03 alone gives")
    assert "a fuel meter stepped in it" in lines[3]
    assert [line.split()[0] for line in lines if line.startswith("2025-")] == [f"2025-0{m}" for m in "1234"]


def test_missing_rows_missing_fuel_and_a_frozen_historian_do_not_inflate_the_figures(tmp_path):
    def shut_down(load_mw, fuel):
        load_mw[240:480] = fuel[240:480] = 0

    config, history, _ = files(tmp_path, 30, spoil=shut_down)
    zeros, _ = review(config, history)
    history.write_text("".join(row for row in history.read_text().splitlines(True) if ",0.0,0.0" not in row))
    assert review(config, history)[0]["yearly_heat"] == pytest.approx(zeros["yearly_heat"])
    assert "no rows for 10 days" in loadshare("review", config, history, *FLAGS).stdout

    def unread(load_mw, fuel):
        fuel[100:300, 0], fuel[50, 1] = np.nan, 1e9

    def stalled(load_mw, fuel):
        load_mw[100:250], fuel[100:250] = [110, 290], [880, 2900]

    sound, _ = review(*files(tmp_path, 20)[:2])
    found, said = review(*files(tmp_path, 20, spoil=unread)[:2])
    assert found["all_fuel_pct"] == pytest.approx(sound["all_fuel_pct"], rel=0.01)
    assert "the fuel of unit A is missing, frozen or far off its curve in 200 hours" in said
    found, said = review(*files(tmp_path, 20, spoil=stalled)[:2])
    assert (found["saving_pct"], "in 150 hours" in said) == (
        pytest.approx(sound["saving_pct"], rel=0.03),
        True,
    )


def test_a_unit_that_would_not_learn_keeps_its_curve(tmp_path):
    config, history, _ = files(tmp_path, 30, spoil=lambda mw, fuel: np.multiply(fuel, [1, 0.79], out=fuel))
    config.write_text(config.read_text().replace("[10]", "[8.9]"))
    assert review(config, history)[0]["saving_pct"] > 0
    metered = config.read_text().replace("[8]", '[8]\ntags = { fuel = "s=f", actual = "s=a" }')
    config.write_text(metered + '[learning]\nmode = "apply"')
    assert review(config, history)[0]["high_pct"] < 0


@needs_data
def test_real_sister_units_do_no_worse_than_their_operators():
    (plant,) = (p for p in real_plants() if (p.name, p.year) == ("cpv_valley", 2021))
    ran = plant.operation()
    ran = replace(
        ran, **{k: getattr(ran, k)[:1500] for k in ("start_s", "length_s", "load_mw", "heat", "whole")}
    )
    found = run_review(plant.settings(), gather(plant.settings().plant.units, ran)).learnt.figures
    assert found.high_pct >= 0
    assert found.saving_pct > -0.002
