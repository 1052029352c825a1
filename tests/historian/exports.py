"""One unit's made-up history, to be written out as each kind of historian would."""

from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.polynomial.polynomial import polyval

from loadshare.historian import Export, history
from loadshare.study.fit import run

RATE = [9432.6, -9.7773, 0.0238]
START = datetime(2026, 6, 13, tzinfo=UTC)


def stamp(minute, style="%Y-%m-%d %H:%M:%S"):
    return (START + timedelta(minutes=float(minute))).strftime(style)


def load(minute):
    return round(290 + 68 * float(np.sin(minute / 70)), 1)


def rate(mw, seed=0):
    return round(float(polyval(mw, RATE)) + np.random.default_rng(int(seed)).normal(0, 3), 1)


# Minute, load and heat rate.
ROWS = [(minute, load(minute), rate(load(minute), minute)) for minute in range(0, 1200, 10)]


def write(folder, header, rows, separator=",", name="export.csv"):
    path = folder / name
    lines = [separator.join(map(str, row)) for row in rows]
    path.write_text("\n".join([header, *lines] if header else lines) + "\n", encoding="utf-8")
    return path


def read_history(path, time, demand, capacity_mw, where=(), **options):
    return history.read_history(Export([path], time, where), demand, capacity_mw, **options)


def fit_unit(path, load, heat, where=(), **options):
    return run.fit_unit(Export([path], where=where), load, heat, **options)


def miss_pct(coefficients, factor=1.0):
    grid = np.linspace(228, 352, 30)
    return 100 * np.abs(factor * polyval(grid, coefficients) / polyval(grid, RATE) - 1).max()
