import math

import pytest
from pytest import approx

from loadshare.control import Grid, after_reload, after_write
from tests.plant import RAMPS, Bench, bad, plant


def u1_nox(mw):
    return -0.1717 + 0.0036 * mw


def average(settings, loads):
    return sum(mw * unit.model.nox_at(mw) for unit, mw in zip(settings.units, loads, strict=True)) / sum(
        loads
    )


def run_with_stack(bench, bias, cycles):
    for _ in range(cycles):
        bench.set("U1", nox=u1_nox(bench.units["U1"].actual.value) + bias).cycle()
    return bench.allocation.setpoints_mw[0]


def test_the_licence_is_never_traded_for_megawatts():
    bench = Bench(plant(plant={"nox_limit": 1.0}), demand=1440)
    assert bench.setpoints() == approx((325.472, 329.871, 312.556, 300.154), abs=0.001)
    assert "U4.nox_limit" in bench.decision.alarms[0].text


@pytest.mark.parametrize(("grid", "cleanest"), [(Grid(), 220.4), (Grid("Int16"), 221)])
def test_a_unit_over_its_licence_at_every_load_runs_at_its_cleanest(grid, cleanest):
    bench = Bench(plant(U1={"nox_limit": 0.5, "min_mw": 220.4}), grid=grid)
    assert bench.setpoints()[0] == cleanest
    assert bench.alarms == [("over_licence", "U1")]


@pytest.mark.parametrize("grid", [Grid(), Grid("Float"), Grid("Int16")])
def test_the_average_holds_at_every_step_of_a_ramp(grid):
    settings = plant(RAMPS, plant={"nox_average_limit": 0.92}, U2={"ramp_up_mw_per_min": 20})
    bench = Bench(settings, demand=1150, grid=grid)
    trail = bench.trail(150)
    assert max(average(settings, setpoints) for setpoints in trail) <= 0.92 + 1e-8
    assert trail[-1] == approx((355.969, 288.284, 228.507, 277.240), abs=2 if grid.step_mw else 0.1)


def test_a_plant_taken_over_above_its_average_ramps_back_with_an_alarm():
    settings = plant(RAMPS, plant={"nox_average_limit": 0.92})
    bench = Bench(settings, demand=1400, actual=350)
    assert bench.setpoints() == approx((349,) * 4)
    assert ("over_average", "") in bench.alarms
    assert average(settings, bench.trail(100)[-1]) == approx(0.92)
    assert bench.alarms == [("unmet_demand", "")]


def test_a_dirty_stack_lowers_the_cap_gradually_until_the_real_stack_is_within_the_licence():
    bench = Bench(plant(plant={"nox_limit": 1.15}))
    assert run_with_stack(bench, 0, 2) == 360
    assert run_with_stack(bench, 0.1, 1) == 360
    assert ("nox_measured", "U1") in bench.alarms
    assert 1.148 < u1_nox(run_with_stack(bench, 0.1, 300)) + 0.1 <= 1.15
    assert bench.alarms == []


def test_time_spent_solving_and_writing_reaches_the_filter():
    bench = Bench(plant(RAMPS))
    run_with_stack(bench, 0, 1)
    for _ in range(30):
        run_with_stack(bench, 0.05, 1)
        bench.memory = after_write(bench.settings, bench.before, bench.memory, bench.now + 0.99)
    assert bench.memory.units[0].signals.stack.error == approx(0.05 * (1 - math.exp(-1)), rel=1e-4)


def test_the_others_make_room_for_a_crossing_that_the_average_would_stop():
    slow = {"ramp_up_mw_per_min": 600, "ramp_down_mw_per_min": 20}
    settings = plant(slow, plant={"nox_average_limit": 0.92}, U1={"zones": [[280, 345]]})
    trail = Bench(settings, demand=1150).trail(250)
    assert max(average(settings, setpoints) for setpoints in trail) <= 0.92 + 1e-8
    assert trail[-1] == approx((355.969, 288.284, 228.507, 277.240), abs=0.1)


def test_an_alarm_says_when_the_average_bars_the_way_to_the_target():
    hump = {"nox": [-27.23, 0.2, -0.000345], "nox_limit": 5, "zones": [[230, 350]]}  # 1.76 at 290 MW
    settings = plant(RAMPS, plant={"nox_average_limit": 0.8}, U1=hump)
    bench = Bench(settings, demand=1250, actual=220)
    assert bench.trail(200)[-1][0] <= 230 < 350 <= bench.allocation.targets_mw[0]
    assert "bars the way" in bench.decision.alarms[0].text


def test_the_offset_is_bounded_and_says_so():
    bench = Bench(plant())
    assert u1_nox(run_with_stack(bench, 5, 3)) + 0.25 * 1.3 == approx(1.3, abs=0.002)
    assert ("nox_offset", "U1") in bench.alarms


@pytest.mark.parametrize("reading", [bad(0.1), 0.0])
def test_a_failed_analyser_leaves_the_offset_as_it_was(reading):
    bench = Bench(plant())
    capped = run_with_stack(bench, 0.25, 3)
    assert capped < 345
    assert bench.set("U1", nox=reading).trail(200)[-1][0] == capped


def test_a_refitted_curve_is_not_corrected_twice():
    bench = Bench(plant())
    capped = run_with_stack(bench, 0.25, 3)
    refitted = plant(U1={"nox": [-0.1717 + 0.25, 0.0036]})
    bench.memory, bench.settings = after_reload(bench.settings, refitted, bench.memory), refitted
    assert bench.setpoints(force="reload")[0] == approx(capped, abs=0.5)
