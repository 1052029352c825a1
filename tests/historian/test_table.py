"""Files as people save them give the same columns as clean ones, or a message that names the cause."""

import subprocess
import sys
from datetime import date, datetime, time

import numpy as np
import openpyxl
import pytest

from loadshare.errors import InputError
from loadshare.historian import read_numbers, read_table, read_times
from loadshare.historian.sources import MAX_BYTES, MAX_ROWS
from tests.study.helpers import utc

CLEAN = "Load,Rate\n220.5,8300.25\n301,8100\n"
NAN = float("nan")


@pytest.fixture
def table(tmp_path):
    def read(content, names=("Load", "Rate")):
        path = tmp_path / "export.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, names)

    return read


def numbers(table, decimal=None):
    return [column.tolist() for column in read_numbers(table, table.columns, decimal, (5, 2500))]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\0,"),
        "sep=;\nLoad;Rate\n220,5;8.300,25\n301;8.100\n",
        "Load|Rate\n220,5|8\xa0300,25\n301|8'100",
        'Load,Rate\n$220.5,"8,300.25"\n3.01E2,"8,100"\n',
        'Unit 3, "March" export\nFrom,2024-03-01\n\n LOAD , rate ,\nMW,MJ/MWh\n'
        "220.5,8300.25\n,,\n301,8100\nEnd\n",
        'Rate (MJ/MWh),Remark,Load [MW]\n8300.25,"two\nlines",220.5\n8100,,301\n',
        "Load,Rate\n[-],[-]\n220.5,8300.25\nRate,Load\n8100,301\n",
        "Day,Load,Rate\nMon,220.5,8300.25\nTue,301,8100\nTotal,521.5,16400.25\nAverage,260.75,8200\n",
        "Mode,Load,Rate\nAverage,220.5,8300.25\nAverage,301,8100\n",
    ],
)
def test_a_saved_file_reads_like_the_clean_one(table, content):
    assert numbers(table(content)) == [[220.5, 301], [8300.25, 8100]]


@pytest.mark.parametrize(("name", "page"), [("Lást", "cp1252"), ("Нагрузка", "cp1251"), ("負荷", "cp932")])
def test_a_column_name_identifies_the_code_page(table, name, page):
    assert numbers(table(CLEAN.replace("Load", name).encode(page), [name])) == [[220.5, 301]]


def test_historian_words_are_rows_without_a_number(table):
    found = table("Load,Rate\nBad Input,I/O Timeout\n220,inf\nOffline,Offline\n(3),1e999\n250,8000\n")
    np.testing.assert_equal(numbers(found), [[NAN, 220, NAN, -3, 250], [NAN, NAN, NAN, NAN, 8000]])


def test_a_doubtful_number_needs_a_flag_unless_only_one_size_is_plausible(table):
    found = table("Load;Rate\n220;8.300\n301;8.100\n")
    with pytest.raises(InputError, match=r'line 2: "8\.300".*8\.3 with --decimal point and 8300 with'):
        numbers(found)
    assert numbers(found, ",")[1] == [8300, 8100]
    found = table("Load\tRate\n220,125\t8,300\n")
    assert numbers(found) == [[220.125], [8.3]]
    assert "--decimal point" in found.notes[0]


def test_a_group_in_the_row_above_tells_twin_columns_apart(table):
    content = "Unit 1,,Unit 2,\nLoad,Rate,Load,Rate\n1,2,3,4\n"
    with pytest.raises(InputError, match='"Unit 1 Load", "Unit 2 Load"'):
        table(content)
    assert numbers(table(content, ["Unit 2 Load", "unit 2 rate"])) == [[3], [4]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\nTime;Lod;Rate\n1;2;3\n", 'did you mean "Lod".*columns are "Time", "Lod", "Rate"'),
        ("", "is empty"),
        ("Load,Rate\n", "no rows"),
        ("1,2\n3,4\n", "no header"),
        ("Load,Rate\n220,5,8300,25\n301,5,8100,5\n", "line 2 has more cells"),
        ('Load,Rate\n1,"2\n3,4\n5,6\n', "line 2: a quote is never closed"),
        (bytes(range(256)) * 9, "neither text nor a workbook"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (b"\xd0\xcf\x11\xe0", "old or password-protected"),
        (b"Load,Rate\n" + b"\n" * MAX_ROWS, "2,000,000 rows"),
    ],
    ids=range(10),
)
def test_what_cannot_be_read_is_refused_with_its_cause(table, content, message):
    with pytest.raises(InputError, match=message):
        table(content)


