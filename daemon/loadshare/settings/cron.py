"""A crontab line, with the meaning that cron gives it. Its library is slow to import."""

import math
import re
import time
from bisect import bisect_left
from datetime import UTC, datetime
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from apscheduler.triggers.cron import CronTrigger

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = re.compile(r"\b({})\b".format("|".join(_MONTHS)))
_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_DAY_RANGE = re.compile("({0})-({0})".format("|".join(_DAYS)))


def cron_trigger(expression: str) -> "CronTrigger":
    """A crontab line of five fields, or of six with the second first, on a clock that is never changed."""
    from apscheduler.triggers.cron import CronTrigger

    fields = expression.split()
    if len(fields) not in (5, 6):
        raise ValueError("it needs five fields, or six with the second first")
    if any(c.isdigit() for c in fields[-1]):
        # APScheduler 3 counts weekdays from Monday and cron from Sunday.
        raise ValueError("write weekdays as names, such as mon-fri")
    names = ("second", "minute", "hour", "day", "month", "day_of_week")[-len(fields) :]
    if "*" not in (fields[-1], fields[-3]):
        # With both, cron runs when either matches and APScheduler only when both do.
        raise ValueError("give a day of the month or a weekday, not both")
    fields[-1] = _DAY_RANGE.sub(_each_day, fields[-1].lower())
    # APScheduler drops the step from a range of names.
    fields[-2] = _MONTH.sub(lambda name: str(_MONTHS.index(name[0]) + 1), fields[-2].lower())
    trigger = CronTrigger(**dict(zip(names, fields, strict=True)), timezone=UTC)
    if trigger.get_next_fire_time(None, datetime.now(UTC)) is None:
        raise ValueError("that date never comes")
    return trigger


def _each_day(days: re.Match[str]) -> str:
    """APScheduler refuses a range that runs past Sunday, such as sun-thu or fri-mon."""
    first, last = map(_DAYS.index, days.groups())
    return ",".join(_DAYS[(first + step) % 7] for step in range((last - first) % 7 + 1))


def next_time(trigger: "CronTrigger", after: float) -> float:
    """The first moment after a Unix time at which the host's clock fits the trigger.

    APScheduler's own zones go wrong where the clocks change. So it is asked only about stretches with one
    offset from UTC, which the C library gives however TZ is written.
    """
    start = math.floor(after) + 1
    while True:
        offset = time.localtime(start).tm_gmtoff
        shown = trigger.get_next_fire_time(None, datetime.fromtimestamp(start + offset, UTC))
        due: int = round(shown.timestamp()) - offset
        if time.localtime(due).tm_gmtoff == offset:
            return due
        start = _next_change(start, due)


def _next_change(start: int, end: int) -> int:
    offset = time.localtime(start).tm_gmtoff
    return start + bisect_left(range(start, end), True, key=lambda at: time.localtime(at).tm_gmtoff != offset)
