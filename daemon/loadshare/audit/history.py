"""The record with its configurations parsed, for readers that work with the types of `control`."""

from collections.abc import Iterator

from loadshare.audit.format import Record
from loadshare.audit.reader import Reader
from loadshare.settings import Settings, from_document


def settings_of(config: Record) -> Settings:
    return from_document(config.body["config"])


def history(
    reader: Reader, since_us: int | None = None, until_us: int | None = None
) -> Iterator[tuple[Record, Settings | None]]:
    """Each record with the settings in force; None only before a file's first `config`."""
    parsed, settings = None, None
    for record, config in reader.records(since_us, until_us):
        if config is not parsed:
            parsed, settings = config, None if config is None else settings_of(config)
        yield record, settings
