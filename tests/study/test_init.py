"""`init --from`, on simulated plants whose true curves it never sees."""

import json
import tomllib
from datetime import UTC, datetime

import numpy as np
import pytest

from benchmarks.savings import plants
from loadshare.errors import InputError
from loadshare.settings import from_document, load
from loadshare.settings.doubts import doubts
from tests.study.helpers import loadshare

FLAGS = ("--time", "time", "--load", "{unit} MW", "--heat-input", "{unit} fuel (GJ/h)")
LOADS_MW = np.linspace(240, 340, 5)


def history(path, world, names="ABCD", spoil=lambda mw, fuel: None, hours=slice(None)):
    load_mw, fuel = world.metered(world.operators_mw)
    spoil(load_mw, fuel)
    rows = [",".join(["time", *(f"{name} MW,{name} fuel (GJ/h)" for name in names)])]
    for at_s, *readings in zip(world.time_s[hours], load_mw[hours], fuel[hours] / 1000, strict=True):
        cells = (f"{mw:.2f},{heat:.2f}" for mw, heat in zip(*readings, strict=True))
        rows.append(",".join([f"{datetime.fromtimestamp(at_s, UTC):%Y-%m-%d %H:%M}", *cells]))
    path.write_text("\n".join(rows), encoding="utf-8")
    return path


def test_two_commands_lead_from_raw_files_to_a_figure(tmp_path):
    def outage(load_mw, fuel):
        load_mw[300:340, 1] = [120, *[0] * 36, 40, 110, 180]
        fuel[300:340, 1] = 14_000 * load_mw[300:340, 1]
        load_mw[500, 2] = 9999

    world, names = plants.world(2, 40, plants.PAPER), ["A", "Kessel \\ 2", "三号", "D's"]
    parts = {"a": slice(400), "b": slice(400, None)}
    first, second = (history(tmp_path / f"{n}.csv", world, names, outage, part) for n, part in parts.items())
    config = tmp_path / "plant.toml"
    loadshare("init", config, "--from", first, "--from", second, *FLAGS)
    settings = load(config, live=True)
    assert (list(settings.unit_index), settings.heat_unit) == (names, "GJ")
    assert [text for text in doubts(settings) if "security" not in text] == []
    assert 0 < settings.control.curve_doubt_pct < 2
    true = np.array([world.heat(np.full(4, mw)).mean(axis=0) for mw in LOADS_MW]).T / 1000
    for unit, expected in zip(settings.plant.units, true, strict=True):
        assert 219 <= unit.min_mw < 240 < 340 < unit.max_mw <= 361
        assert [unit.heat(mw) for mw in LOADS_MW] == pytest.approx(expected, rel=0.01)
    found = json.loads(loadshare("review", config, first, second, *FLAGS, "--json").stdout)
    assert min(found["low_pct"], found["fixed"]["low_pct"]) > 1


@pytest.mark.parametrize("seed", range(3))
def test_identical_units_get_one_curve(tmp_path, seed):
    world = plants.world(seed, 30, np.tile(plants.TYPICAL, (4, 1)), same_fouling=True)
    printed = loadshare("init", "--from", history(tmp_path / "a.csv", world), *FLAGS).stdout
    units = from_document(tomllib.loads(printed)).plant.units
    slopes = np.array([np.diff([unit.heat(mw) for mw in LOADS_MW]) for unit in units])
    assert np.ptp(slopes, axis=0).max() < 1e-3 * slopes.mean()


def test_a_unit_that_hardly_ran_or_never_moved_is_named(tmp_path):
    def odd(load_mw, fuel):
        fuel[:, 2] *= 355 / load_mw[:, 2]
        load_mw[:, 2] = 355
        load_mw[20:, 3] = fuel[20:, 3] = 0

    done = loadshare(
        "init", "--from", history(tmp_path / "a.csv", plants.world(1, 10, plants.PAPER), spoil=odd), *FLAGS
    )
    assert "unit C hardly ran at part load" in done.stderr
    assert "unit D is left out" in done.stderr
    assert list(from_document(tomllib.loads(done.stdout)).unit_index) == ["A", "B", "C"]


def test_a_mistake_is_named_and_nothing_is_written(tmp_path):
    short, config = history(tmp_path / "a.csv", plants.world(1, 1, plants.PAPER)), tmp_path / "plant.toml"
    for flags, message in [
        (["--from", short, *FLAGS], "a curve needs 48"),
        (["--from", short], "--from needs --time"),
        (FLAGS, "name it with --from"),
    ]:
        with pytest.raises(InputError, match=message):
            loadshare("init", config, *flags)
    assert not config.exists()
    with pytest.raises(InputError, match="already exists"):
        loadshare("init", short, "--from", short, *FLAGS)


def test_a_total_an_error_code_and_a_meter_that_changed_its_scale_are_no_units_or_loads(tmp_path):
    def odd(load_mw, fuel):
        load_mw[:, 3], fuel[:, 3] = load_mw[:, :3].sum(axis=1), fuel[:, :3].sum(axis=1)
        fuel[240:, 1] *= 2

    def coded(load_mw, fuel):
        load_mw[::33, 0] = 9999

    world = plants.world(1, 20, plants.PAPER)
    done = loadshare("init", "--from", history(tmp_path / "a.csv", world, spoil=odd), *FLAGS)
    assert '"D" is left out: its load is the sum' in done.stderr
    assert "fit no one curve; if its meter changed" in done.stderr
    printed = loadshare("init", "--from", history(tmp_path / "b.csv", world, spoil=coded), *FLAGS).stdout
    assert 330 < from_document(tomllib.loads(printed)).plant.units[0].max_mw < 362
