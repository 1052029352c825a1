import time
from datetime import UTC, datetime, timedelta

import pytest

from loadshare.settings.cron import cron_trigger, next_time


@pytest.mark.parametrize(
    ("days", "expected"),
    [
        ("sun-thu", "Mon Tue Wed Thu Sun"),
        ("FRI-Mon,wed", "Mon Wed Fri Sat Sun"),
        ("mon-fri", "Mon Tue Wed Thu Fri"),
        ("sun-sat", "Mon Tue Wed Thu Fri Sat Sun"),
    ],
)
def test_a_range_of_weekdays_may_run_past_sunday(days, expected):
    trigger, monday = cron_trigger(f"0 12 * * {days}"), datetime(2026, 6, 1, tzinfo=UTC)
    fired = {trigger.get_next_fire_time(None, monday + timedelta(days=day)) for day in range(14)}
    assert {f"{moment:%a}" for moment in fired} == set(expected.split())


BERLIN = ("CET-1CEST,M3.5.0,M10.5.0/3", "Europe/Berlin")


@pytest.fixture
def following(monkeypatch):
    def times(zone, expression, after, count=1):
        monkeypatch.setenv("TZ", zone)
        time.tzset()
        found = [datetime.fromisoformat(f"2026-{after}Z").timestamp()]
        for _ in range(count):
            found.append(next_time(cron_trigger(expression), found[-1]))
        return [f"{datetime.fromtimestamp(each, UTC):%m-%d %H:%M}" for each in found[1:]]

    yield times
    monkeypatch.undo()
    time.tzset()


@pytest.mark.parametrize(
    ("zone", "hours"), [("UTC0", "08 08"), ("AEST-10", "22 22"), *((z, "07 06") for z in BERLIN)]
)
def test_the_time_is_local_however_the_zone_is_written(following, zone, hours):
    assert [
        following(zone, "0 8 * * *", f"{month}-01 00:00")[0][6:8] for month in ("01", "07")
    ] == hours.split()


@pytest.mark.parametrize("zone", BERLIN)
@pytest.mark.parametrize(
    ("expression", "after", "expected"),
    [
        ("*/15 2-22 * * *", "03-29 00:30", ["03-29 01:00", "03-29 01:15"]),
        ("0 0 * * *", "03-28 12:00", ["03-28 23:00", "03-29 22:00", "03-30 22:00"]),
        ("30 2 * * *", "03-28 12:00", ["03-30 00:30"]),
        ("*/30 * * * *", "10-25 00:10", ["10-25 00:30", "10-25 01:00", "10-25 01:30", "10-25 02:00"]),
        ("0 12 1 jan-dec/3 *", "01-02 00:00", ["04-01 10:00", "07-01 10:00", "10-01 10:00", "01-01 11:00"]),
    ],
)
def test_the_next_time_is_the_next_one_also_where_the_clocks_change(
    following, zone, expression, after, expected
):
    assert following(zone, expression, after, len(expected)) == expected
