"""Local times, through the plant's time zone or a rule that explains the rows."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from loadshare.errors import InputError
from loadshare.historian import Clock, Export
from loadshare.historian.history import read_history
from tests.historian.exports import write
from tests.historian.test_operation import read as read_operation
from tests.study.helpers import PLANT, loadshare, utc

BERLIN = ZoneInfo("Europe/Berlin")
CHANGES = [
    ("Europe/London", "2026-03-29"),
    ("Europe/London", "2026-10-25"),
    ("Europe/Athens", "2027-10-31"),
    ("America/Chicago", "2026-03-08"),
    ("America/Los_Angeles", "2026-11-01"),
    ("Australia/Adelaide", "2026-04-05"),
    ("Pacific/Auckland", "2026-09-27"),
]


def read(folder, header, rows, zone=None):
    path = write(folder, header, rows)
    return read_history(Export([path], header.split(",")[:-1], timezone=zone), "mw", 600)


def local(zone, day, minutes, days=2):
    """Each period's start, from midnight of the day."""
    first = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone))
    ends_s = (int(at.timestamp()) for at in (first, first + timedelta(days)))
    return [datetime.fromtimestamp(at_s, first.tzinfo) for at_s in range(*ends_s, 60 * minutes)]


def later(moment, minutes):
    return (moment.astimezone(UTC) + timedelta(minutes=minutes)).astimezone(moment.tzinfo)


def number(moment, minutes):
    return (
        round((moment.timestamp() - moment.replace(hour=0, minute=0, fold=0).timestamp()) / 60 / minutes) + 1
    )


STYLES = {
    "starts": ("time", 15, lambda at: [f"{at:%Y-%m-%d %H:%M}"]),
    "ends": ("Interval End", 30, lambda at: [f"{later(at, 30):%Y-%m-%d %H:%M}"]),
    "hours ending": ("Date,HourEnding", 60, lambda at: [at.date(), f"{at.hour + 1:02}:00"]),
    "hours by the clock": ("Date,HE", 60, lambda at: [at.date(), at.hour + 1]),
    "hours counted": ("Date,Hour", 60, lambda at: [at.date(), number(at, 60)]),
    "half-hours": ("Date,Settlement Period", 30, lambda at: [at.date(), number(at, 30)]),
    "quarters": ("Date,Block", 15, lambda at: [at.date(), number(at, 15)]),
    "ranges": ("Date,From-To", 60, lambda at: [at.date(), f"{at:%H:%M}-{later(at, 60):%H:%M}"]),
}


@pytest.mark.parametrize("days", [1, 2])
@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(("zone", "day"), CHANGES)
def test_no_period_of_a_clock_change_is_lost_or_moved(tmp_path, zone, day, style, days):
    header, minutes, cells = STYLES[style]
    moments = local(zone, day, minutes, days)
    rows = [(*cells(at), 300 + row) for row, at in enumerate(moments)]
    told, inferred = (read(tmp_path, f"{header},mw", rows, given) for given in (ZoneInfo(zone), None))
    assert told.start_s.tolist() == [at.timestamp() for at in moments]
    assert [told.clock.moment(at_s).isoformat() for at_s in told.start_s] == [
        at.isoformat() for at in moments
    ]
    assert told.demand_mw.tolist() == inferred.demand_mw.tolist() == [row[-1] for row in rows]
    assert set(np.diff(inferred.start_s)) == {60 * minutes}
    assert inferred.clock.moment(inferred.start_s[-1]) == moments[-1].replace(tzinfo=None)
    assert any("[plant] timezone" in note for note in inferred.notes)


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        ("2026-09-13", [0, 1, 3, 4, 5, 6]),
        ("2026-10-11", [0, 1, 2, 2, 3, 4, 5]),
        ("2026-03-29", [-5, -4, -3, -2, -1, 1, 3, 5, 7]),
        ("2026-03-29", [0, 1, 3, 4, *range(364 * 24, 364 * 24 + 6)]),
    ],
    ids=["a lost row", "a repeated row", "a longer interval", "no change a year later"],
)
def test_no_change_is_inferred_where_something_else_explains_the_rows(tmp_path, day, hours):
    rows = [(datetime.fromisoformat(day) + timedelta(hours=hour), 400) for hour in hours]
    history = read(tmp_path, "time,mw", rows)
    assert history.clock_changes == 0
    assert history.start_s[-1] == utc(str(rows[-1][0]))


