"""Several files, packed or not, are one history."""

import gzip
import zipfile

import numpy as np
import pytest

from loadshare.errors import InputError
from loadshare.historian import Export, sources
from loadshare.historian.history import read_history
from loadshare.study.fit.run import fit_unit
from tests.historian.exports import ROWS, stamp, write
from tests.historian.test_operation import LOADS, LONG, TEMPLATES, read
from tests.study.helpers import PLANT, loadshare

WIDE = [(stamp(60 * hour), *mw, *9 * mw) for hour, mw in enumerate(LOADS)]
HEADER = "Time,A MW,B MW,A Fuel,B Fuel"


def files(folder, *parts):
    return [write(folder, *part, name=f"{number}.csv") for number, part in enumerate(parts)]


def packed(folder, paths):
    with zipfile.ZipFile(folder / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("readme.txt", "Exported for the study")
        for path in paths:
            archive.writestr(f"data/{path.name}.gz", gzip.compress(path.read_bytes()))
    return [folder / "all.zip"]


@pytest.mark.parametrize("pack", [False, True])
@pytest.mark.parametrize(
    ("parts", "options"),
    [
        ([("Time,Unit,MW,Fuel", LONG[::2]), ("Time,Unit,MW,Fuel", LONG[1::2])], {}),
        ([(HEADER, WIDE[20:]), ("B Fuel,A Fuel,B MW,A MW,Time", [r[::-1] for r in WIDE[:30]])], TEMPLATES),
        (
            [
                ("Time,A MW,B MW", [r[:3] for r in WIDE]),
                ("Time,A Fuel,B Fuel", [(r[0], *r[3:]) for r in WIDE]),
            ],
            TEMPLATES,
        ),
        (
            [
                ("Time,Unit,MW,Fuel (GJ)", LONG[:40]),
                ("Time,Unit,MW,Fuel (MJ)", [(*r[:3], 1000 * r[3]) for r in LONG[40:]]),
            ],
            {},
        ),
    ],
    ids=["by unit", "overlapping periods", "by column", "in two measures"],
)
def test_files_are_joined_with_no_configuration(tmp_path, parts, options, pack):
    paths = files(tmp_path, *parts)
    found = read(packed(tmp_path, paths) if pack else paths, names=None, heat_unit=None, **options)
    order = [found.names.index(name) for name in "AB"]
    assert found.load_mw[:, order] == pytest.approx(LOADS)
    assert found.heat[:, order] == pytest.approx(9 * LOADS)
    assert (found.heat_unit, found.dropped, found.price) == ("GJ", {}, None)


@pytest.mark.parametrize(("label", "factor", "unit"), [("Fuel (MMBtu/h)", 1, "MMBtu"), ("Fuel", 1000, "MJ")])
def test_the_unit_of_heat_is_the_columns_own(tmp_path, label, factor, unit):
    found = read(
        write(tmp_path, f"Time,Unit,MW,{label}", [(*r[:3], factor * r[3]) for r in LONG]), heat_unit=None
    )
    assert (found.heat_unit, found.heat) == (unit, pytest.approx(9 * factor * LOADS))


def test_a_price_holds_until_the_next(tmp_path):
    rows = [(*row, {4: 3, 5: 7, 48: 4}.get(at, "")) for at, row in enumerate(LONG)]
    found = read(write(tmp_path, "Time,Unit,MW,Fuel,Price", rows), price="Price")
    np.testing.assert_equal(found.price[[1, 2, 23, 24]], [[np.nan] * 2, [3, 7], [3, 7], [4, 7]])
    daily = ("Day,A gas ($/MMBtu)", [(stamp(0)[:10], 1.055056), (stamp(1440)[:10], 2.110112)])
    for history, options in (((HEADER, WIDE), TEMPLATES), (("Time,Unit,MW,Fuel", LONG), {})):
        paths = files(tmp_path, history, daily)
        np.testing.assert_allclose(read(paths, price="A gas", **options).price[[23, 24]], [[1, 1], [2, 2]])
        np.testing.assert_allclose(read(paths, price="{unit} gas", **options).price[47], [2, np.nan])
        with pytest.raises(InputError, match='no column "Oil"'):
            read(paths[:1], price="Oil", **options)


def test_one_files_dates_settle_the_order_for_the_others(tmp_path):
    days = [("t,mw", [(f"{day}/02/2026 {hour}:00", 400) for hour in range(24)]) for day in (12, 13)]
    history = read_history(Export(files(tmp_path, *days), ["t"]), "mw", 600)
    assert set(np.diff(history.start_s)) == {3600}


def test_files_of_two_units_are_not_pooled(tmp_path):
    one, other = (
        [(stamp(m + late), name, mw - less, hr) for m, mw, hr in ROWS]
        for name, late, less in (("A", 0, 0), ("B", 0, 30))
    )
    paths = files(tmp_path, ("Time,Unit,Load,HR", one), ("Time,Unit,Load,HR", other))
    with pytest.raises(InputError, match='--where "Unit=B"'):
        fit_unit(Export(paths), "Load", "HR")
    assert fit_unit(Export(paths, where=["Unit=B"]), "Load", "HR").load_mw.max() < 330
    with pytest.raises(InputError, match="different values at 120 times"):
        fit_unit(Export(files(tmp_path, ("Time,x,Load,HR", one), ("Time,x,Load,HR", other))), "Load", "HR")


@pytest.mark.parametrize(
    ("limit", "size", "message"), [("MAX_ROWS", 60, "60 rows"), ("MAX_BYTES", 4000, "MB")]
)
def test_the_limits_are_on_all_files_unpacked(tmp_path, monkeypatch, limit, size, message):
    monkeypatch.setattr(sources, limit, size)
    paths = files(tmp_path, (HEADER, WIDE), (HEADER, WIDE))
    assert len(read(paths[:1], **TEMPLATES)) == 48
    for given in (paths, packed(tmp_path, paths)):
        with pytest.raises(InputError, match=message):
            read(given, **TEMPLATES)


def test_a_packed_file_that_is_cut_short_is_refused(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(write(tmp_path, HEADER, WIDE).read_bytes())[:-30])
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path / "a.gz", **TEMPLATES)


def test_no_input_is_written_over(tmp_path):
    paths = files(tmp_path, (HEADER, WIDE), (HEADER, WIDE))
    with pytest.raises(InputError, match="is an input"):
        loadshare("backtest", PLANT, *paths, "--time", "Time", "--demand", "A MW", "--trace", paths[1])
