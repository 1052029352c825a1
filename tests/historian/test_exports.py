"""Each kind of export gives the true curve, or is refused with the flag that settles it."""

import json
from itertools import zip_longest

import numpy as np
import openpyxl
import pytest

from loadshare.errors import InputError
from loadshare.historian.readings import Scales
from tests.data import DATA, needs_data
from tests.historian.exports import ROWS, START, fit_unit, load, miss_pct, rate, stamp, write
from tests.study.helpers import PLANT, loadshare

LATER = [(m + 35, load(m + 35), rate(load(m + 35), m)) for m, _, _ in ROWS[:100]]
TAGS = [("U2.MW", stamp(m), mw) for m, mw, _ in ROWS] + [("U2.HR", stamp(m), hr) for m, _, hr in ROWS[3:]]


def fitted(path, load="Load", heat="HR", **options):
    found = fit_unit(path, load, heat, **options)
    assert miss_pct(found.heat_rate.curve.coefficients) < 0.05
    return found


@pytest.mark.parametrize(
    ("label", "names", "apart"),
    [
        ("Unit", ("A", "B"), 0),
        ("UNITID", ("1", "2"), 5000),  # one after the other
        ("Maschine", ("Nord", "Süd"), 0),
        ("Maschine", ("7", "8"), 0),
        ("UNITID", ("1-1", "1-2"), 0),
        ("Maschine", ("Nord", "Süd"), 0.5),
    ],
)
@pytest.mark.parametrize("in_blocks", [False, True])
def test_two_units_are_never_pooled(tmp_path, label, names, apart, in_blocks):
    rows = [
        row
        for m, mw, hr in ROWS
        for row in ((stamp(m), names[0], mw, hr * 1.03), (stamp(m + apart), names[1], mw, hr))
    ]
    path = write(tmp_path, f"Time,{label},Load,HR", sorted(rows, key=lambda r: r[1]) if in_blocks else rows)
    with pytest.raises(InputError, match=f'--where "{label}={names[0]}"'):
        fit_unit(path, "Load", "HR")
    assert fitted(path, where=[f"{label.lower()} = {names[1].lower()}"]).heat_rate.rows_used > 110


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Remark,GT", lambda m, unit: ("", "AB"[unit])),
        ("Date,Set", lambda m, unit: (stamp(144 * m, "%Y-%m-%d"), "AB"[unit])),
        ("Time,ID", lambda m, unit: (stamp(m), 7 + unit)),
        ("Time,Source", lambda m, unit: (stamp(m + 5000 * unit), f"U{unit}")),
    ],
)
def test_units_are_told_apart_with_poor_times_or_labels(tmp_path, header, cells):
    rows = [(*cells(m, unit), mw, hr) for m, mw, hr in ROWS for unit in (0, 1)]
    with pytest.raises(InputError, match=f'column "{header.partition(",")[2]}" tells apart'):
        fit_unit(
            write(tmp_path, f"{header},Load,HR", sorted(rows) if "Source" in header else rows), "Load", "HR"
        )


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Time,Shift,Mills", lambda m: (stamp(m), "ABC"[m // 480], "ABCD"[: 3 + m // 300 % 2])),
        ("Date,Shift,Crew", lambda m: (stamp(m * 48, "%d/%m/%Y"), m // 10 % 3, "XYZ"[m // 10 % 3])),
        ("Time,Unit,Status", lambda m: (stamp(m, "01/02/2026 %H:%M"), "U2", ("Auto", "Manual")[m > 300])),
        ("Time,Gen,Q", lambda m: (stamp(m), round(load(m)), m % 200 + 2)),
        ("Time,Boiler (t/h),Load Status", lambda m: (stamp(m), m // 400, ("Ramp", "Steady")[m > 300])),
        ("Date,Block,State", lambda m: (stamp(m, "%d/%m/%Y"), m // 15 + 1, "BU"[m > 300])),
        ("Time,Marginal,Operator", lambda m: (stamp(m), f"U{m // 70 % 3}", f"n{m * m // 100 % 37}")),
        ("Start,End,Coal quality", lambda m: (stamp(m), stamp(m + 10), ("Good", "Poor")[m > 300])),
    ],
)
def test_other_columns_of_one_unit_cost_no_row(tmp_path, header, cells):
    path = write(tmp_path, f"{header},Load,HR", [(*cells(m), mw, hr) for m, mw, hr in ROWS])
    assert fitted(path).heat_rate.dropped == {}


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("Unit", "write it like"),
        ("Unit=C", 'never holds "C"; it holds "B"'),
        ("Unt=B", 'did you mean "Unit"'),
    ],
)
def test_a_wrong_where_is_named(tmp_path, where, message):
    path = write(tmp_path, "Time,Unit,Load,HR", [(stamp(m), "B", mw, hr) for m, mw, hr in ROWS])
    with pytest.raises(InputError, match=message):
        fit_unit(path, "Load", "HR", where=[where])


@pytest.mark.parametrize(
    ("header", "order"),
    [
        ("Time,Load,Time,HR", (0, 1, 2, 3)),
        ("Time,HR,Time.1,Load", (2, 3, 0, 1)),
        ("Load,Zeit,HR,Zeit", (1, 0, 3, 2)),
        ("Load Time,Load ValueY,HR Time,HR ValueY", (0, 1, 2, 3)),
        ("HR time,Load time,Load,HR", (2, 0, 1, 3)),
        ("Load,,HR,\nTimestamp,Value,Timestamp,Value", (0, 1, 2, 3)),
        ("Load,,HR", (0, 1, 2, 3)),
    ],
)
def test_a_time_column_for_each_tag_pairs_by_time(tmp_path, header, order):
    loads, rates = [(stamp(m), mw) for m, mw, _ in ROWS], [(stamp(m), hr) for m, _, hr in LATER]
    rows = [[(*a, *b)[place] for place in order] for a, b in zip_longest(loads, rates, fillvalue=("", ""))]
    found = fitted(write(tmp_path, header, rows))
    assert found.heat_rate.rows_used > 95
    assert found.heat_rate.curve.rms_error < 0.0005
    assert "paired by time" in found.notes[0]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Tag,Timestamp,Value", lambda tag, at, value: (tag, at, value)),
        ("", lambda tag, at, value: (tag, at, value)),
        ("when,what,how much", lambda tag, at, value: (at, tag, value)),
        ("Export\nDate,Time,Point,Value,Status", lambda tag, at, value: (*at.split(), tag, value, "Good")),
        (
            "Name,Text,Time,Value,Unit",
            lambda t, at, v: (f"\\\\PI\\{t}", "x", at, v, ("MW", "kJ/kWh")["HR" in t]),
        ),
    ],
)
def test_a_name_may_be_a_tag(tmp_path, header, row):
    path = write(tmp_path, header, [row(*cells) for cells in [*TAGS, ("Total air", stamp(0), 5)]])
    assert fitted(path, "u2.mw", "U2.HR").heat_rate.rows_used > 110


