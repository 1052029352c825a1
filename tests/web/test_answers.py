"""What `/api/status` and `/metrics` say of a cycle."""

import math
import re
from dataclasses import replace

import pytest

from loadshare.control import Alarm, Reading, UnitInputs
from loadshare.web.documents import page_json, status_json
from loadshare.web.metrics import metrics_text
from loadshare.web.monitor import Monitor
from tests.data import ROOT
from tests.web.plants import BAD, TRIPPED, plant, running, samples, status, strict_json, troubled

PLANT = plant()


def board_of(cycle):
    monitor = Monitor(cycle.settings, 0)
    monitor.post(cycle, 0)
    monitor.catch_up(0)
    return monitor


def answers(cycle):
    monitor = board_of(cycle)
    return strict_json(status_json(monitor)), samples(metrics_text(monitor).decode())


def test_a_trip_shows_the_shortfall_and_the_limit_that_holds_each_unit():
    cycle = status(PLANT, 1100.0, {"U3": TRIPPED, "U1": running(high_limit=300.0)}, seq=7)
    document, metrics = answers(cycle)
    assert (document["demand_mw"], document["output_mw"]) == (1100, 750)
    assert [(u["role"], u["actual_mw"], u["setpoint_mw"], u["binding"]) for u in document["units"]] == [
        ("steered", 250, 300, ["high_limit"]),
        ("steered", 250, 360, ["max_mw"]),
        ("offline", 0, 0, []),
        ("steered", 250, 360, ["max_mw"]),
    ]
    decision = document["decision"]
    assert (decision["seq"], decision["status"], decision["imbalance_mw"]) == (7, "infeasible", 80)
    assert [(alarm["code"], alarm["unit"]) for alarm in document["alarms"]] == [("unmet_demand", None)]
    assert metrics["loadshare_imbalance_mw",] == 80
    assert metrics["loadshare_alarms", "unmet_demand", ""] == 1
    assert [metrics["loadshare_unit_steered", name] for name in ("U1", "U3")] == [1, 0]


def test_base_point_regulation_bias_and_a_unit_that_is_not_following_all_show():
    document, metrics = answers(troubled())
    stuck, biased, _, unmetered = document["units"]
    assert (stuck["role"], stuck["base_mw"], stuck["counted_mw"]) == ("not following", 360, 320)
    assert (stuck["mode"], stuck["deviation_mw"] < -7.2) == ("raise blocked", True)
    assert biased["bias_mw"] == metrics["loadshare_unit_bias_mw", "U2"] == 10
    assert metrics["loadshare_unit_held_by", biased["held_by"], "U2"] == 1
    assert biased["why"].endswith("its share with the operator's bias")
    assert unmetered["regulation_mw"] == metrics["loadshare_unit_regulation_mw", "U4"] > 1
    assert metrics["loadshare_unit_mode", "raise blocked", "U1"] == 1
    assert document["alarms"][0]["remedy"].startswith("Look for a runback")
    assert metrics["loadshare_unit_base_mw", "U2"] + biased["regulation_mw"] == biased["setpoint_mw"]
    assert [metrics["loadshare_unit_not_following", name] for name in ("U1", "U2")] == [1, 0]
    assert 1100 < document["decision"]["sustained_mw"] == metrics["loadshare_sustained_mw",] < 1115
    assert unmetered["actual_mw"] == 0
    assert 280 < unmetered["counted_mw"] <= unmetered["setpoint_mw"]
    assert document["decision"]["counted_mw"] == pytest.approx(
        document["output_mw"] + unmetered["counted_mw"]
    )


@pytest.mark.parametrize(
    ("mode", "enable", "kind"),
    [("closed-loop", True, "applied"), ("closed-loop", False, "potential"), ("advisory", True, "potential")],
)
def test_a_saving_is_only_potential_unless_controlling(mode, enable, kind):
    cycle = status(plant(control={"mode": mode}), enable=Reading(enable))
    document, metrics = answers(cycle)
    assert document["decision"]["saving_kind"] == kind
    assert document["decision"]["saving_pct"] == cycle.allocation.saving_pct > 0
    savings = {key[1]: value for key, value in metrics.items() if key[0] == "loadshare_saving_ratio"}
    assert savings == {kind: cycle.allocation.saving_pct / 100}


@pytest.mark.parametrize(
    ("inputs", "nox", "source"),
    [
        (running(250.0), -0.1717 + 0.0036 * 250, "modelled"),  # where it is, not where it is sent
        (running(250.0, nox=1.43), 1.43, "measured"),
        (running(250.0, nox=0.0), -0.1717 + 0.0036 * 250, "modelled"),  # an analyser in calibration
        (UnitInputs(), -0.1717 + 0.0036 * 360, "modelled"),  # no actual: at its allocated load
        (running(60.0, remote=False), None, None),  # starting up, off the curve
        (TRIPPED, None, None),
    ],
)
def test_the_nox_margin_is_that_of_the_stack_now(inputs, nox, source):
    document, metrics = answers(status(PLANT, 1440.0, {"U1": inputs}))
    unit, margin = document["units"][0], nox and (1.3 - nox) / 1.3
    assert (unit["nox"], unit["nox_source"]) == (pytest.approx(nox), source)
    assert unit["nox_margin_pct"] == pytest.approx(margin and 100 * margin)
    assert metrics.get(("loadshare_unit_nox_margin_ratio", "U1")) == pytest.approx(margin)


