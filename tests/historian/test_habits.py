"""How markets, historians and spreadsheets write periods, units and quality."""

import zipfile
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from loadshare.errors import InputError
from loadshare.historian.readings import Scales
from tests.historian.exports import ROWS, fit_unit, read_history, stamp, write
from tests.historian.test_exports import fitted
from tests.study.helpers import utc

DAY = "2026-06-16"


def read(folder, header, rows, time=None, **options):
    *times, demand = header.split(",")
    return read_history(write(folder, header, rows), time or times, demand, 1440, **options)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Date,Time Block", "{a:%F},{a:%R}-{b:%R}"),
        ("Date,Start to end", "{a:%F},{a:%-I:%M %p} to {b:%-I:%M %p}"),
        ("Time", "{a:%F %R}-{b:%R}"),
        ("Date,Slot", "{a:%F},{a:%H%M}-{b:%H%M}"),
        ("Time", "{a:%d-%b-%Y %R} - {b:%d-%b-%Y %R}"),
        ("Date,Hour-ending", "{a:%F},{b:%R}"),
        ("FCST_TIME", "{a:%F %R}"),
        ("MTU", "{a:%d.%m.%Y %R} - {b:%d.%m.%Y %R}"),
        ("MTU", "{a:%d/%m/%Y %T} \u2013 {b:%d/%m/%Y %T} (GMT)"),
        ("Interval", "{a:%FT%RZ}/{b:%FT%RZ}"),
        ("PERIOD_END", "{b:%F %R}"),
        ("Date,Time (ending)", "{b:%F},{b:%H%M}"),
        ("Time (converted to UTC)", "{a:%F %R}"),
    ],
)
@pytest.mark.parametrize("minutes", [15, 60])
def test_a_period_may_be_given_by_its_range_or_its_end(tmp_path, header, cells, minutes):
    edges = [datetime.fromisoformat(f"{DAY} 06:00") + timedelta(minutes=minutes * row) for row in range(41)]
    rows = [(cells.format(a=edges[row], b=edges[row + 1]), 900) for row in range(40)]
    for count in (3, 40):
        history = read(tmp_path, f"{header},MW", rows[:count])
        assert history.start_s.tolist() == [utc(str(at)) for at in edges[:count]]


def test_an_offset_that_changes_is_no_range(tmp_path):
    rows = [
        (f"2026-03-{day} {at}:00-0{offset}:00", 900)
        for day, offset in (("07", 5), ("08", 4))
        for at in (10, 22)
    ]
    assert read(tmp_path, "time,mw", rows).start_s[0] == utc("2026-03-07 15:00")


def test_part_of_a_day_needs_the_length_of_its_periods(tmp_path):
    rows = [(DAY, period, 900) for period in range(1, 25)]
    for label, minutes in (("Settlement Period", 30), ("Period (15 min)", 15), ("Hour", 60)):
        assert read(tmp_path, f"Date,{label},MW", rows).start_s[1] == utc(DAY) + 60 * minutes
    with pytest.raises(InputError, match=r'"Period \(15 min\)"'):
        read(tmp_path, "Date,Period,MW", rows)


@pytest.mark.parametrize("order", [list, reversed, lambda rows: sorted(rows, key=lambda row: row[1])])
def test_the_later_run_of_a_forecast_counts(tmp_path, order):
    rows = [(stamp(-60), stamp(60 * h), 1000) for h in range(12)] + [
        (stamp(0), stamp(60 * h), 1300) for h in range(4, 16)
    ]
    history = read(tmp_path, "made,time,mw", order(rows), time=["time"])
    assert history.demand_mw.tolist() == [1000] * 4 + [1300] * 12
    assert "the later run" in history.notes[0]
    for runs in (rows, rows[12:] + rows[:12]):
        assert read(tmp_path, "time,mw", [row[1:] for row in runs]).demand_mw[4] == 1300