def test_a_tag_that_is_missing_or_has_several_values_is_named(tmp_path):
    with pytest.raises(InputError, match=r'no tag "U2\.H" \(did you mean "U2\.HR"'):
        fit_unit(write(tmp_path, "Tag,Time,Value", TAGS), "U2.MW", "U2.H")
    path = write(tmp_path, "Tag,Time,Max,Mean", [(tag, at, value + 9, value) for tag, at, value in TAGS])
    with pytest.raises(InputError, match=r'"U2\.MW Max", "U2\.MW Mean"'):
        fit_unit(path, "U2.MW", "U2.HR")
    fitted(path, "U2.MW Mean", "U2.HR Mean")


def test_a_workbook_of_tags(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Tag", "Time", "Value"])
    for tag, at, value in TAGS:
        book.active.append([tag, START.fromisoformat(at), value])
    book.save(tmp_path / "tags.xlsx")
    fitted(tmp_path / "tags.xlsx", "U2.MW", "U2.HR")


def on_change(values, deadband):
    last = None
    for minute, value in values:
        if last is None or abs(value - last) >= deadband:
            last = value
            yield minute, value


def stored(way):
    """The rows of a load and of its heat rate, each as minute and value."""
    rng = np.random.default_rng(1)
    corners = np.cumsum(rng.integers(20, 200, 60)).tolist()
    levels = rng.uniform(222, 358, 60).round(1).tolist()
    if way == "deadband":
        loads = [(m, load(m / 3)) for m in range(3000)]
        return on_change(loads, 0.7), on_change([(m + 0.3, rate(mw, m)) for m, mw in loads], 9)
    if way == "corners of ramps":
        rates = [(m, rate(np.interp(m, corners, levels), m)) for m in range(corners[0], corners[-1], 37)]
        return zip(corners, levels, strict=True), rates
    lead = {"steps, heat first": -0.2, "steps, heat late": 11}[way]
    steps = list(zip(corners, levels, strict=True))
    return steps, [(m + lead, rate(mw, m)) for m, mw in steps]


@pytest.mark.parametrize("way", ["deadband", "corners of ramps", "steps, heat first", "steps, heat late"])
@pytest.mark.parametrize("wide", [False, True])
def test_values_stored_on_change_are_paired(tmp_path, way, wide):
    loads, rates = stored(way)
    rows = sorted([(stamp(m), "Load", v) for m, v in loads] + [(stamp(m), "HR", v) for m, v in rates])
    if wide:
        cells = {}
        for at, tag, value in rows:
            cells.setdefault(at, {"Load": "", "HR": ""})[tag] = value
        rows = [(at, *values.values()) for at, values in cells.items()]
    found = fitted(write(tmp_path, "Time,Load,HR" if wide else "Time,Tag,Value", rows))
    assert found.heat_rate.curve.rms_error < 0.0008


def test_where_follows_a_tag_that_is_stored_on_change(tmp_path):
    rows = [(tag, at, v * (1.02 if "HR" in tag and at >= stamp(700) else 1)) for tag, at, v in TAGS]
    rows += [("U2.Mills", stamp(0), "ABC"), ("U2.Mills", stamp(695), "BCD")]
    found = fitted(write(tmp_path, "Tag,Time,Value", rows), "U2.MW", "U2.HR", where=["U2.Mills=ABC"])
    assert found.heat_rate.rows_used + found.heat_rate.rows_dropped == 67


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("Load,HR,HR Quality", "Good", "Bad"),
        ("Load,HR,Quality", "Good (non-specific)", "Uncertain"),
        ("Load,HR,Load_Q", "192", "0"),
        ("Load,HR,HR.StatusCode", "0x00000000", "0x80320000"),
        ("Load,HR,Status", "0", "1083310080"),
        ("Load,HR,Güte", "Good", "Bad"),
        ("Load,HR (kJ/kWh),HR (Quality)", "192", "24"),
        ("Load,HR (kJ/kWh),HR (kJ/kWh) Quality", "192", "24"),
        ("Load,HR,Heat rate status", "OK", "BAD"),
        ("Load,HR,Good", "True", "False"),
        ("Load,HR,Validity", "1", "0"),
        ("Load,HR,Questionable", "FALSE", "TRUE"),
        ("Load,HR,HR_MEASURE_FLG", "Measured", "Measured and Substitute"),
        ("Load,HR,Status", "Running", "Bad"),
    ],
)
def test_rows_of_bad_quality_are_dropped_and_counted(tmp_path, header, good, bad):
    rows = [(mw, hr, good) if m % 30 else (mw, hr + 14, bad) for m, mw, hr in ROWS]
    ((reason, count),) = fitted(
        write(tmp_path, header, rows), heat=header.split(",")[1]
    ).heat_rate.dropped.items()
    assert (f'has bad quality ("{bad}")' in reason, count) == (True, 40)


