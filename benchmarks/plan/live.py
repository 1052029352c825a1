"""The daemon's own controller through `backtest`, with a forecast and without."""

from typing import NamedTuple

import numpy as np

from benchmarks.solver.cases import paper_plant
from benchmarks.solver.report import table
from cdesimplex import Options
from loadshare.historian import Clock
from loadshare.historian.history import History
from loadshare.settings.load import from_document
from loadshare.study.backtest.forecast import LookAhead
from loadshare.study.backtest.run import run_backtest

from . import cases, ours
from .check import hourly_cost
from .small import Case

_STEP_S, _DAYS = 300.0, 2


class Outcome(NamedTuple):
    missed_mwh: float
    heat_rate: float  # per MWh delivered, since missing less also delivers more
    travel_mw: float


def _history(demand_mw: np.ndarray) -> History:
    times_s = 1.7e9 + _STEP_S * np.arange(len(demand_mw))
    return History(times_s, np.full(len(demand_mw), _STEP_S), demand_mw, Clock(), {}, 0, 0.0, 0, [])


def backtest(case: Case, forecast_mw: np.ndarray | None) -> Outcome:
    keys = (
        "name",
        "min_mw",
        "max_mw",
        "heat_rate",
        "heat_input",
        "ramp_up_mw_per_min",
        "ramp_down_mw_per_min",
    )
    units = [
        {key: value for key in keys if (value := getattr(unit, key)) is not None} for unit in case.plant.units
    ]
    demand_mw, rows = np.array(case.demands), []
    ahead = None if forecast_mw is None else LookAhead(_history(forecast_mw))
    run_backtest(
        from_document({"unit": units}),
        _history(demand_mw),
        trace=lambda _, plant: rows.append(plant.loads_mw),
        ahead=ahead,
    )
    loads = np.array(rows)
    heat = sum(sum(map(hourly_cost, case.plant.units, row)) for row in rows)
    missed_mwh = np.abs(demand_mw - loads.sum(axis=1)).sum() * _STEP_S / 3600
    return Outcome(missed_mwh, heat / loads.sum(), np.abs(np.diff(loads, axis=0)).sum())


def live() -> bool:
    """Two days of five-minute demand at ramps of 0.5% a minute, in MWh missed."""
    rows, totals = [], np.zeros(4)
    for at, (name, plant) in enumerate({"The paper's": paper_plant(), **cases.coal_plants(4)}.items()):
        case = cases.on_real_demand(plant, 6 * at, 288 * _DAYS, 5)
        true_mw = np.array(case.demands)
        late_mw = np.concatenate([true_mw[:1].repeat(3), true_mw[:-3]]) * (1.02, 0.98)[at % 2]
        none, true, poor = (backtest(case, forecast) for forecast in (None, true_mw, late_mw))
        least = ours.here(case, Options(budget_ms=5000, tolerance=0.1)).verdict.missed_mwh
        missed = [none.missed_mwh, true.missed_mwh, poor.missed_mwh, least]
        totals += missed
        fuel = ", ".join(f"{run.heat_rate / none.heat_rate - 1:+.3%}" for run in (true, poor))
        travel = ", ".join(f"{run.travel_mw / none.travel_mw - 1:+.0%}" for run in (true, poor))
        rows.append([name, *(f"{mwh:.1f}" for mwh in missed), fuel, travel])
    rows.append(["All", *(f"{mwh:.1f}" for mwh in totals), "", ""])
    print(
        table(
            [
                "Plant",
                "No forecast",
                "True forecast",
                "2% off, 15 min late",
                "Least possible",
                "Fuel",
                "Travel",
            ],
            rows,
        )
    )
    return totals[1] <= totals[0] / 4 and all(float(row[3]) <= float(row[1]) for row in rows)
