"""The reader against pandas on a year of minutes, and how soon a command refuses too much."""

import gzip
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.data import ROOT
from loadshare.historian import Export
from loadshare.historian.history import read_history
from loadshare.historian.operation import read_operation
from loadshare.historian.readings import Scales, read_readings

ROWS, REPEATS = 525_600, 5
UNITS = ("U1", "U2", "U3", "U4")
COLUMNS = [f"{unit} {what}" for unit in UNITS for what in ("MW", "GJ")]
STYLES = {"ISO": "%Y-%m-%d %H:%M:%S", "d/m/y": "%d/%m/%Y %H:%M"}
READERS = {
    "`backtest`": (1, lambda export: read_history(export, "U1 MW", 400)),
    "`fit`": (2, lambda export: read_readings(export, *COLUMNS[:2], None, Scales(), heat_is_input=True)),
    "`review`": (
        8,
        lambda export: read_operation(
            export,
            dict.fromkeys(UNITS, 360),
            "GJ",
            "{unit} MW",
            "{unit} GJ",
            heat_is_input=True,
            unit_column=None,
        ),
    ),
}


def minutes(rows: int, columns: int, style: str) -> bytes:
    times = (np.datetime64("2025-01-01T00:00:00") + 60 * np.arange(rows)).tolist()
    load_mw = np.random.default_rng(0).uniform(220, 360, (rows, len(UNITS)))
    values = np.stack([load_mw, 8.1 * load_mw], axis=2).reshape(rows, -1)[:, :columns].round(2).tolist()
    lines = (",".join([at.strftime(style), *map(str, row)]) for at, row in zip(times, values, strict=True))
    return "\n".join([",".join(["time", *COLUMNS[:columns]]), *lines, ""]).encode()


def quickest_s(*calls: Callable[[], object]) -> list[float]:
    """They take turns, so that a busy machine slows them alike."""
    spent_s = np.zeros((REPEATS, len(calls)))
    for repeat, at in np.ndindex(spent_s.shape):
        started = time.perf_counter()
        calls[at]()
        spent_s[repeat, at] = time.perf_counter() - started
    return spent_s.min(axis=0).tolist()


def against_pandas(path: Path) -> Iterator[str]:
    import pandas

    yield "| Reader of | Columns | Times | Ours, s | pandas, s | Ratio |"
    yield "|---|--:|---|--:|--:|--:|"
    for command, (columns, read) in READERS.items():
        for name, style in STYLES.items():
            path.write_bytes(minutes(ROWS, columns, style))
            theirs = partial(pandas.read_csv, path, parse_dates=["time"])
            # Which way of asking is quicker depends on the style, and on pandas' version.
            ours_s, *both_s = quickest_s(
                partial(read, Export([path], ["time"])),
                partial(theirs, date_format=style),
                partial(theirs, dayfirst=name != "ISO"),
            )
            theirs_s = min(both_s)
            figures = f"{ours_s:.2f} | {theirs_s:.2f} | {ours_s / theirs_s:.1f}"
            yield f"| {command} | {columns} | {name} | {figures} |"


def too_much(folder: Path) -> Iterator[tuple[str, list[Path]]]:
    def written(name: str, data: bytes) -> Path:
        (folder / name).write_bytes(data)
        return folder / name

    text = minutes(1_900_000, 1, STYLES["ISO"])
    yield "1.9 million periods", [written("a.csv", text)]
    yield "The same, packed", [written("a.gz", gzip.compress(text, 1))]
    yield "3.8 million rows in two files", [folder / "a.csv", written("b.csv", text)]
    yield "240 MB", [written("b.csv", 5 * text)]
    yield "240 MB in a gz", [written("b.gz", gzip.compress(5 * text, 1))]
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.write(folder / "b.csv", "b.csv")
    yield "240 MB in a zip", [folder / "a.zip"]


def table(_: int) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        if find_spec("pandas"):
            yield from against_pandas(Path(folder, "year.csv"))
        else:
            yield 'Skipped: pandas comes with `pip install ".[bench]"`.'
        yield from ("", "| Given to `plan` | Refused after, s |", "|---|--:|")
        command = [
            Path(sys.executable).with_name("loadshare"),
            "plan",
            ROOT / "config" / "reference-plant.toml",
        ]
        for what, paths in too_much(Path(folder)):
            started = time.perf_counter()
            done = subprocess.run(
                [*command, *paths, "--time", "time", "--demand", "U1 MW"], capture_output=True, check=False
            )
            refused = done.returncode == 2 and b"the limit" in done.stderr
            yield f"| {what} | {f'{time.perf_counter() - started:.1f}' if refused else 'not refused'} |"
