"""Several units' loads and heat on one clock, however the file lays them out."""

import csv

import numpy as np
import pytest

from loadshare.errors import InputError
from loadshare.historian import Export
from loadshare.historian.operation import read_operation
from tests.data import DATA, needs_data
from tests.historian.exports import load, stamp, write
from tests.study.helpers import utc


def read(
    paths, time=("Time",), load="MW", heat="Fuel", unit_column="Unit", names="AB", heat_unit="GJ", **options
):
    export = Export(paths if isinstance(paths, list) else [paths], time)
    ratings_mw = names and dict.fromkeys(names, 360)
    return read_operation(
        export, ratings_mw, heat_unit, load, heat, heat_is_input=True, unit_column=unit_column, **options
    )


LOADS = np.array([[load(hour * 9), load(hour * 7 + 90)] for hour in range(48)])
LONG = [(stamp(60 * h), "AB"[u], mw, 9 * mw) for (h, u), mw in np.ndenumerate(LOADS)]
TEMPLATES = {"load": "{unit} MW", "heat": "{unit} Fuel", "unit_column": None}


@pytest.mark.parametrize(
    ("header", "rows", "options"),
    [
        ("Time,Unit,MW,Fuel", [*LONG[::-1], (stamp(5), "C", 1, 1)], {}),
        ("Time,Unit,MW,Fuel (MJ/h)", [(*row[:3], 1000 * row[3]) for row in LONG], {}),
        (
            "Time,A MW,B MW,A Fuel,B Fuel",
            [(stamp(60 * h), *r, *9 * r) for h, r in enumerate(LOADS)],
            TEMPLATES,
        ),
        (
            "Time,Tag,Value",
            [
                (at, f"{u} {tag}", v)
                for at, u, *both in LONG
                for tag, v in zip(("MW", "Fuel"), both, strict=True)
            ],
            TEMPLATES,
        ),
        (
            "Time,Unit,Tag,Value",
            [(at, u, tag, v) for at, u, *both in LONG for tag, v in zip(("MW", "Fuel"), both, strict=True)],
            {},
        ),
        (
            "Day,Hour,Unit,MW,Fuel",
            [(at[:10], int(at[11:13]) + 1, *rest) for at, *rest in LONG],
            {"time": ("Day", "Hour")},
        ),
    ],
    ids=["long", "in MJ", "wide", "tags", "units and tags", "hours 1 to 24"],
)
def test_every_layout_gives_the_same_periods(tmp_path, header, rows, options):
    found = read(write(tmp_path, header, rows), **options)
    assert found.start_s.tolist() == [utc(stamp(60 * hour)) for hour in range(48)]
    assert set(found.length_s) == {3600}
    assert found.load_mw == pytest.approx(LOADS)
    assert found.heat == pytest.approx(9 * LOADS)
    assert found.whole.all()
    assert found.dropped == {}
    assert read(tmp_path / "export.csv", names=None, **options).names[-2:] in (("A", "B"), ("A", "C"))


def test_off_part_hours_bad_and_missing_rows_are_told_apart(tmp_path):
    rows = [[*row, 1, "Good"] for row in LONG]
    rows[0][2:5], rows[2][4], rows[4][5] = ("", "", 0), 0.4, "Bad"
    del rows[20]
    found = read(write(tmp_path, "Time,Unit,MW,Fuel,OP_TIME,Fuel Quality", rows), names="ABC")
    np.testing.assert_equal(found.load_mw[[0, 1, 2, 10], 0], [0, LOADS[1, 0], LOADS[2, 0], np.nan])
    assert np.flatnonzero(np.isnan(found.heat[:, 0])).tolist() == [2, 10]
    assert np.argwhere(~found.whole).tolist() == [[1, 0]]
    assert found.dropped == {"load was not logged at that time": 1, 'heat has bad quality ("Bad")': 1}
    assert not found.load_mw[:, 2].any()
    assert 'no rows are of "C"' in found.notes[0]


def test_signals_with_their_own_times_meet_on_even_steps(tmp_path):
    rows = [
        (stamp(m + late), f"{unit} {tag}", per_mw * load(m + late))
        for m in range(0, 1500, 5)
        for late, (unit, tag, per_mw) in enumerate(
            [("A", "MW", 1), ("A", "Fuel", 9), ("B", "MW", 1), ("B", "Fuel", 9)]
        )
    ]
    found = read(write(tmp_path, "Time,Tag,Value", rows), **TEMPLATES)
    assert set(found.length_s) == {300}
    truth = np.array([load((at - utc(stamp(0))) / 60) for at in found.start_s[1:-1]])
    assert found.heat[1:-1] == pytest.approx(9 * np.c_[truth, truth], rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit_column": None}, "--unit-column"),
        ({"names": "XY"}, 'holds "A", "B", but the units are "X", "Y"'),
        ({"time": ("Day",)}, "give --time for each"),
    ],
)
def test_what_cannot_be_laid_out_is_refused(tmp_path, options, message):
    path = write(tmp_path, "Day,Time,Unit,MW,Fuel", [(row[0][:10], *row) for row in LONG])
    with pytest.raises(InputError, match=message):
        read(path, **options)


@needs_data
def test_the_epas_hours_add_up_and_a_name_at_two_plants_is_refused():
    columns = (("OP_DATE", "OP_HOUR"), "GLOAD", "HEAT_INPUT", "UNITID")
    path = DATA / "epa_cems_rathdrum_2018.csv"
    found = read(path, *columns, names="12")
    with path.open() as file:
        mmbtu = sum(float(row["HEAT_INPUT (mmBtu)"] or 0) for row in csv.DictReader(file))
    assert len(found) == 8760
    assert np.nansum(found.heat) == pytest.approx(1.055056 * mmbtu)
    with pytest.raises(InputError, match=r'unit "CT1" holds 2 series.*FACILITY_NAME'):
        read(DATA / "epa_cems_idaho_2018_08.csv", *columns, names=["CT1"])
