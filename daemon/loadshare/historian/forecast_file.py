"""The daemon's forecast file: a time and the MW on each row, under any header or none."""

import csv
import io
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

import numpy as np
from dateutil.tz import tzlocal

from loadshare.errors import InputError
from loadshare.historian.clock import DAY_S
from loadshare.historian.dates import ORDERS, DateOrderError
from loadshare.historian.export import Export
from loadshare.historian.header import head_of, is_value, text_of
from loadshare.historian.history import History, history_of
from loadshare.historian.layout import Layout
from loadshare.historian.sheets import Sheet, open_sheets
from loadshare.historian.sources import Source, open_sources
from loadshare.lookahead.forecast import Forecast
from loadshare.settings import Settings

_MOST_BYTES = 2**20
_REMEDY = 'write one time and its MW on each row, like "2027-01-31 14:00,1050.5"'
_OTHER = re.compile(
    r"upper|lower|\b(min|max|high|low|hi|lo)\b|imum|[pq](?!50)\d\d?\b|actual|error|bound|temp|price|"
    r"^(time ?)?(id|index|no|row|)$"
)
_WITH_UNIT = re.compile(r"[\d.,]+ ?[kMG]Wh?")
_LIKELIEST = (
    re.compile(r"forecast|progno|predict|expected|p50|median"),
    re.compile(r"demand|load|\b[kmg]w\b"),
)


def read_forecast(path: Path, capacity_mw: float, timezone: tzinfo | None = None) -> Forecast:
    """Without a `timezone`, a time that names none is the host's."""
    return _forecast(_history(path, capacity_mw, timezone))


def forecast_warnings(settings: Settings, path: Path) -> Iterator[str]:
    """What the daemon would make of the file now."""
    try:
        history = _history(path, settings.capacity_mw, settings.timezone)
    except InputError as error:
        yield f"the forecast file cannot be used: {error}"
        return
    forecast = _forecast(history)
    if fault := forecast.fault(time.time(), 60 * settings.plan.step_min, None, settings.capacity_mw):
        yield f"the forecast in {path} {fault}"
    if len(forecast.times_s) < len(history):
        end = history.clock.moment(forecast.end_s)
        yield f"{path} ends in zeros or in a value cut short, so is used only until {end:%Y-%m-%d %H:%M}"
    yield from (f"{path}: {_without_flags(note)}" for note in history.notes)


def _forecast(history: History) -> Forecast:
    end_s = float(history.start_s[-1] + history.length_s[-1])
    return Forecast.of(history.start_s.tolist(), history.demand_mw.tolist(), end_s)


def _history(path: Path, capacity_mw: float, timezone: tzinfo | None) -> History:
    """One bad row spoils the file, since it may be half written."""
    small = not path.exists() or (path.is_file() and path.stat().st_size <= _MOST_BYTES)
    source, *others = open_sources([path]) if small else [None]
    if source is None or others or len(source.data) > _MOST_BYTES:
        raise InputError(f"{path} is not one plain file of at most {_MOST_BYTES // 2**20} MB")
    source, names = _named_columns(source)
    try:
        history = _in_any_order(
            Export([path], names[:-1], timezone=timezone or tzlocal()), source, names[-1], capacity_mw
        )
    except InputError as error:
        problem = _without_flags(str(error))
        raise InputError(problem if "; " in problem else f"{problem}; {_REMEDY}") from None
    if reasons := [reason for reason in history.dropped if reason != "time is repeated"]:
        raise InputError(f"{path} has a row whose {reasons[0]}")
    return history


def _in_any_order(export: Export, source: Source, demand: str, capacity_mw: float) -> History:
    """Dates like 03.02.2027 are read so that the days follow one another, and lie nearest to today."""
    try:
        return history_of(export, [source], demand, capacity_mw)
    except DateOrderError:
        readings = []
        for order in ORDERS:
            with suppress(InputError):
                readings.append(history_of(replace(export, date_order=order), [source], demand, capacity_mw))
        if not readings:
            raise
    return min(
        readings,
        key=lambda h: (-len(h), round(np.ptp(h.start_s) / DAY_S / 7), np.abs(h.start_s - time.time()).min()),
    )


def _without_flags(message: str) -> str:
    """The daemon has none."""
    first, *rest = re.sub(r"--decimal (\w+)(?= and|;)", r"a decimal \1", message).split("; ")
    return "; ".join([first, *(part for part in rest if not re.search(r" --[a-z]|^pass ", part))])


def _named_columns(source: Source) -> tuple[Source, list[str]]:
    """The names of the times and of the demand. A file with no header is given one."""
    # A comma may be a decimal mark, so the other separators come first.
    sheets = sorted(open_sheets(source, ()), key=lambda sheet: sheet.separator == ",")
    for sheet in sheets:
        head = [row for _, row in head_of(sheet)]
        for first, row in enumerate(head):
            filled = [at for at, cell in enumerate(row) if is_value(cell) or _WITH_UNIT.fullmatch(cell)]
            if len(filled) < 2:
                continue
            above = [r for r in head[:first] if len(r) > filled[-1] and not any(map(is_value, r))]
            labels = max(
                reversed(above), key=lambda r: sum(bool(r[at]) for at in filled), default=[""] * len(row)
            )
            # A bare number counts as a time only under a label that says so.
            layouts = (Layout(own, head[first:]) for own in (labels, [f"time {label}" for label in labels]))
            if places := next((_places(source.name, one, filled) for one in layouts if one.clocks), None):
                names = [labels[at] for at in places]
                return (source, names) if all(names) else _headed(source, sheet, places)
    raise InputError(f"{source.name} has no rows with a time and a number; {_REMEDY}")


def _places(name: str, layout: Layout, filled: list[int]) -> list[int]:
    """Of the row's times, then of its demand; none if the rows have no such thing."""
    # The time at which a forecast was issued is the same on many rows.
    times = list(max(layout.clocks, key=lambda places: layout.variety(places[-1])))
    numbers = [at for at in layout.untimed if at in filled]
    if (
        [layout.kinds[at] for at in times] == ["date"]
        and len(numbers) > 1
        and layout.kinds[numbers[0]] == "count"
    ):
        times.append(numbers.pop(0))
    likely = [at for at in numbers if not _OTHER.search(layout.words[at])] or numbers
    for words in _LIKELIEST:
        likely = [
            at for at in likely if words.search(layout.labels[at].casefold().replace("_", " "))
        ] or likely
    if len(likely) > 1:
        raise InputError(
            f'{name} has {len(likely)} columns that may be the demand; call one, and no other, "forecast"'
        )
    return [*times, *likely] if likely else []


def _headed(source: Source, sheet: Sheet, places: list[int]) -> tuple[Source, list[str]]:
    names, text = ["date", "time", "MW"][-len(places) :], io.StringIO()
    rows = ([text_of(row[at]) for at in places if at < len(row)] for _, row in sheet.rows())
    csv.writer(text, delimiter=sheet.separator or ",", lineterminator="\n").writerows([names, *rows])
    return source._replace(data=text.getvalue().encode()), names