def test_each_tag_has_the_quality_that_follows_it(tmp_path):
    rows = [(mw, "Good", hr, "Good", 1, "Bad") for _, mw, hr in ROWS]
    assert fitted(write(tmp_path, "Load,Quality,HR,Quality,NOx,Quality", rows)).heat_rate.dropped == {}


def test_a_quality_of_0_and_1_needs_the_users_word(tmp_path):
    path = write(
        tmp_path, "Load,HR,Quality", [(mw, hr, 0) if m % 30 else (mw, hr + 14, 1) for m, mw, hr in ROWS]
    )
    with pytest.raises(InputError, match='--where "Quality=0"'):
        fit_unit(path, "Load", "HR")
    assert fitted(path, where=["Quality=0"]).heat_rate.rows_used == 80


def test_a_tags_row_may_hold_its_unit_and_several_qualities(tmp_path):
    rows = [
        (stamp(m), tag, value, unit, int(m % 40 == 0), 192 if m % 40 else 24)
        for m, mw, hr in ROWS
        for tag, value, unit in (("Load", mw, "MW"), ("HR", hr / 1.055056, "Btu/kWh"))
    ]
    path = write(tmp_path, "Time,Name,Value,UnitsAbbreviation,Quality,OPCQuality", rows)
    assert fitted(path, scales=Scales(heat_unit="MJ")).heat_rate.rows_used == 90


