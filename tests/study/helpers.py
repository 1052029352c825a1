from datetime import UTC, datetime, timedelta
from pathlib import Path

from typer.testing import CliRunner, Result

from loadshare.cli import app
from loadshare.settings import Settings, from_document
from tests.data import ROOT

PLANT = ROOT / "config" / "reference-plant.toml"


def loadshare(*arguments: object) -> Result:
    """Run a command in this process. A user's mistake comes out as its InputError."""
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


def two_units(*, plant: dict | None = None, mode: str = "closed-loop", name: str = "A", **each) -> Settings:
    """Flat heat rates, so that every figure can be worked out by hand: A always fills up first."""
    units = [
        {"name": name, "min_mw": 100, "max_mw": 300, "heat_rate": [8000], "nox": [0, 0.004], **each},
        {"name": "B", "min_mw": 100, "max_mw": 300, "heat_rate": [10_000], "nox": [0, 0.002], **each},
    ]
    return from_document(
        {"plant": {"nox_limit": 1.5, **(plant or {})}, "unit": units, "control": {"mode": mode}}
    )


def utc(text: str) -> float:
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


def demand_file(folder: Path, demands: list, minutes: int = 30) -> Path:
    """A demand of None leaves its row out."""
    start = datetime(2024, 1, 1, tzinfo=UTC)
    rows = [
        f"{start + timedelta(minutes=minutes * row):%Y-%m-%d %H:%M},{demand}\n"
        for row, demand in enumerate(demands)
        if demand is not None
    ]
    path = folder / "demand.csv"
    path.write_text("time,demand\n" + "".join(rows))
    return path