@pytest.mark.parametrize(
    "steps", [[60] * 6 + [15] * 12, [60, 60, 5, 5, 5, 5], [15] * 30 + [60] * 3 + [30] * 9]
)
def test_an_energy_is_that_of_its_own_period(tmp_path, steps):
    ends = np.cumsum(steps)
    for label, minutes in (("time", ends - steps), ("end", ends)):
        rows = [(stamp(minute), 1200 * step / 60) for minute, step in zip(minutes, steps, strict=True)]
        assert read(tmp_path, f"{label},energy (MWh)", rows).demand_mw == pytest.approx(1200)


@pytest.mark.parametrize(
    "cells", [["950 MW", "1.02 GW", "990000 kW"], ["950", "1.02GW", "990"], ["0.95 GW", "1.02 GW", "99万kW"]]
)
def test_each_cell_may_have_its_own_unit(tmp_path, cells):
    history = read(tmp_path, "time,demand", [(stamp(row), cell) for row, cell in enumerate(cells * 20)])
    assert history.demand_mw == pytest.approx([950, 1020, 990] * 20)


@pytest.mark.parametrize(
    ("header", "per_mw", "per_mj"),
    [
        ("Tag,Load,HR\nDescriptor,Gross MW,Net heat rate\nengunits,kW,Btu/kWh", 1000, 1 / 1.055056),
        ("Units,kW,Btu/kWh\nTime,Load,HR", 1000, 1 / 1.055056),
        ("Time,Load(万kW),HR", 0.1, 1),
        ("Time,Load (10^4 kW),HR (кДж/кВт·ч)", 0.1, 1),
    ],
)
def test_a_unit_is_found_among_descriptions_and_in_other_scripts(tmp_path, header, per_mw, per_mj):
    path = write(tmp_path, header, [(stamp(m), mw * per_mw, hr * per_mj) for m, mw, hr in ROWS])
    assert fitted(path, scales=Scales(heat_unit="MJ")).heat_rate.dropped == {}


def test_a_unit_that_is_not_understood_is_named(tmp_path):
    path = write(tmp_path, "U1.MW (MVA),HR", [row[1:] for row in ROWS])
    assert "marked MVA, which is not understood" in fitted(path, "U1.MW").notes[0]


def tags(good, bad):
    for m, mw, hr in ROWS:
        yield "Load", stamp(m), mw, good
        yield ("HR", stamp(m), hr, good) if m % 30 else ("HR", stamp(m), hr + 14, bad)


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("NAME,IP_TREND_TIME,IP_TREND_VALUE,IP_TREND_QSTATUS", "Good", "Bad"),
        ("Tagname,Timestamp,Value,Confidence", 100, 0),
        ("TagName,DateTime,Value,QualityDetail", 192, 24),
    ],
)
def test_a_historians_own_quality_is_understood(tmp_path, header, good, bad):
    assert fitted(write(tmp_path, header, tags(good, bad))).heat_rate.rows_dropped == 40


def test_wonderwares_first_row_is_good(tmp_path):
    rows = [(*row[:3], 133 if at < 2 else row[3]) for at, row in enumerate(tags(0, 0))]
    assert (
        fit_unit(write(tmp_path, "TagName,DateTime,Value,Quality", rows), "Load", "HR").load_mw[0]
        == ROWS[0][1]
    )


@pytest.mark.parametrize(("label", "good", "bad"), [("Zustand", 7, 3), ("Sensor health", "fine", "off")])
def test_a_column_that_may_be_a_quality_is_named(tmp_path, label, good, bad):
    found = fit_unit(write(tmp_path, f"Tag,Time,Value,{label}", tags(good, bad)), "Load", "HR")
    assert f'--where "{label}={good}"' in found.notes[0]


def test_a_forecasts_confidence_costs_no_row(tmp_path):
    path = write(tmp_path, "time,mw,confidence", [(stamp(row), 900, 100 - 5 * (row > 0)) for row in range(9)])
    assert len(read_history(path, ["time"], "mw", 1440)) == 9