def test_a_file_past_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="200 MB"):
        read_table(tmp_path / "big.csv", ["Load"])


def times(table, cells, order=None):
    found = table("Time\tx\n" + "".join(f"{cell}\t1\n" for cell in cells), ["Time"])
    return read_times(found, found.columns, order).seconds.tolist()


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31T14:05",
        "2024/1/31 14:05:00.000",
        "2024-02-01 00:05:00+10:00",
        "2024-01-31T09:05:00.0000000-0500",
        "2024-01-31T14:05:00Z",
        "31/01/2024 14:05",
        "31.01.24 14:05:00",
        "31.1.2024 14.05.00",
        "1/31/2024 2:05:00 PM",
        "Wed 1/31/2024, 9:05 a.m. EST",
        "31-Jan-24 14:05:00",
        "31JAN2024:14:05:00",
        "January 31, 2024 14:05",
        "Wed Jan 31 15:05:00 CET 2024",
        "2024年1月31日 14:05",
        "202401311405",
        "20240131 14:05",
        "20240131T140500Z",
        "45322.586806",
        "1706709900",
        "1706709900000",
        "1706709900000000000",
        "2024-01-31 14:05:00:000",
        "2024. 1. 31. 오후 2:05:00",
    ],
)
def test_common_spellings_give_one_time(table, cell):
    assert times(table, [cell]) == [utc("2024-01-31 14:05")]


def test_midnight_has_several_spellings(table):
    cells = ["2024-01-31 24:00", "2024-02-01", "1 Feb 2024 12:00 AM", "2024-02-30 00:00", "Feb 2024"]
    np.testing.assert_equal(times(table, cells), [utc("2024-02-01")] * 3 + [NAN] * 2)


def test_one_order_of_day_and_month_holds_for_the_column(table):
    assert times(table, ["01/02/2024", "13/02/2024"])[0] == utc("2024-02-01")
    assert times(table, ["01/02/2024", "01/13/2024"])[0] == utc("2024-01-02")
    assert times(table, ["01/02/2024"], "mdy") == [utc("2024-01-02")]
    assert times(table, ["24/01/13", "24/01/14"], "ymd") == [utc("2024-01-13"), utc("2024-01-14")]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/02/2024"], "ambiguous.*dmy for 01 February 2024 or --date-order mdy for 02 January 2024"),
        (["24/01/13", "24/01/14"], "ambiguous.*ymd for 13 January 2024"),
        (["24-Jan-13", "24-Jan-14"], "ambiguous.*ymd for 13 January 2024"),
        (["13/01/2024", "01/14/2024"], "line 3.*month first, but other dates have the day first"),
        (["14:05", "14:10"], "not a date and time"),
        (["2024-01-01 00:00Z", "2024-01-01 00:05"], "some times have a UTC offset"),
    ],
)
def test_doubtful_times_are_refused(table, cells, message):
    with pytest.raises(InputError, match=message):
        times(table, cells)


def test_a_workbook_is_searched_for_the_sheet_with_the_columns(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Data")
    sheet.append([])
    sheet.append([None, "Stamp", "Day", "Clock", "Load"])
    for minute, load in ((5, 220.125), (10, "301,5"), (15, "#N/A")):
        sheet.append(
            [
                None,
                datetime.fromisoformat(f"2024-01-02 14:{minute:02}"),
                date(2024, 1, 2),
                time(14, minute),
                load,
            ]
        )
    book.save(tmp_path / "export.XLSX")
    found = read_table(tmp_path / "export.XLSX", ["stamp", "day", "clock", "load"])
    expected = [utc("2024-01-02 14:05") + 300 * row for row in range(3)]
    assert read_times(found, found.columns[:1], None).seconds.tolist() == expected
    assert read_times(found, found.columns[1:3], None).seconds.tolist() == expected
    np.testing.assert_equal(read_numbers(found, found.columns[3:], None, (5, 2500)), [[220.125, 301.5, NAN]])


@pytest.mark.parametrize(("flags", "extra"), [([], "xlsx"), (["--plot", "fit.png"], "plot")])
def test_a_missing_extra_is_named(tmp_path, flags, extra):
    openpyxl.Workbook().save(tmp_path / "a.xlsx")
    without = (
        "import sys; sys.modules.update(openpyxl=None, matplotlib=None); import loadshare.cli as c; c.main()"
    )
    command = [sys.executable, "-c", without, "fit", "a.xlsx", "--load", "a", "--heat-rate", "b", *flags]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=False)
    assert done.returncode == 2
    assert f'pip install ".[{extra}]"' in done.stderr
