"""The files, the row and its hash, which all formats share. Every later release must read each of them."""

import hashlib
import json
import re
import sqlite3
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple, Self

from loadshare.errors import InputError

FORMAT = 3
NO_HASH = bytes(32)

# The kinds that are few. SQLite uses the index `events`, of any format, only if a query repeats this.
EVENT = "kind NOT IN ('decision', 'write') AND kind != 'measured'"

SCHEMA = f"""
PRAGMA page_size = 8192;
PRAGMA user_version = {FORMAT};
CREATE TABLE records (
    seq INTEGER PRIMARY KEY,
    time_us INTEGER NOT NULL,
    kind TEXT NOT NULL,
    body TEXT NOT NULL,
    hash BLOB NOT NULL
);
CREATE INDEX by_time ON records (time_us);
CREATE INDEX events ON records (seq) WHERE {EVENT};
CREATE TRIGGER no_update BEFORE UPDATE ON records BEGIN SELECT RAISE(ABORT, 'append only'); END;
CREATE TRIGGER no_delete BEFORE DELETE ON records BEGIN SELECT RAISE(ABORT, 'append only'); END;
"""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_FILE_NAME = re.compile(r"audit-(\d{4}-\d\d)(?:\.(\d+))?\.sqlite")


class Entry(NamedTuple):
    """A record before it has a place in the chain."""

    time_us: int
    kind: str
    body: dict[str, Any]

    @classmethod
    def now(cls, kind: str, body: dict[str, Any]) -> Self:
        return cls(time.time_ns() // 1000, kind, body)


class Record(NamedTuple):
    seq: int
    time_us: int
    kind: str
    body: dict[str, Any]
    hash: bytes


class Head(NamedTuple):
    seq: int = 0
    hash: bytes = NO_HASH


class FileName(NamedTuple):
    """Sorts in the order of the chain. A month gets another part when we cannot go on in its last."""

    month: str
    part: int = 1

    def __str__(self) -> str:
        return f"audit-{self.month}.sqlite" if self.part == 1 else f"audit-{self.month}.{self.part}.sqlite"


def list_files(directory: Path) -> list[FileName]:
    matches = (_FILE_NAME.fullmatch(path.name) for path in directory.iterdir())
    return sorted(FileName(match[1], int(match[2] or 1)) for match in matches if match)


def encode_body(body: dict[str, Any]) -> str:
    return json.dumps(body, separators=(",", ":"), allow_nan=False)


def link(previous: bytes, seq: int, time_us: int, kind: bytes, body: bytes) -> bytes:
    return hashlib.sha256(b"%b%d|%d|%b|%b" % (previous, seq, time_us, kind, body)).digest()


def open_read_only(path: Path) -> sqlite3.Connection:
    """Raises sqlite3.Error for a file that cannot be read, and InputError for one of a later format."""
    try:
        return _open(path, "mode=ro")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:
            raise
    # On read-only media SQLite cannot make its index of the write-ahead log. With no log it needs none, and a
    # connection that takes itself for the only one keeps the index in memory.
    if path.with_name(path.name + "-wal").exists():
        return _open(path, "mode=ro&vfs=unix-none", alone=True)
    return _open(path, "immutable=1")


def _open(path: Path, options: str, *, alone: bool = False) -> sqlite3.Connection:
    connection = sqlite3.connect(f"{path.absolute().as_uri()}?{options}", uri=True)
    try:
        if alone:
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        (version,) = connection.execute("PRAGMA user_version").fetchone()
        connection.execute("SELECT seq FROM records LIMIT 1").fetchall()
        if version > FORMAT:
            raise InputError(
                f"{path} has format {version}, and this release knows {FORMAT}; upgrade loadshare"
            )
    except BaseException:
        connection.close()
        raise
    return connection


def to_datetime(time_us: int) -> datetime:
    return _EPOCH + timedelta(microseconds=time_us)


def format_time(time_us: int) -> str:
    return to_datetime(time_us).isoformat(timespec="microseconds").replace("+00:00", "Z")


def parse_time(text: str) -> int:
    """ISO 8601 or "now", to microseconds. A time with no offset is UTC, like the record."""
    try:
        moment = datetime.now(UTC) if text == "now" else datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(
            f'"{text}" is not a time; write it like 2026-03-14T14:05 (UTC) or 2026-03-14T14:05+10:00'
        ) from None
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // timedelta(microseconds=1)


def parse_span(since: str | None, until: str | None) -> tuple[int | None, int | None]:
    since_us, until_us = (None if text is None else parse_time(text) for text in (since, until))
    if since_us is not None and until_us is not None and since_us >= until_us:
        raise InputError(f"--since {since} is not before --until {until}; swap them")
    return since_us, until_us
