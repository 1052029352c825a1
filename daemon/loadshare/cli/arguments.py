"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Config = Annotated[Path, typer.Argument(metavar="CONFIG", help="The plant's configuration file.")]
AuditDirectory = Annotated[Path, typer.Argument(metavar="DIR", help="The audit directory.")]
Since = Annotated[str | None, typer.Option(metavar="TIME", help="From this time: ISO 8601, UTC by default.")]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="Up to, but not including, this time.")]
