"""What a historian's quality column says of each value."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from loadshare.errors import InputError
from loadshare.historian.beside import like_qualities, qualities_of
from loadshare.historian.grid import Cells, Column, Mask, Table
from loadshare.historian.header import is_value, key_of, listed
from loadshare.historian.layout import Layout, words_of

_BAD = re.compile(
    r"bad|uncertain|doubt|questionable|suspect|invalid|not? ?(good|valid|ok|data|connected)|nok|stale|poor|"
    r"substitut|estimated|fail|fault|error|comms?\b|i/o|timeout|frozen|out of|(over|under) ?range|calibrat|"
    r"schlecht|unsicher|ungültig|gestört"
)
_GOOD = re.compile(r"good|ok|valid|normal|measured|calculated|gut|gültig")
_LETTERS = {"g": True, "b": False, "u": False}
_TRUE = {"1": True, "true": True, "yes": True, "y": True, "wahr": True, "-1": True}
_FALSE = {"0": False, "false": False, "no": False, "n": False, "falsch": False}
_MOST_CODES = 6
_OPC_GOOD = range(192, 220)
_INITIAL = 133  # Wonderware's first row of a tag; its 0 is good, 1 bad and 16 doubtful
_UA_UNCERTAIN = 0x4000_0000  # and bad from twice that


def judge(
    table: Table, layout: Layout, column: Column, named: Collection[int], *, is_tag: bool
) -> tuple[Mask, Cells]:
    """The rows of bad quality, and each row's cell or else its verdict. `named` columns do not count."""
    bad, words = np.zeros(len(column.rows), dtype=bool), column.cells
    unsettled: list[InputError] = []
    qualities = dict(qualities_of(layout, column.place))
    for place in [place for place in qualities if place not in named]:
        quality, kind = table.by_place[place].take(column.rows), qualities[place]
        try:
            # Beside a tag's value, a status cannot be the state of a unit.
            rows = _bad_rows(table, quality, "status" if kind == "state" and is_tag else kind)
        except InputError as error:
            unsettled.append(error)
            continue
        if rows.any():
            words, bad = np.where(rows, quality.cells.astype(object), words.astype(object)), bad | rows
    if unsettled and not bad.any():  # some exports give the same verdict in several codes
        raise unsettled[0]
    for place in [] if qualities else like_qualities(layout, column.place):
        other = table.by_place[place].take(column.rows)
        if place not in named and 1 < len(other.coded()[0]) <= 2 * _MOST_CODES:
            problem, remedy = _not_understood(other, other.coded()[0])
            table.note(f"{problem}, so all are used; to choose, {remedy}")
    return bad, words


def _not_understood(column: Column, unknown: list[str]) -> tuple[str, str]:
    words, which = column.coded()
    commonest = max(unknown, key=dict(zip(words, np.bincount(which), strict=True)).__getitem__)
    return (
        f'column "{column.label}" holds {listed(unknown)}, which does not say which rows are good',
        f'keep those with --where, such as --where "{column.label}={commonest}"',
    )


def _bad_rows(table: Table, column: Column, kind: str) -> Mask:
    """`kind` is the label's: "valid", "doubted", "quality", "status", or "state" for no one tag's status."""
    words, which = column.coded()
    keys = [re.sub(r"[.,]0+$", "", key_of(word)) for word in words]
    if _is_a_measurement(column.label, keys):
        return np.zeros(len(which), dtype=bool)
    if (
        "confidence" in key_of(column.label)
        and "0" not in keys
        and keys[np.bincount(which).argmax()] != "100"
    ):
        kind = "state"  # a forecast's confidence is no verdict on its rows
    verdicts = [_by_word(key) if kind == "state" else _LETTERS.get(key, _by_word(key)) for key in keys]
    if kind in ("valid", "doubted") or (kind == "quality" and not any(map(str.isdecimal, keys))):
        flags = [(_TRUE | _FALSE).get(key, False if key.isdecimal() else None) for key in keys]
        verdicts = [
            v if f is None else f != (kind == "doubted") for v, f in zip(verdicts, flags, strict=True)
        ]
    elif (codes := _by_code(keys, percent=kind == "quality")) is not None:
        verdicts = [by_word if code is None else code for by_word, code in zip(verdicts, codes, strict=True)]
    unknown = [word for word, verdict in zip(words, verdicts, strict=True) if word and verdict is None]
    if len(unknown) > 1 and all(verdict is None for verdict in verdicts):
        problem, remedy = _not_understood(column, unknown)
        if kind != "state" and (kind != "status" or all(map(is_value, unknown))):
            raise InputError(f"{table.path}: {problem}; {remedy}")
        table.note(f"{problem}, so all are used; to choose, {remedy}")
    # Where a column names the good rows, any other word is a doubt. A unit's state may be anything.
    otherwise = kind == "state" or not any(verdicts)
    good = [(otherwise or not key) if v is None else v for key, v in zip(keys, verdicts, strict=True)]
    return ~np.array(good, dtype=bool)[which]


def _is_a_measurement(label: str, keys: Sequence[str]) -> bool:
    """Q is also reactive power, and heat."""
    numbers = [key for key in keys if is_value(key)]
    varied = len(numbers) > _MOST_CODES or any(re.search(r"[.,]\d", key) for key in numbers)
    return varied and words_of(label).split()[-1:] == ["q"]


def _by_word(key: str) -> bool | None:
    return False if _BAD.match(key) or "substitut" in key else True if _GOOD.match(key) else None


def _by_code(keys: Sequence[str], *, percent: bool) -> list[bool | None] | None:
    """0 is good in OPC UA and bad in classic OPC, so the other codes must show which is meant."""
    codes = [_code(key) for key in keys]
    known = {code for code in codes if code is not None}
    if any(code >= _UA_UNCERTAIN for code in known):
        return [None if code is None else code < _UA_UNCERTAIN for code in codes]
    if any(code in _OPC_GOOD for code in known):
        return [None if code is None else code in _OPC_GOOD for code in codes]
    if _INITIAL in known and known <= {0, 1, 16, _INITIAL}:
        return [None if code is None else code in (0, _INITIAL) for code in codes]
    if percent and max(known, default=0) == 100:
        return [None if code is None else code == 100 for code in codes]
    return None


def _code(key: str) -> int | None:
    if re.fullmatch(r"0x[0-9a-f]{1,8}", key):
        return int(key, 16)
    if re.fullmatch(r"\d{1,10}|-\d{10}", key):  # some write a status code as a signed integer
        return int(key) % 2**32
    return None
