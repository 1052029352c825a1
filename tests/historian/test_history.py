from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from loadshare.errors import InputError
from tests.data import DATA, needs_data
from tests.historian.exports import load, read_history, stamp, write
from tests.study.helpers import demand_file, utc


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


@pytest.mark.parametrize(
    ("label", "first", "minutes", "style"),
    [("Hour", 0, 60, "{}"), ("Hour", 1, 60, "{}"), ("HE", 1, 60, "HE{:02}"), ("Period", 1, 30, "{}.0")],
)
def test_a_date_may_have_the_number_of_its_hour_beside_it(tmp_path, label, first, minutes, style):
    steps = range(0, 2880, minutes)
    rows = [(stamp(m, "%m-%d-%Y"), style.format(m % 1440 // minutes + first), load(m)) for m in steps]
    path = write(tmp_path, f"Date,{label},demand", rows)
    for time in (["Date", label], [label, "Date"]):
        assert read_history(path, time, "demand", 600).start_s.tolist() == [utc(stamp(m)) for m in steps]


def plateaus():
    """Every five minutes: ramps between long steady stretches."""
    corners = [0, 60, 400, 480, 700, 760, 1100, 1190, 1500, 1560]
    levels = [300, 420, 420, 260, 260, 380, 380, 500, 500, 440]
    return [(m, round(np.interp(m, corners, levels), 1)) for m in range(0, 1565, 5)]


@pytest.mark.parametrize("rows_per_plateau", [1, 2])
def test_a_flat_stretch_that_was_compressed_is_no_gap(tmp_path, rows_per_plateau):
    full = plateaus()
    mw = [None, *(value for _, value in full), None]
    rows = [
        (stamp(m), value)
        for row, (m, value) in enumerate(full)
        if value != mw[row] or (rows_per_plateau == 2 and value != mw[row + 2])
    ]
    history = from_rows(tmp_path, rows)
    assert history.gaps == 0
    assert history.length_s @ history.demand_mw == pytest.approx(300 * sum(mw[1:-1]))
    assert "stored only on change" in history.notes[0]


def test_lost_rows_stay_gaps(tmp_path):
    rows = [(stamp(m), load(m)) for m in range(0, 3000, 5) if not 300 < m % 700 < 390]
    assert from_rows(tmp_path, rows).gaps == 4


def test_no_value_holds_past_the_end_of_logging(tmp_path):
    rows = [("D", stamp(m), 400 + min(m, 50), 1) for m in (0, 10, 20, 30, 40, 50, 600, 610)]
    assert read_history(write(tmp_path, "VarName,Time,VarValue,Validity", rows), ["Time"], "D", 600).gaps == 0
    rows.insert(6, ("$RT_OFF$", stamp(120), 0, 2))
    history = read_history(write(tmp_path, "VarName,Time,VarValue,Validity", rows), ["Time"], "D", 600)
    assert (history.gaps, history.gap_s) == (1, 480 * 60)


def test_rows_that_where_leaves_out_take_no_time(tmp_path):
    demands = [400, 410, 420, 300, 310, 320, 420, 430]
    rows = [(stamp(10 * row), mw, "auto" if mw >= 400 else "hand") for row, mw in enumerate(demands)]
    assert read(write(tmp_path, "time,demand,mode", rows), where=["mode=auto"]).length_s.tolist() == [600] * 5


def test_the_demand_takes_its_own_time_column_and_not_the_rows_of_other_tags(tmp_path):
    rows = [(stamp(m), 1, stamp(m + 5), load(m)) for m in range(0, 100, 10)]
    assert read(write(tmp_path, "time,other,time,demand", rows)).start_s[0] == utc(stamp(5))
    rows = [row for m in range(0, 100, 10) for row in ((stamp(m), load(m), ""), (stamp(m + 1), "", 7))]
    history = read(write(tmp_path, "time,demand,other", rows))
    assert (history.length_s.tolist(), history.dropped) == ([600] * 10, {})


def test_a_demand_in_percent_needs_a_scale(tmp_path):
    path = write(tmp_path, "time,demand (%)", [(stamp(0), 70), (stamp(5), 80)])
    with pytest.raises(InputError, match="--scale 6 "):
        read(path)
    assert read(path, scale=6).demand_mw.tolist() == [420, 480]


@needs_data
def test_aemos_units_are_read_one_at_a_time():
    path, time = DATA / "aemo_nsw_coal_scada_2021_02.csv", ["trading_interval"]
    with pytest.raises(InputError, match='16 series, which column "facility_code"'):
        read_history(path, time, "generated", 700)
    chosen = read_history(path, time, "generated", 700, where=["facility_code=BW01"])
    assert (len(chosen), chosen.gaps, chosen.demand_mw[0]) == (2161, 0, 401.40002)
    assert read_history(path, time, "BW01", 700).demand_mw.tolist() == chosen.demand_mw.tolist()
