from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from loadshare.errors import InputError
from loadshare.study.history import read_history
from tests.study.helpers import demand_file


def read(path, **options):
    return read_history(path, ["time"], "demand", 600, **options)


def from_rows(folder, rows):
    (folder / "demand.csv").write_text("time,demand\n" + "".join(f"{time},{mw}\n" for time, mw in rows))
    return read(folder / "demand.csv")


@pytest.mark.parametrize(("scale", "first_mw"), [(None, 400), (0.0005, 200)])
def test_a_demand_marked_kw_is_converted_unless_a_scale_is_given(tmp_path, scale, first_mw):
    path = demand_file(tmp_path, [400_000, 410_000])
    path.write_text(path.read_text().replace("demand", "Demand (kW)"))
    assert read(path, scale=scale).demand_mw[0] == first_mw


def test_gaps_and_bad_values_are_counted_and_take_no_time(tmp_path):
    history = read(demand_file(tmp_path, [400, "Bad Input", 410, None, None, 420, -5, 9999, 430]))
    assert history.demand_mw.tolist() == [400, 410, 420, 430]
    assert history.length_s.tolist() == [1800] * 4
    assert (history.gaps, history.gap_s) == (1, 3600)
    assert history.dropped == {
        'demand is not a number ("Bad Input")': 1,
        "demand is negative": 1,
        "demand is above twice the plant's capacity": 1,
    }


@pytest.mark.parametrize("order", ["as logged", "newest first", "sorted by the clock", "with offsets"])
@pytest.mark.parametrize("minutes", [5, 30, 60])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Berlin", "2024-03-30"),
        ("Europe/Berlin", "2024-10-26"),
        ("America/New_York", "2024-11-02"),
        ("Australia/Sydney", "2024-04-06"),
        ("America/Santiago", "2024-04-06"),
    ],
)
def test_a_daylight_saving_change_reads_like_a_steady_clock(tmp_path, zone, day, minutes, order):
    start = datetime.fromisoformat(day).replace(tzinfo=UTC)
    moments = [start + timedelta(minutes=step) for step in range(0, 2 * 1440, minutes)]
    style = "%Y-%m-%d %H:%M" + ("%z" if order == "with offsets" else "")
    rows = [(at.astimezone(ZoneInfo(zone)).strftime(style), 300 + row / 4) for row, at in enumerate(moments)]
    written = {"newest first": rows[::-1], "sorted by the clock": sorted(rows)}.get(order, rows)
    history = from_rows(tmp_path, written)
    assert history.demand_mw.tolist() == [mw for _, mw in rows]
    assert set(np.diff(history.start_s)) == set(history.length_s) == {minutes * 60}
    assert history.clock_changes == (order != "with offsets")


def test_a_missing_hour_on_another_night_is_a_gap(tmp_path):
    history = read(demand_file(tmp_path, [400] * 4 + [None] * 2 + [400] * 9))
    assert (history.clock_changes, history.gaps) == (0, 1)


def test_rows_are_sorted_and_a_repeated_time_counts_once(tmp_path):
    clocks = [
        ("10:00", 400),
        ("10:10", 420),
        ("10:05", "n/a"),
        ("10:05", 410),
        ("10:15", 430),
        ("10:20", 440),
    ]
    history = from_rows(tmp_path, [*((f"2024-01-01 {clock}", mw) for clock, mw in clocks), ("soon", 450)])
    assert history.demand_mw.tolist() == [400, 410, 420, 430, 440]
    assert history.dropped == {"time is not readable": 1, "time is repeated": 1}


@pytest.mark.parametrize("steps_min", [[30] * 20 + [5] * 20, [1, 7, 2, 25, 3, 11, 1, 4, 16, 2, 9, 40, 5]])
def test_an_interval_that_changes_is_no_gap(tmp_path, steps_min):
    start = datetime(2024, 1, 1, tzinfo=UTC)
    minutes = np.cumsum([0, *steps_min]).tolist()
    history = from_rows(tmp_path, [(start + timedelta(minutes=m), 400) for m in minutes])
    assert (history.length_s[:-1] / 60).tolist() == steps_min


def test_date_and_clock_may_be_two_columns(tmp_path):
    path = tmp_path / "demand.csv"
    path.write_text("time;clock;demand\n31.01.2024;10:00;400,5\n31.01.2024;10:15;410\n")
    with pytest.raises(InputError, match="give --time for each"):
        read(path)
    assert read_history(path, ["time", "clock"], "demand", 600).length_s.tolist() == [900, 900]


def test_a_demand_of_the_wrong_size_is_refused_with_a_scale_that_fits(tmp_path):
    path = demand_file(tmp_path, [400_000, 600_000])
    with pytest.raises(InputError, match=r"--scale 0\.001 "):
        read(path)
    assert read(path, scale=0.001).demand_mw.tolist() == [400, 600]


def test_two_series_in_one_column_are_refused(tmp_path):
    with pytest.raises(InputError, match="export one series only"):
        from_rows(tmp_path, [(f"2024-01-01 1{hour}:00", mw) for hour in range(9) for mw in (300, 500)])
