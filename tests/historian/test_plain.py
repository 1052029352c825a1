"""Whole columns at once give exactly what cell by cell does."""

import random
from datetime import datetime, timedelta

import numpy as np
import pytest

from loadshare.errors import InputError
from loadshare.historian import Export, Reader, bulk, plain, rows

TIMES = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%MZ",
    "%Y-%m-%dT%H:%M:%S.%f+05:30",
    "%d/%m/%Y %H:%M",
    "%-m/%-d/%y %-I:%M:%S %p",
    "%d.%m.%Y %H.%M-01:30",
    "%d%b%Y:%H:%M:%S",
    "%Y-%m-%d %H:%M:%S:000 EET",
    "%Y%m%d%H%M",
    "%s",
    "%s000000000",
]
NUMBERS = [
    "{:.0f}",
    "{:.1f}",
    "{:.3f}",
    "{!r}",
    "{:,.2f}",
    "{:.2e}",
    " {:.2f} ",
    "{:+.1f}",
    "{:09.3f}",
    "{:.1f} kW",
]
ODD = [
    "",
    " ",
    "Bad Input",
    "-",
    ".",
    "-0",
    "5.",
    "-.5",
    "1.2.3",
    "1-",
    "0.123",
    "9" * 40,
    "Süd",
    "12:60",
    "1e5",
]
ODD_LINES = [
    "",
    ",,",
    "Total,1,2",
    "time,b,a",
    "$RT_OFF$,0,0",
    '"one\nand two",1,2',
    "1,2,3,4",
    'a"b,1,2',
    "x" * 99 + ",1,2",
]


def text_of_a_file(rng):
    separator, style, number = rng.choice(",;\t"), rng.choice(TIMES), rng.choice(NUMBERS)
    comma, quoted, dirt = rng.random() < 0.3, rng.random() < 0.3, rng.choice([0, 0.02, 0.2])
    step, lines = timedelta(seconds=rng.choice([7, 60, 3600])), ["time,a,b".replace(",", separator)]
    for row in range(rng.randrange(20, 120)):
        values = [number.format(rng.uniform(-1, 1) * 10 ** rng.randrange(5)) for _ in "ab"]
        cells = [f"{datetime.fromisoformat('2026-03-28 11:58') + row * step:{style}}"]
        cells += [value.translate(str.maketrans(".,", ",.")) if comma else value for value in values]
        cells = [rng.choice(ODD) if rng.random() < dirt else cell for cell in cells]
        lines.append(separator.join(f'"{cell}"' if quoted or separator in cell else cell for cell in cells))
        if rng.random() < dirt / 10:
            lines.append(rng.choice(ODD_LINES).replace(",", separator))
    return "\n".join(lines) + rng.choice(["", "\n", "\nTotal,1,2\n".replace(",", separator)])


def outcome(path):
    try:
        reader = Reader(Export([path], ["time"]), ["a", "b"])
        (found,) = reader.signals(lambda _: (5, 2500))
    except InputError as error:
        return str(error)
    return reader.notes, [
        (
            s.seconds,
            s.values,
            s.fault,
            s.breaks,
            s.measure,
            [reader.where(row) for row in s.rows],
            list(s.faults(s.rows >= 0)),
        )
        for s in found.values()
    ]


@pytest.mark.parametrize("seed", range(5))
def test_both_ways_give_the_same(tmp_path, monkeypatch, seed):
    rng, path, plain_rows, blocks = random.Random(seed), tmp_path / "a.csv", rows.plain_rows, []
    monkeypatch.setattr(plain, "_PIECE", 700)
    monkeypatch.setattr(bulk, "_PIECE", 50)
    for _ in range(40):
        path.write_text(text_of_a_file(rng), encoding="utf-8", newline=rng.choice(["\n", "\r\n"]))
        monkeypatch.setattr(
            rows, "plain_rows", lambda *given: blocks.append(plain_rows(*given)) or blocks[-1]
        )
        at_once = outcome(path)
        monkeypatch.setattr(rows, "plain_rows", lambda *_: None)
        np.testing.assert_equal(at_once, outcome(path), path.read_text(encoding="utf-8"))
    assert sum(map(bool, blocks)) > 20


def test_long_numbers_are_rounded_as_python_rounds_them():
    rng = np.random.default_rng(0)
    texts = [f"{x:.{rng.integers(10, 19)}f}" for x in rng.uniform(-999, 999, 50_000)] + ["9007199254740993"]
    assert bulk.plain_numbers(np.array(texts, "S24")).values.tolist() == list(map(float, texts))
