"""`curve_doubt_pct`: leaving equal loading must pay for the doubt about the curves."""

import json

import numpy as np
import pytest
from pytest import approx

from cdesimplex import Plant, Unit, Valve, solve
from loadshare.audit import Reader
from loadshare.audit.history import history
from loadshare.audit.replay import findings
from loadshare.settings import from_document
from loadshare.settings.curves import with_doubt
from tests.audit.recording import Recording
from tests.plant import Bench, plant
from tests.study.helpers import PLANT, loadshare

NEARLY_ALIKE = [
    {"name": name, "min_mw": 100, "max_mw": 300, "heat_rate": [rate]}
    for name, rate in (("A", 9950), ("B", 10_050))
]


def test_a_small_difference_earns_a_small_move_and_the_saving_is_that_of_the_curves():
    document = {"unit": NEARLY_ALIKE, "control": {"mode": "closed-loop", "curve_doubt_pct": 3}}
    bench = Bench(from_document(document), demand=400)
    # The incremental heats differ by 100, and each moves by 3 for every MW from the middle.
    assert bench.setpoints() == approx([200 + 100 / 6, 200 - 100 / 6], abs=0.01)
    assert bench.allocation.baseline_heat - bench.allocation.heat == approx(100 * 100 / 6, rel=1e-3)
    assert bench.allocation.solution.status == "optimal"


@pytest.mark.parametrize("seed", range(20))
def test_on_any_curves_the_split_lies_between_the_optimum_and_equal_loading(seed):
    rng, units = np.random.default_rng(seed), []
    for name in "ABC":
        low, high, slope = rng.uniform(50, 150), rng.uniform(200, 500), rng.uniform(8.5, 9.5)
        valve = Valve(3, 0.05) if rng.random() < 0.3 else None
        units.append(Unit(name, low, high, heat_input=[200, slope, rng.normal(0, 5e-4)], valve=valve))
    low, high = np.array([(unit.min_mw, unit.max_mw) for unit in units]).T
    equal = low + rng.uniform(0.1, 0.9) * (high - low)
    results = (solve(with_doubt(Plant(units), pct), equal.sum()) for pct in (0, 3, 5000))
    best, doubted, sure = (np.array(list(result.allocation_mw.values())) for result in results)
    heats = [sum(map(Unit.heat, units, loads)) for loads in (best, doubted, equal)]
    assert heats[0] - 0.01 <= heats[1] <= heats[2] + 0.01
    assert sure == approx(equal, abs=0.5)


def test_a_curve_of_points_is_doubted_too():
    units = [
        Unit(name, 100, 300, heat_points=[(100, 100 * r), (300, 300 * r)])
        for name, r in (("A", 9.95), ("B", 10.05))
    ]
    assert solve(with_doubt(Plant(units), 3), 400).allocation_mw["A"] == approx(217, abs=13)


def test_solve_still_gives_the_true_optimum(tmp_path):
    config = tmp_path / "plant.toml"
    config.write_text(PLANT.read_text().replace("[control]", "[control]\ncurve_doubt_pct = 20"))
    plain, doubted = (
        json.loads(loadshare("solve", c, "--demand", 1100, "--json").stdout) for c in (PLANT, config)
    )
    assert "curve_doubt_pct" in config.read_text()
    assert doubted["allocation_mw"] == plain["allocation_mw"]


def test_a_doubted_decision_with_a_price_tag_and_a_pin_is_replayed_and_rechecked(tmp_path):
    recording = Recording(tmp_path, plant({"fuel_price": 4}, control={"curve_doubt_pct": 10}))
    recording.bench.set("U2", fuel_price=4.4).set("U3", pin=250)
    recording.cycle(5).close()
    decisions = [(settings, r.body) for r, settings in history(Reader(tmp_path)) if r.kind == "decision"]
    assert [list(findings(*each)) for each in decisions] == [[]] * len(decisions) != []
    assert list(findings(plant({"fuel_price": 4}), decisions[-1][1]))
    assert loadshare("audit", "replay", tmp_path).exit_code == 0