@pytest.mark.parametrize(("label", "whole"), [("operating_time_hours", 1), ("Run minutes", 60)])
def test_part_periods_teach_no_curve(tmp_path, label, whole):
    rows = [(whole, mw, hr) if m % 30 else (0.9 * whole, mw, hr + 14) for m, mw, hr in ROWS]
    assert fitted(write(tmp_path, f"{label},Load,HR", rows)).heat_rate.rows_dropped == 40


def test_annotations_above_the_header_are_skipped(tmp_path):
    header = "#group,false,false,false,true\n#default,_result,,,\n,result,_time,_value,_field"
    rows = [("", "", stamp(m), v, tag) for m, mw, hr in ROWS for tag, v in (("Load", mw), ("HR", hr))]
    assert fitted(write(tmp_path, header, rows)).heat_rate.dropped == {}


@pytest.mark.parametrize(
    ("page", "am", "pm"), [("gbk", "上午", "下午"), ("cp949", "오전", "오후"), ("utf-8", "午前", "午後")]
)
def test_morning_and_afternoon_in_east_asia(tmp_path, page, am, pm):
    rows = "".join(f"{DAY} {(am, pm)[hour // 12]} {hour % 12 or 12}:30:00,900\n" for hour in range(24))
    (tmp_path / "a.csv").write_bytes(f"t,mw\n{rows}".encode(page))
    assert read_history(tmp_path / "a.csv", ["t"], "mw", 1440).start_s.tolist() == [
        utc(DAY) + 1800 + 3600 * h for h in range(24)
    ]


def workbook(folder, rows, epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    for (cell,) in book.active.iter_rows(min_col=2, max_col=2):
        if cell.value == 1:
            cell.number_format = "h:mm"
    book.save(folder / "a.xlsx")
    return folder / "a.xlsx"


@pytest.mark.parametrize("epoch", [None, CALENDAR_MAC_1904])
@pytest.mark.parametrize(
    "clocks", [(time(22), time(23), 1), (time(22), time(23), timedelta(1)), (22 / 24, 23 / 24, 0.99999999)]
)
def test_a_workbooks_own_days_and_clocks(tmp_path, epoch, clocks):
    serial = 46_189 - 1462 * bool(epoch)
    path = workbook(
        tmp_path,
        [
            ("stamp", "clock", "day", "mw"),
            *((serial + (22 + n) / 24, at, serial, 900) for n, at in enumerate(clocks)),
        ],
        epoch,
    )
    for columns in (["stamp"], ["day", "clock"]):
        assert read_history(path, columns, "mw", 1440).start_s.tolist() == [
            utc(DAY) + 3600 * h for h in (22, 23, 24)
        ]


def test_a_workbook_that_cannot_be_read_says_why(tmp_path):
    path = workbook(tmp_path, [("time", "mw"), *((stamp(row), "=450*2") for row in range(5))])
    with pytest.raises(InputError, match="formulas with no stored value"):
        read_history(path, ["time"], "mw", 1440)
    with zipfile.ZipFile(path) as usual, zipfile.ZipFile(tmp_path / "strict.xlsx", "w") as strict:
        for name in usual.namelist():
            strict.writestr(
                name,
                usual.read(name).replace(
                    b"schemas.openxmlformats.org/officeDocument/2006", b"purl.oclc.org/ooxml/officeDocument"
                ),
            )
    with pytest.raises(InputError, match="Strict Open XML"):
        read_history(tmp_path / "strict.xlsx", ["time"], "mw", 1440)


def test_too_many_periods_are_refused_by_the_first_rows(tmp_path):
    rows = [(stamp(row), 900) for row in range(500)]
    with pytest.raises(InputError, match="past the limit of 100 periods"):
        read(tmp_path, "time,mw", [*rows, ('"never closed', 1)], most_periods=100)
    assert len(read(tmp_path, "time,mw", sorted(rows[:100] * 5), most_periods=100)) == 100