@pytest.mark.parametrize("reading", [BAD, Reading(math.nan), Reading(-math.inf), Reading(1e308)])
def test_a_reading_that_cannot_be_trusted_is_null_and_has_no_sample(reading):
    broken = UnitInputs(actual=reading, nox=reading, high_limit=reading)
    document, metrics = answers(status(PLANT, reading, {"U1": broken, "U2": broken}))
    assert document["state"] == "holding"
    assert document["demand_mw"] is document["output_mw"] is document["decision"] is None
    assert [unit["actual_mw"] for unit in document["units"]] == [None, None, 250, 250]
    assert not {("loadshare_demand_mw",), ("loadshare_output_mw",), ("loadshare_unit_actual_mw", "U1")} & {
        *metrics
    }


def test_while_holding_the_units_still_show_what_their_flags_say():
    document, _ = answers(status(PLANT, BAD, {"U1": running(remote=False), "U3": TRIPPED}))
    assert [unit["role"] for unit in document["units"]] == ["local", None, "offline", None]


def test_without_a_working_session_no_reading_passes_for_live():
    document, _ = answers(status(PLANT, waiting="waiting for dcs_heartbeat to move"))
    assert document["demand_mw"] is document["output_mw"] is document["units"][0]["actual_mw"] is None


def test_a_figure_that_is_not_finite_is_null():
    cycle = status(PLANT)
    solution = cycle.allocation.solution._replace(gap=math.inf)
    cycle = replace(cycle, allocation=cycle.allocation._replace(solution=solution, cost=math.nan))
    document, metrics = answers(cycle)
    assert document["decision"]["gap"] is document["decision"]["saving_pct"] is None
    assert strict_json(page_json(board_of(cycle)))["saved_per_h"] is None
    assert all(map(math.isfinite, metrics.values()))


def test_names_stay_text():
    names = ["<b>&=1", 'a"} 1 \\n', "Blök 1.2", "Blök 1"]
    document, metrics = answers(status(plant(names, plant={"name": 'N"\\'}), 1440.0))
    assert [(unit["name"], unit["binding"]) for unit in document["units"]] == [(n, ["max_mw"]) for n in names]
    assert [metrics["loadshare_unit_target_mw", name] for name in names] == [360] * 4
    assert metrics["loadshare_info", "closed-loop", 'N"\\', document["version"]] == 1


def test_counters_start_at_zero_and_twin_alarms_are_one_series():
    twins = (Alarm("certificate", "", "ours expires"), Alarm("certificate", "", "theirs expires"))
    _, metrics = answers(replace(status(PLANT, counts={"decisions": 3, "writes_good": 9}), alarms=twins))
    assert (metrics["loadshare_decisions_total",], metrics["loadshare_sessions_total",]) == (3, 0)
    assert (metrics["loadshare_writes_total", "good"], metrics["loadshare_writes_total", "refused"]) == (9, 0)
    assert metrics["loadshare_alarms", "certificate", ""] == 2


def test_the_manual_lists_exactly_the_keys_and_metrics_that_are_served():
    def listed(heading):
        section = (ROOT / "docs" / "monitoring.md").read_text().split(f"## {heading}\n")[1].split("\n## ")[0]
        first_cells = re.findall(r"^\| (.*?) \|", section, re.MULTILINE)
        return set(re.findall(r"`([\w.\[\]]+)", " ".join(first_cells)))

    document, metrics = answers(status(PLANT, 1500.0))
    nested = {
        "decision": document["decision"],
        "alarms[]": document["alarms"][0],
        "units[]": document["units"][0],
    }
    keys = {*document, *(f"{name}.{key}" for name, part in nested.items() for key in part)}
    assert listed("Status as JSON") == keys
    assert listed("Metrics") == {key[0] for key in metrics | answers(troubled())[1]}


def test_the_figures_of_a_frozen_dcs_are_not_given_as_live():
    document, metrics = answers(status(PLANT, dcs_heartbeat=Reading(7), dcs_still_s=6))
    figures = [document["demand_mw"], document["output_mw"], document["units"][0]["actual_mw"]]
    assert (figures, document["stale"], metrics["loadshare_stale",]) == ([None] * 3, True, 1)
    assert ("loadshare_output_mw",) not in metrics
    assert answers(status(PLANT, dcs_heartbeat=Reading(7), dcs_still_s=4))[0]["stale"] is False


def test_an_off_block_the_reserve_and_the_nox_average_are_given():
    document, metrics = answers(status(PLANT, 1160.0, trial_off=True))
    # Equal loading is 290 MW each, and there are no ramps to limit the reserve.
    nox = sum(unit.model.nox_at(290) for unit in PLANT.units) / 4
    for name, value in {
        "trial_off": 1,
        "reserve_up_mw": 280,
        "reserve_down_mw": 280,
        "nox_average": nox,
    }.items():
        assert document["decision"][name] == metrics[f"loadshare_{name}",] == pytest.approx(value)
