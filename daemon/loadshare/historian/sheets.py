"""From a file to rows of cells, whatever its encoding, separator or sheet."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from loadshare.errors import InputError
from loadshare.historian.sources import MAX_ROWS, ZIP, Source, too_long
from loadshare.text import decode

Cell = object  # text from a CSV file; also numbers, dates and None from a workbook
Rows = Iterator[tuple[int, Sequence[Cell]]]  # each with its line number

_SEPARATORS = ",;\t|"
_CODE_PAGES = ("cp1252", "utf-8", "cp1250", "cp1251", "cp1253", "cp1254", "gbk", "cp932", "cp949", "cp950")
_LINE = re.compile(r"[^\n]*\n|[^\n]+")


@dataclass(frozen=True)
class Sheet:
    """One way to see a file as a grid: a worksheet, or the text split at one separator."""

    rows: Callable[[], Rows]
    separator: str = ""
    name: str = ""


def open_sheets(source: Source, names: Sequence[str]) -> list[Sheet]:
    """The grids that the file may hold. `names`, the columns sought, identify a legacy code page."""
    path, data = source.name, source.data
    if data.startswith(ZIP):
        return _worksheets(path, data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or password-protected workbook; save it as plain xlsx or CSV")
    text = _text(path, data, names)
    if not text.strip():
        raise InputError(f"{path} is empty; export it again")
    return [Sheet(partial(_text_rows, path, text, separator), separator) for separator in _SEPARATORS]


def _text(path: str, data: bytes, names: Sequence[str]) -> str:
    def has_names(text: str) -> bool:
        head = _folded(text[:100_000])
        return all(_folded(name) in head for name in names if not name.isascii())

    try:
        text = decode(data)
    except UnicodeError:
        # Fixed-width exports pad with zero bytes, and other code pages use bytes that Windows-1252 lacks.
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = _leniently(data, "utf-16" if wide else "utf-8")
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > 10:
        raise InputError(f"{path} is neither text nor a workbook; unpack it, or save it as CSV or xlsx")
    if has_names(text):
        return text
    # Digits are the same in every code page, so the one that spells the columns' names is right enough.
    page = next((page for page in _CODE_PAGES if has_names(_leniently(data[:100_000], page))), None)
    return _leniently(data, page) if page else text


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def _leniently(data: bytes, encoding: str) -> str:
    return decode(data.decode(encoding, "replace").replace("\0", "").encode())


def _text_rows(path: str, text: str, separator: str) -> Rows:
    lines = (match[0] for match in _LINE.finditer(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line, width = 1, 0
    try:
        for cells in reader:
            if reader.line_num > line and width > 1 and _swallowed_rows(cells, separator, width):
                raise csv.Error
            yield line, cells
            line, width = reader.line_num + 1, len(cells)
    except csv.Error:
        raise InputError(
            f"{path}, line {line}: a quote is never closed, or a cell is too long; mend it"
        ) from None


def _swallowed_rows(cells: list[str], separator: str, width: int) -> bool:
    """A line break in a remark is fine, but whole rows inside one cell come from a stray quote."""
    return any(part.count(separator) >= width - 1 for cell in cells for part in cell.split("\n")[1:-1])


def _worksheets(path: str, data: bytes) -> list[Sheet]:
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            f'{path} is a workbook, which needs openpyxl: run `pip install ".[xlsx]"` '
            "in loadshare's folder, or save the sheet as CSV"
        ) from None
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        # Hidden sheets last: they often hold a stale copy.
        sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
        return [Sheet(partial(_worksheet_rows, path, sheet), name=sheet.title) for sheet in sheets]
    except Exception as error:  # openpyxl lets out whatever its zip and XML parsers raise
        raise _damaged(path) from error


def _worksheet_rows(path: str, sheet: Any) -> Rows:
    sheet.reset_dimensions()  # some exporters declare a wrong size
    try:
        for line, cells in enumerate(sheet.iter_rows(values_only=True), 1):
            if line > MAX_ROWS:
                break
            yield line, cells
        else:
            return
    except Exception as error:
        raise _damaged(path) from error
    raise too_long(path)


def _damaged(path: str) -> InputError:
    return InputError(f"{path} is not a readable xlsx workbook; unpack it, or save it again as xlsx or CSV")
