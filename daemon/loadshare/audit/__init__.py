"""The append-only, hash-chained record and its readers. docs/audit.md describes the format."""

from loadshare.audit.format import Entry, Record, format_time, parse_span, parse_time
from loadshare.audit.reader import Reader
from loadshare.audit.writer import AuditError, Writer

__all__ = ["AuditError", "Entry", "Reader", "Record", "Writer", "format_time", "parse_span", "parse_time"]