@pytest.mark.parametrize(("day", "count", "gaps"), [("2026-03-29", 23, 0), ("2026-10-25", 24, 1)])
def test_24_rows_a_day_keep_their_wall_times(tmp_path, day, count, gaps):
    history = read(tmp_path, "time,mw", [(f"{day} {hour}:00", 400 + hour) for hour in range(24)], BERLIN)
    assert (len(history), history.gaps) == (count, gaps)
    assert (history.clock.wall(history.start_s) - utc(day)).tolist() == (
        3600 * (history.demand_mw - 400)
    ).tolist()


@pytest.mark.parametrize("zone", [None, ZoneInfo("Asia/Tokyo")])
@pytest.mark.parametrize(
    ("label", "suffix", "offset_h"),
    [
        ("Time (UTC)", "", 0),
        ("datetime_utc", "", 0),
        ("Time [UTC+05:30]", "", 5.5),
        ("Time GMT-3", "", -3),
        ("MTU (CET/CEST)", "", 2),
        ("Time (CET)", "", 2),
        ("Time (America/New_York)", "", -4),
        ("Time EST", "", -5),
        ("Time (EPT)", "", -4),
        ("Time", " EEST", 3),
        ("Time", " (CET/CEST)", 2),
        ("Time", " Asia/Dubai", 4),
        ("DateTimeUtc", "", 0),
        ("Time (+02:00)", "", 2),
        ("TEST_TIME", "-03:00", -3),
        ("Time", " (PDT)", -7),
        ("Time (UTC)", "+02:00", 2),
    ],
)
def test_a_zone_that_the_file_names_counts(tmp_path, zone, label, suffix, offset_h):
    history = read(
        tmp_path, f"{label},mw", [(f"2026-07-01 {hour}:00{suffix}", 400) for hour in (10, 11, 12)], zone
    )
    assert history.start_s[0] == utc("2026-07-01 10:00") - 3600 * offset_h
    assert history.clock.known


def test_an_abbreviation_with_several_meanings_is_the_plants(tmp_path):
    rows = [(f"2026-07-01 {hour}:00 CST", 400) for hour in (10, 11)]
    assert read(tmp_path, "t,mw", rows, ZoneInfo("Asia/Shanghai")).start_s[0] == utc("2026-07-01 02:00")
    assert '"CST" of column "t" is not clear' in read(tmp_path, "t,mw", rows).notes[0]
    with pytest.raises(InputError, match="not clear"):
        read(tmp_path, "t,mw", rows, BERLIN)


def test_each_unit_keeps_both_passes_of_a_repeated_hour(tmp_path):
    moments = local("Europe/Berlin", "2026-10-25", 30)
    rows = [(f"{at:%F %R}", unit, 100 + row, 900) for row, at in enumerate(moments) for unit in "AB"]
    found = read_operation(write(tmp_path, "Time,Unit,MW,Fuel", rows))
    assert found.load_mw.T.tolist() == [list(range(100, 198))] * 2


def test_a_users_time_is_on_the_clock():
    assert (
        Clock.of(BERLIN).parse("2026-07-01")
        == Clock().parse("2026-07-01T00:00+02:00")
        == utc("2026-06-30 22:00")
    )
    for text, message in (("yesterday", "is not a time"), ("2026-07-01T00:00Z", "has an offset")):
        with pytest.raises(InputError, match=message):
            Clock(known=False).parse(text)


def test_a_plan_prints_the_times_of_the_file(tmp_path):
    path = write(tmp_path, "t,mw", [(f"2026-03-29 0{hour}:00", 1000) for hour in (0, 1, 3, 4, 5)])
    lines = loadshare("plan", PLANT, path, "--time", "t", "--demand", "mw").stdout.splitlines()
    assert [line[11:13] for line in lines if line.startswith("2026")] == ["00", "01", "03", "04", "05"]
