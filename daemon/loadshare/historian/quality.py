"""What a historian's quality column says of each value."""

import re
from collections.abc import Sequence

import numpy as np

from loadshare.errors import InputError
from loadshare.historian.grid import Column, Mask, Table
from loadshare.historian.header import is_value, key_of, listed
from loadshare.historian.layout import words_of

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
_UA_UNCERTAIN = 0x4000_0000  # and bad from twice that


def bad_rows(table: Table, column: Column, kind: str) -> Mask:
    """`kind` is the label's: "valid", "doubted", "quality", "status", or "state" for no one tag's status."""
    words, which = column.coded()
    keys = [re.sub(r"[.,]0+$", "", key_of(word)) for word in words]
    if _is_a_measurement(column.label, keys):
        return np.zeros(len(which), dtype=bool)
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
        commonest = max(unknown, key=lambda word: int((which == words.index(word)).sum()))
        problem = f'column "{column.label}" holds {listed(unknown)}, which does not say which rows are good'
        remedy = f'keep those with --where, such as --where "{column.label}={commonest}"'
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
    if percent and max(known, default=0) == 100:
        return [None if code is None else code == 100 for code in codes]
    return None


def _code(key: str) -> int | None:
    if re.fullmatch(r"0x[0-9a-f]{1,8}", key):
        return int(key, 16)
    if re.fullmatch(r"\d{1,10}|-\d{10}", key):  # some write a status code as a signed integer
        return int(key) % 2**32
    return None
