"""Finds the header among titles, export details and sheets, by the columns that the user named."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from loadshare.errors import InputError
from loadshare.historian.sheets import Cell, Sheet

_SEARCHED_ROWS = 200
_LISTED_COLUMNS = 60
_UNIT = re.compile(r"\s*[(\[\uff08]([^()\[\]\uff08]*)[)\]\uff09]$")
VALUE_LABEL = re.compile(
    r"(?:var|tag|real|float|num|raw|mess)? ?(?:value|val|wert|valeur|valor)y?|reading|pv"
)
_VALUE_SUFFIX = re.compile(rf"[ .:|](?:{VALUE_LABEL.pattern})$")
_VALUE = re.compile(r"[-+\u2212]?[.,]?\d[\d\s.,:/'+\-TZEe]*$|.*\d:\d\d|\d+[- ]\w{3,9}[- ]\d+$")


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    line: int
    labels: list[str]
    places: list[int]  # of the named columns
    sample: list[list[str]]  # the first rows below it
    above: Sequence[list[str]] = ()


def text_of(cell: Cell) -> str:
    return "" if cell is None else (cell.decode() if isinstance(cell, bytes) else str(cell)).strip()


def is_value(cell: Cell) -> bool:
    """Whether a cell looks like a number or a time, rather than a word."""
    return _VALUE.match(text_of(cell)[:80]) is not None


def unit_in(label: str) -> str:
    """The "MW" of "Load (MW)"."""
    match = _UNIT.search(label)
    return match[1].strip() if match else ""


def without_unit(label: str) -> str:
    return _UNIT.sub("", label[:200])


def key_of(label: str) -> str:
    """A name without the case and spacing that do not tell two names apart."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", label).casefold()).strip(" #'\"\ufeff")


def grouped(labels: Sequence[str], above: Sequence[str]) -> list[str]:
    """Each label after its group in the row above, where a merged cell names only its first column."""
    group, result = "", []
    for place, label in enumerate(labels):
        group = (above[place] if place < len(above) else "") or group
        result.append(f"{group} {label}".strip())
    return result


def locate(names: Sequence[str], labels: Sequence[str], above: Sequence[str] = ()) -> list[list[int]]:
    """For each name, the places of the labels that match it most strictly."""
    full = [key_of(both) if label else "" for label, both in zip(labels, grouped(labels, above), strict=True)]
    spellings = (
        [key_of(label) for label in labels],
        [key_of(without_unit(label)) for label in labels],
        full,
        [_VALUE_SUFFIX.sub("", key_of(without_unit(label))) for label in full],
    )
    found = []
    for name in names:
        places = [place for place, label in enumerate(labels) if label == name]
        key = key_of(name)
        for keys in spellings:
            places = places or [place for place, other in enumerate(keys) if other == key]
        found.append(places)
    return found


def find_header(path: str, sheets: Sequence[Sheet], names: Sequence[str], times: int = 0) -> list[Header]:
    """The header in each sheet that has every named column. There is at least one.

    The first `times` names are those of times, which a file may repeat for each tag.
    """
    headers = []
    nearest: tuple[tuple[int, bool, int], list[str]] = ((0, False, 0), [])
    for sheet in sheets:
        head = head_of(sheet)
        for index, (line, labels) in enumerate(head):
            above = head[index - 1][1] if index else []
            if index > 2 and all(map(is_value, labels)):
                continue
            found = locate(names, labels, above)
            if all(found):
                found[:times] = [places[:1] for places in found[:times]]
                _refuse_twins(path, names, found, labels, above)
                # "Value" under a tag's name is better called by that, and by its unit.
                groups = grouped([""] * len(labels), above)
                for place, *_ in found:
                    if (
                        groups[place]
                        and VALUE_LABEL.fullmatch(key_of(labels[place]))
                        and head[index][1].count(labels[place]) > 1
                    ):
                        labels = [*labels[:place], groups[place], *labels[place + 1 :]]
                sample = [row for _, row in head[index + 1 :]]
                headers.append(
                    Header(
                        sheet,
                        line,
                        labels,
                        [places[0] for places in found],
                        sample,
                        [row for _, row in head[:index]],
                    )
                )
                break
            if not any(map(is_value, labels)):
                over_data = any(is_value(cell) for _, row in head[index + 1 : index + 4] for cell in row)
                rank = (sum(map(bool, found)), over_data, sum(map(bool, labels)))
                nearest = max(nearest, (rank, labels), key=lambda pair: pair[0])
    if not headers:
        raise _unknown_columns(path, names, nearest[1])
    return headers


def head_of(sheet: Sheet) -> list[tuple[int, list[str]]]:
    rows = []
    # Split at the wrong separator, a sound file may seem to have a stray quote.
    with suppress(*([InputError] if sheet.separator else [])):
        for line, cells in islice(sheet.rows(), _SEARCHED_ROWS):
            if any(labels := [text_of(cell) for cell in cells]):
                rows.append((line, labels))
    return rows


def _refuse_twins(
    path: str, names: Sequence[str], found: list[list[int]], labels: list[str], above: list[str]
) -> None:
    for name, places in zip(names, found, strict=True):
        if len(places) > 1:
            remedy = "rename all but one in the file"
            for spelling in (grouped(labels, above), labels):
                if len({spelling[place] for place in places}) == len(places):
                    remedy = "name one in full: " + ", ".join(f'"{spelling[place]}"' for place in places)
            raise InputError(f'{path} has {len(places)} columns called "{name}"; {remedy}')
    firsts = [places[0] for places in found]
    for name, place in zip(names, firsts, strict=True):
        if firsts.count(place) > 1:
            raise InputError(f'column "{name}" is named for two purposes; give each flag its own column')


class UnknownColumnsError(InputError):
    """No row has all the names. They may yet be tags, or be in another file."""

    def __init__(self, problem: str, missing: Sequence[str]) -> None:
        super().__init__(problem)
        self.missing = missing


def _unknown_columns(path: str, names: Sequence[str], labels: list[str]) -> InputError:
    present = [label[:80] for label in labels if label]
    if not present:
        return UnknownColumnsError(
            f"{path} has no header in its first {_SEARCHED_ROWS} rows; add a row that names the columns",
            names,
        )
    missing = [name for name, places in zip(names, locate(names, labels), strict=True) if not places]
    return UnknownColumnsError(f"{path} has {lacking('column', missing, present)}", missing)


def lacking(kind: str, names: Sequence[str], present: Sequence[str]) -> str:
    """As in 'no column "Lod" (did you mean "Load"?); its columns are "Time", "Load"'."""
    problems = []
    by_key = {key_of(label): label for label in present[:5000]}
    for name in names:
        close = difflib.get_close_matches(key_of(name), by_key, n=1)
        problems.append(f'no {kind} "{name}"' + (f' (did you mean "{by_key[close[0]]}"?)' if close else ""))
    shown = listed(present, _LISTED_COLUMNS)
    if "\ufffd" in shown:
        shown += "; if these look garbled, save the file as UTF-8"
    return f"{' and '.join(problems)}; its {kind}s are {shown}"


def listed(words: Sequence[str], most: int = 8) -> str:
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(f'"{word[:80]}"' for word in words[:most]) + more
