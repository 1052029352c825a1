"""The daemon's forecast file: a time and the MW on each row, under any header or none."""

import csv
import re
import tempfile
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

from loadshare.errors import InputError
from loadshare.historian.export import Export
from loadshare.historian.header import is_value, text_of
from loadshare.historian.history import read_history
from loadshare.historian.sheets import Sheet, open_sheets
from loadshare.historian.sources import open_sources
from loadshare.lookahead.forecast import Forecast

_MOST_BYTES = 2**20
_HEAD_ROWS = 30
_TIME = re.compile(r"\d[:/-]\d|\d\.\d+\.\d")


def read_forecast(path: Path, capacity_mw: float) -> Forecast:
    """A time with no offset is local. One bad row spoils the file, since it may be half written."""
    if path.exists() and not (path.is_file() and path.stat().st_size <= _MOST_BYTES):
        raise InputError(f"{path} is not a plain file of at most {_MOST_BYTES // 2**20} MB")
    found = [(sheet, *_columns(sheet)) for sheet in open_sheets(open_sources([path])[0], ())]
    if names := next((names for _, _, names in found if names), None):
        return _read(path, names, capacity_mw)
    # A comma may be a decimal mark, so the other separators come first.
    for sheet, places, _ in reversed(found):
        if places:
            with (
                tempfile.TemporaryDirectory() as folder,
                (copy := Path(folder, path.name)).open("w+", encoding="utf-8") as file,
            ):
                names = ["date", "time", "MW"][-len(places) :]
                rows = ([text_of(row[at]) for at in places if at < len(row)] for _, row in sheet.rows())
                csv.writer(file, delimiter=sheet.separator or ",", lineterminator="\n").writerows(
                    [names, *rows]
                )
                file.flush()
                try:
                    return _read(copy, names, capacity_mw)
                except InputError as error:
                    raise InputError(str(error).replace(str(copy), str(path))) from None
    raise InputError(f"{path} has no rows of just a time and a number of MW")


def _columns(sheet: Sheet) -> tuple[list[int], list[str]]:
    """The places of the first row's two or three values, times first, and their names if it has any."""
    above: list[list[str]] = []
    for _, cells in islice(sheet.rows(), _HEAD_ROWS):
        places = [at for at, cell in enumerate(cells) if is_value(cell)]
        if len(places) > 3:
            break
        if len(places) > 1:
            places.sort(key=lambda at: not _TIME.search(text_of(cells[at])))
            labels = ([row[at] for at in places] for row in reversed(above) if len(row) > max(places))
            return places, next(filter(all, labels), [])
        if not places:
            above.append([text_of(cell).strip() for cell in cells])
    return [], []


def _read(path: Path, names: list[str], capacity_mw: float) -> Forecast:
    history = read_history(Export([path], names[:-1]), names[-1], capacity_mw)
    if reasons := [reason for reason in history.dropped if reason != "time is repeated"]:
        raise InputError(f"{path} has a row whose {reasons[0]}")
    times_s = history.start_s
    if not history.clock.known:
        first = datetime.fromtimestamp(times_s[0], UTC).replace(tzinfo=None)
        times_s = times_s + first.timestamp() - times_s[0]
    return Forecast(
        tuple(times_s.tolist()), tuple(history.demand_mw.tolist()), float(times_s[-1] + history.length_s[-1])
    )
