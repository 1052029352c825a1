"""The files of a history, unpacked, and within the limits in all."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from copy import copy
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

import numpy as np

from loadshare.errors import InputError

MAX_BYTES = 200 * 2**20
MAX_ROWS = 2_000_000
ZIP = b"PK\x03\x04"

_GZIP = b"\x1f\x8b"
_MOST_MEMBERS = 5000
_DAMAGE = (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


class Source(NamedTuple):
    """Text or a workbook."""

    name: str
    data: bytes
    rows: int  # at most
    member: bool  # of an archive, which may hold other things too
    share: float = 1.0  # how much of it is to be read


def called(paths: Sequence[Path]) -> str:
    return str(paths[0]) if len(paths) == 1 else f"the history in {len(paths)} files from {paths[0]}"


def open_sources(paths: Sequence[Path]) -> list[Source]:
    """Sizes are added up before anything is unpacked, so that too much is refused at once."""
    budget = _Budget(called(paths))
    budget.check(sum(_size(path) for path in paths))
    files = [(str(path), _read(path, budget)) for path in dict.fromkeys(paths)]
    budget.check(sum(_declared(name, data) for name, data in files), "unpacks to")
    return [source for name, data in files for source in _unpack(name, data, budget, depth=0)]


class _Budget:
    def __init__(self, subject: str) -> None:
        self.subject, self.read, self.unpacked, self.rows = subject, 0, 0, 0

    def check(self, size: int, verb: str = "is") -> None:
        if size > MAX_BYTES:
            raise InputError(
                f"{self.subject} {verb} over the limit of {MAX_BYTES // 2**20} MB; "
                "export fewer columns, a shorter period or a longer interval"
            )

    def spend(self, size: int, rows: int) -> None:
        self.unpacked, self.rows = self.unpacked + size, self.rows + rows
        self.check(self.unpacked, "unpacks to")
        if self.rows > MAX_ROWS:
            raise too_long(self.subject)

    def inflate(self, packed: IO[bytes] | gzip.GzipFile) -> bytes:
        """Stops as soon as it is too much."""
        trial, pieces = copy(self), []
        while piece := packed.read(2**22):
            pieces.append(piece)
            trial.spend(len(piece), _count(piece, b"\n"))
        return b"".join(pieces)


def too_long(subject: str) -> InputError:
    return InputError(
        f"{subject} is over the limit of {MAX_ROWS:,} rows; export a shorter period or a longer interval"
    )


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        raise InputError(f"{path} does not exist; check the path") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None


def _read(path: Path, budget: _Budget) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    budget.read += len(data)
    budget.check(budget.read)
    return data


def _declared(name: str, data: bytes) -> int:
    """The unpacked size, by the file's own word."""
    if data.startswith(_GZIP):
        size = int.from_bytes(data[-4:], "little")
        # A file that is cut short ends in any number. Text packs to a twentieth at best, unless it repeats.
        return size if size <= 20 * len(data) else 0
    if not data.startswith(ZIP):
        return len(data)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return sum(member.file_size for member in archive.infolist())
    except _DAMAGE:
        raise _damaged(name) from None


def _unpack(name: str, data: bytes, budget: _Budget, depth: int) -> Iterator[Source]:
    if not data.startswith((_GZIP, ZIP)):
        rows = _count(data, b"\n") or _count(data, b"\r")
        budget.spend(len(data), rows)
        yield Source(name, data, rows, depth > 0)
        return
    if depth > 2:
        raise InputError(f"{name} is packed too many times over; unpack it")
    try:
        if data.startswith(_GZIP):
            inner = budget.inflate(gzip.GzipFile(fileobj=io.BytesIO(data)))
            yield from _unpack(name, inner, budget, depth + 1)
            return
        budget.check(budget.unpacked + _declared(name, data), "unpacks to")
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "[Content_Types].xml" in (names := archive.namelist()):
                sheets = (archive.read(part) for part in names if part.startswith("xl/worksheets/"))
                rows = sum(sheet.count(b"row>") for sheet in sheets)
                budget.spend(_declared(name, data), rows)
                yield Source(name, data, rows, depth > 0)
                return
            for member in _members(name, names):
                yield from _unpack(
                    f"{name}/{member}", budget.inflate(archive.open(member)), budget, depth + 1
                )
    except _DAMAGE:
        raise _damaged(name) from None


def _count(data: bytes, byte: bytes) -> int:
    """Several times quicker than `bytes.count`."""
    chars = np.frombuffer(data, np.uint8)
    return sum(int(np.count_nonzero(chars[at : at + 2**18] == byte[0])) for at in range(0, len(data), 2**18))


def _members(name: str, names: list[str]) -> list[str]:
    """Without folders, and what a Mac adds."""
    if "mimetype" in names:
        raise InputError(f"{name} is an OpenDocument file; save it as xlsx or CSV")
    members = [n for n in names if not n.endswith("/") and not PurePosixPath(n).name.startswith(".")]
    if not 0 < len(members) <= _MOST_MEMBERS:
        raise InputError(f"{name} holds {len(members):,} files; pack from 1 to {_MOST_MEMBERS:,}")
    return sorted(members)


def _damaged(name: str) -> InputError:
    return InputError(
        f"{name} is not a readable xlsx workbook, zip or gz file: it is cut short, damaged or has a "
        "password; unpack it, or save it again"
    )
