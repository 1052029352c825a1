"""From a file to rows of cells, whatever its encoding, separator or sheet."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

from loadshare.errors import InputError
from loadshare.historian.sources import MAX_ROWS, ZIP, Source, too_long
from loadshare.text import decode

Cell = object  # text from a CSV file; also numbers, dates and None from a workbook
Rows = Iterator[tuple[int, Sequence[Cell]]]  # each with its line number

_SEPARATORS = ",;\t|"
_CODE_PAGES = ("cp1252", "utf-8", "cp1250", "cp1251", "cp1253", "cp1254", "gbk", "cp932", "cp949", "cp950")
# The words for morning and afternoon beside a clock, and ten thousand kW, also give a code page away.
_EAST_ASIAN = re.compile(
    r"(?:[\u4e0a\u4e0b]\u5348|\u5348[\u524d\u5f8c]|\uc624[\uc804\ud6c4])(?= ?\d|\W)|\u4e07(?:k[Ww]|\u5343)"
)
_UNCALCULATED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f\b[^<]*(?:</f>)?(?:<v ?/>|<v></v>|</c>)')
UNCALCULATED = "(formula with no value)"
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")


@dataclass(frozen=True)
class Sheet:
    """One way to see a file as a grid: a worksheet, or the text split at one separator."""

    rows: Callable[[], Rows]
    separator: str = ""
    name: str = ""
    text: str = ""
    serial_days: int = 0


def open_sheets(source: Source, names: Sequence[str]) -> list[Sheet]:
    """The grids that the file may hold. `names`, the columns sought, identify a legacy code page."""
    path, data = source.name, source.data
    if data.startswith(ZIP):
        return _worksheets(source)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or password-protected workbook; save it as plain xlsx or CSV")
    text = _text(path, data, names)
    if not text or text.isspace():
        raise InputError(f"{path} is empty; export it again")
    if source.share < 1:
        text = text[: text.rfind("\n", 0, int(source.share * len(text))) + 1]
    return [Sheet(partial(text_rows, path, text, mark), mark, text=text) for mark in _SEPARATORS]


def _text(path: str, data: bytes, names: Sequence[str]) -> str:
    def has_names(text: str) -> bool:
        head = _folded(text[:100_000])
        return all(_folded(name) in head for name in names if not name.isascii())

    try:
        plain = data.isascii() and b"\0" not in data and b"\n" in data[:100_000]
        text = data.decode() if plain else decode(data)
    except UnicodeError:
        # Fixed-width exports pad with zero bytes, and other code pages use bytes that Windows-1252 lacks.
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = _leniently(data, "utf-16" if wide else "utf-8")
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > 10:
        raise InputError(f"{path} is neither text nor a workbook; unpack it, or save it as CSV or xlsx")
    if has_names(text):
        if text[:100_000].isascii() or _EAST_ASIAN.search(text[:100_000]):
            return text
        page = next(
            (page for page in _CODE_PAGES if _EAST_ASIAN.search(_leniently(data[:100_000], page))), None
        )
        return _leniently(data, page) if page else text
    # Digits are the same in every code page, so the one that spells the columns' names is right enough.
    page = next((page for page in _CODE_PAGES if has_names(_leniently(data[:100_000], page))), None)
    return _leniently(data, page) if page else text


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()


def _leniently(data: bytes, encoding: str) -> str:
    return decode(data.decode(encoding, "replace").replace("\0", "").encode())


def text_rows(path: str, text: str, separator: str, after: int = 0) -> Rows:
    """`after` counts the file's lines before this text."""
    lines = (match[0] for match in _LINE.finditer(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line, width = 1, 0
    try:
        for cells in reader:
            if reader.line_num > line and width > 1 and _swallowed_rows(cells, separator, width):
                raise csv.Error
            yield after + line, cells
            line, width = reader.line_num + 1, len(cells)
    except csv.Error:
        raise InputError(
            f"{path}, line {after + line}: a quote is never closed, or a cell is too long; mend it"
        ) from None


def _swallowed_rows(cells: list[str], separator: str, width: int) -> bool:
    """A line break in a remark is fine, but whole rows inside one cell come from a stray quote."""
    return any(part.count(separator) >= width - 1 for cell in cells for part in cell.split("\n")[1:-1])


def _worksheets(source: Source) -> list[Sheet]:
    path, data = source.name, source.data
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            f'{path} is a workbook, which needs openpyxl: run `pip install ".[xlsx]"` '
            "in loadshare's folder, or save the sheet as CSV"
        ) from None
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if b"purl.oclc.org/ooxml" in archive.read("_rels/.rels"):
                raise InputError(f'{path} is in Strict Open XML; save it as an "Excel Workbook" or as CSV')
            parts = (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/"))
            uncalculated = source.share == 1 and any(
                b"<f" in xml and _UNCALCULATED.search(xml) for xml in parts
            )
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            load = partial(openpyxl.load_workbook, read_only=True)
            book = load(io.BytesIO(data), data_only=True)
            formulas = load(io.BytesIO(data)) if uncalculated else None
        # Hidden sheets last: they often hold a stale copy.
        return [
            Sheet(
                partial(_worksheet_rows, source, sheet, formulas and formulas[sheet.title]),
                name=sheet.title,
                serial_days=1462 * (book.epoch.year == 1904),
            )
            for sheet in sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
        ]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets out whatever its zip and XML parsers raise
        raise _damaged(path) from error


def _worksheet_rows(source: Source, sheet: Any, formulas: Any) -> Rows:
    """`formulas` is the same sheet with its formulas, if some of them have no stored value."""
    line = 0
    try:
        rows = _values(sheet)
        if formulas is not None:
            rows = (
                [
                    UNCALCULATED if cell is None and formula else cell
                    for cell, formula in zip(*both, strict=True)
                ]
                for both in zip(rows, _values(formulas), strict=True)
            )
        most = MAX_ROWS + 1 if source.share == 1 else int(source.share * source.rows)
        for line, cells in enumerate(islice(rows, most), 1):
            yield line, cells
    except Exception as error:
        raise _damaged(source.name) from error
    if line > MAX_ROWS:
        raise too_long(source.name)


def _values(sheet: Any) -> Iterator[Sequence[Cell]]:
    sheet.reset_dimensions()  # some exporters declare a wrong size
    yield from sheet.iter_rows(values_only=True)


def _damaged(path: str) -> InputError:
    return InputError(f"{path} is not a readable xlsx workbook; unpack it, or save it again as xlsx or CSV")
