"""A date beside the number of an hour, or of a shorter period."""

import math
import re
from collections.abc import Sequence

import numpy as np

from loadshare.errors import InputError
from loadshare.historian.clock import DAY_S, HOUR_S, Clock
from loadshare.historian.grid import Floats, Remarks
from loadshare.historian.header import key_of
from loadshare.historian.stamps import COUNT, says_end

_PER_DAY = (24, 48, 96, 288)
_PERIOD = re.compile(r"period|interval|block|slot|\b(sp|isp|ptu|mtu|tp)\b")
_STATED = {
    48: re.compile(r"half.?h|\b30.?min"),
    96: re.compile(r"quarter|viertel|\b15.?min"),
    288: re.compile(r"\b5.?min"),
    24: re.compile(r"hour|\b60.?min"),
}
_HALF_HOURS = re.compile(r"(settlement|trading) ?period|^sp$")


def counts_of(words: Sequence[str]) -> Floats:
    return np.array([int(match[1]) if (match := COUNT.fullmatch(word)) else math.nan for word in words])


def as_clock(words: Sequence[str]) -> list[str] | None:
    """If the numbers are clocks, such as 1430 for 14:30."""
    counts = counts_of(words)
    four_digits = all(len(word) == 4 and word.isdecimal() for word in words)
    if not (four_digits or (counts >= 100).any()) or (counts % 100 >= 60).any():
        return None
    return [f"{n // 100:.0f}:{n % 100:02.0f}" if n <= 2400 else "?" for n in counts]


def period_starts(
    remarks: Remarks, label: str, midnights_s: Floats, counts: Floats, clocks: Sequence[Clock]
) -> Floats:
    """The wall times. A day on which one of the `clocks` changes may count through its 23 or 25 hours."""
    known = np.isfinite(midnights_s + counts)
    if not known.any():
        return midnights_s + counts
    days_s, day = np.unique(midnights_s[known], return_inverse=True)
    low, high = counts[known].min(), counts[known].max()
    longest_s = midnights_s[known][counts[known].argmax()]
    short = any(np.ptp(_ends(clock, longest_s)) < DAY_S for clock in clocks)
    per_day = _per_day(remarks, label, low, high, several_days=len(days_s) > 1, short=short)
    whole_day = high >= (per_day * 23 / 24 if short and low == 1 else per_day)
    from_one = says_end(label) or (
        low > 0 and (whole_day or per_day > 24 or bool(_PERIOD.search(key_of(label))))
    )
    step_s = DAY_S / per_day
    since_s = (counts - from_one) * step_s
    wall_s, lengths_s = midnights_s + since_s, np.zeros(len(days_s))
    np.maximum.at(lengths_s, day, since_s[known] + step_s)
    for day_s, length_s in zip(days_s[lengths_s != DAY_S], lengths_s[lengths_s != DAY_S], strict=True):
        rows = midnights_s == day_s
        wall_s[rows & (since_s >= DAY_S)] = np.nan
        for clock in clocks if len(clocks) == 1 or abs(length_s - DAY_S) == HOUR_S else ():
            first_s, last_s = _ends(clock, day_s)
            if length_s == last_s - first_s or (clock.known and per_day > 24 and length_s < last_s - first_s):
                wall_s[rows] = clock.wall(first_s + since_s[rows])
                break
    return wall_s


def _ends(clock: Clock, midnight_s: float) -> Floats:
    return clock.steady(np.array([midnight_s, midnight_s + DAY_S]))


def _per_day(
    remarks: Remarks, label: str, low: float, high: float, *, several_days: bool, short: bool
) -> int:
    key, subject = key_of(label), f'column "{label}" counts from {low:g} to {high:g}'
    if stated := next((n for n, words in _STATED.items() if words.search(key) and high <= n * 25 / 24), 0):
        return stated
    shown = next((n for n in _PER_DAY if (n * 23 / 24 if short else n - 1) <= high <= n * 25 / 24), 0)
    if shown and several_days:
        return shown
    if high <= 25 and not _PERIOD.search(key):
        return 24
    # One day's 24 periods may as well be half of its 48.
    likely = shown if shown > 24 else 48 if high <= 50 and _HALF_HOURS.search(key) else 0
    remedy = f'give the length in the header, as in "{label} (15 min)"'
    if not likely:
        raise InputError(
            f"{remarks.path}: {subject}, which does not show how long a period is; {remedy}, "
            "or write the clock like 14:30"
        )
    remarks.note(f"{subject}, read as periods of {1440 // likely} minutes; if that is wrong, {remedy}")
    return likely