def test_wincc_validity_and_markers(tmp_path):
    def line(tag, minute, value, valid=1):
        return (
            f'"{tag}"',
            f'"{stamp(minute, "01.02.2026 %H:%M:%S")}"',
            str(value).replace(".", ","),
            valid,
            4.6e10,
        )

    rows = [
        row
        for m, mw, hr in ROWS
        for row in (line("Load", m, mw), line("HR", m, hr) if m % 40 else line("HR", m, hr + 14, 0))
    ]
    rows += [line("$RT_OFF$", 1195, 0, 2), ('"$RT_COUNT$"', 242)]
    path = write(tmp_path, '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"', rows, ";")
    assert fitted(path).heat_rate.dropped == {'reading has bad quality ("0")': 30}


@pytest.mark.parametrize(
    ("header", "per_mw", "heat"),
    [
        ("Load (MW),HR (Btu/kWh)", 1, lambda mw, hr: hr / 1.055056),
        ("Load,HR\nkW,kcal/kWh", 1000, lambda mw, hr: hr / 4.1868),
        ("Load,HR Btu/kWh net", 1, lambda mw, hr: hr / 1.055056),
        ("Load,HR (BTU/KW-HR) mean", 1, lambda mw, hr: hr / 1.055056),
        ("load_pct,hr_gj_per_mwh", 1 / 3.6, lambda mw, hr: hr / 1000),
        ("Load [% MCR],HR [MJ/kWh net]", 1 / 3.6, lambda mw, hr: hr / 1000),
        ("Load (GW),Fuel (MMBtu/hr)", 0.001, lambda mw, hr: mw * hr / 1055.056),
        ("Load,Fuel (MBtu/h)", 1, lambda mw, hr: mw * hr / 1.055056),
        ("Load (MWe),Fuel (MWth)", 1, lambda mw, hr: mw * hr / 3600),
        ("Load (MWh),Fuel (GJ)", 1 / 6, lambda mw, hr: mw * hr / 6000),
    ],
)
def test_units_in_the_header_become_the_plants(tmp_path, header, per_mw, heat):
    rows = [(stamp(m), mw * per_mw, heat(mw, hr)) for m, mw, hr in ROWS]
    path = write(tmp_path, "Time," + header.replace("\n", "\n,"), rows)
    mw, fuel = header.partition("\n")[0].split(",")
    flag = "--heat-input" if "Fuel" in fuel else "--heat-rate"
    done = loadshare("fit", path, "--load", mw, flag, fuel, "--config", PLANT, "--unit", "U2", "--json")
    assert miss_pct(json.loads(done.stdout)["heat_rate"]) < 0.05
    assert "converted" in done.stderr


def test_without_a_plant_heat_keeps_its_unit_and_a_percentage_needs_a_scale(tmp_path):
    path = write(tmp_path, "Load (%),HR (Btu/kWh)", [(mw / 3.6, hr / 1.055056) for _, mw, hr in ROWS])
    with pytest.raises(InputError, match=r"--config.*--scale"):
        fit_unit(path, "Load", "HR")
    found = fit_unit(path, "Load", "HR", scales=Scales(load=3.6))
    assert miss_pct(found.heat_rate.curve.coefficients, 1.055056) < 0.05


@pytest.mark.parametrize(("unit", "message"), [("GJ/h", "pass it as --heat-input"), ("t/h", "not heat")])
def test_a_column_in_the_wrong_kind_of_unit_is_refused(tmp_path, unit, message):
    path = write(tmp_path, f"Load,HR ({unit})", [row[1:] for row in ROWS])
    with pytest.raises(InputError, match=message):
        fit_unit(path, "Load", "HR", scales=Scales(heat_unit="MJ"))


@needs_data
def test_the_epas_file_is_read_as_published():
    path, options = DATA / "epa_cems_idaho_2018_08.csv", {"heat_is_input": True}
    with pytest.raises(InputError, match=r'8 series, which column "UNIT_ID".*"FACILITY_NAME".*"UNITID"'):
        fit_unit(path, "GLOAD", "HEAT_INPUT", **options)
    with pytest.raises(InputError, match="FACILITY_NAME"):
        fit_unit(path, "GLOAD", "HEAT_INPUT", where=["UNITID=CT1"], **options)
    found = fit_unit(path, "GLOAD", "HEAT_INPUT", where=["UNITID=CT1", "ORISPL_CODE=57028"], **options)
    assert found.heat_rate.rows_used + found.heat_rate.rows_dropped == 744
    assert 6 < found.heat_rate.curve.polynomial(250) < 8
