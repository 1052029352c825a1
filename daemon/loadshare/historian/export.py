"""What the user says of a history."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

from loadshare.historian.sources import called


@dataclass(frozen=True)
class Export:
    """A historian's files, which are read as one history."""

    paths: Sequence[Path]
    time: Sequence[str] = ()  # with none, the file's times are found, and only their sequence is relied on
    where: Sequence[str] = ()  # each as COL=VALUE
    decimal: str | None = None
    date_order: str | None = None
    timezone: tzinfo | None = None  # of the times that name none

    @property
    def name(self) -> str:
        """For a message."""
        return called(self.paths)

    @property
    def file_names(self) -> str:
        """For a report, which should not show the user's folders."""
        return ", ".join(path.name for path in self.paths)
