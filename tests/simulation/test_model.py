"""The plant model against figures worked by hand, and `decide` wired to it."""

import math
import random
import statistics

import pytest

from loadshare.control import Grid, State
from loadshare.settings import TagKey
from loadshare.simulation import DEMAND, FREQUENCY, ClosedLoop, Event, Plant
from tests.mock.plants import node, settings, unit

SLOW = {"response": {"delay_s": 30, "lag_s": 60}}
ACTUAL, SETPOINT, NOX = (TagKey("A", role) for role in ("actual", "setpoint", "nox"))


def plant(*events, seed=0, **keys):
    """One unit at 200 MW."""
    made = Plant(settings(unit("A", **keys)), [Event(**{"at_s": 0} | event) for event in events], seed=seed)
    made.advance(0)
    return made


def readings(made, key, times):
    return [(made.advance(now), made.read(key))[1] for now in times]


def test_a_step_waits_out_the_dead_time_and_then_follows_the_lag():
    made = plant(**SLOW)
    made.write(SETPOINT, 300)
    expected = [200, 200, 300 - 100 / math.e, 300 - 100 / math.e**2]
    assert readings(made, ACTUAL, [10, 30, 90, 150]) == pytest.approx(expected)


def test_the_lag_never_outruns_the_ramp():
    made = plant(**SLOW, ramp_up_mw_per_min=6)
    made.write(SETPOINT, 230)
    # 24 MW at the ramp, until the lag of the last 6 is the slower.
    assert readings(made, ACTUAL, [90, 270, 330]) == pytest.approx([206, 224, 230 - 6 / math.e])


@pytest.mark.parametrize("keys", [SLOW, SLOW | {"ramp_up_mw_per_min": 9, "ramp_down_mw_per_min": 20}, {}])
def test_load_and_energy_do_not_depend_on_the_size_of_the_steps(keys):
    chance = random.Random(1)
    coarse, fine, summed = plant(**keys), plant(**keys), 0.0
    for start in range(0, 2000, 40):
        mw, high_mw = chance.uniform(100, 300), chance.choice([300, 300, 180])
        for made in (coarse, fine):
            made.write(SETPOINT, mw)
            made.apply(Event(at_s=0, unit="A", high_limit_mw=high_mw))
        coarse.advance(start + 40)
        summed += sum(readings(fine, ACTUAL, [start + (n + 1) / 4 for n in range(160)])) / 4
        assert coarse.loads_mw == pytest.approx(fine.loads_mw)
    assert coarse.units["A"].mw_s == pytest.approx(summed, rel=1e-4)


def test_a_stuck_unit_stays_in_remote_and_follows_again_afterwards():
    made = plant({"unit": "A", "stuck": True, "for_s": 20})
    made.write(SETPOINT, 260)
    assert readings(made, ACTUAL, [10, 20, 21, 30]) == [200, 200, 230, 260]
    assert made.read(TagKey("A", "remote"))


def test_a_runback_takes_a_minute_for_the_nameplate_and_the_high_limit_does_not_tell():
    made = plant({"unit": "A", "runback_mw": 140, "for_s": 100}, **SLOW)
    assert readings(made, ACTUAL, [1, 12, 100, 160]) == pytest.approx([195, 140, 140, 200 - 60 / math.e])
    assert made.read(TagKey("A", "high_limit")) == 300


def test_a_runback_is_no_slower_than_the_ramp():
    made = plant({"unit": "A", "runback_mw": 140}, ramp_down_mw_per_min=600)
    assert readings(made, ACTUAL, [1]) == [190]


@pytest.mark.parametrize(
    ("fault", "setpoint_mw", "settled_mw"),
    [
        ({"runback_mw": 250}, 280, 250),
        ({"runback_mw": 250}, 150, 150),
        ({"floor_mw": 170}, 120, 170),
        ({"floor_mw": 170}, 280, 280),
        ({"offset_mw": -6}, 300, 294),
        ({"offset_mw": 6}, 300, 300),
    ],
)
def test_a_boiler_settles_away_from_its_setpoint_until_the_fault_ends(fault, setpoint_mw, settled_mw):
    made = plant({"unit": "A", "for_s": 50} | fault)
    made.write(SETPOINT, setpoint_mw)
    assert readings(made, ACTUAL, [50, 100]) == [settled_mw, setpoint_mw]


def test_a_hunting_unit_swings_about_its_setpoint_and_its_energy_counts():
    made = plant({"unit": "A", "hunt_mw": 4, "for_s": 225})
    assert readings(made, ACTUAL, [75, 150]) == pytest.approx([204, 200])
    assert made.units["A"].mw_s == pytest.approx(200 * 150 + 4 * 300 / math.pi)
    assert readings(made, ACTUAL, [225, 226]) == pytest.approx([196, 200])


@pytest.mark.parametrize(
    ("hz", "nominal_hz", "added_mw"), [(49.99, 50, 0), (49.935, 50, 6), (49, 50, 15), (60.045, 60, -3)]
)
def test_a_governor_answers_the_frequency_by_its_droop_up_to_a_cap(hz, nominal_hz, added_mw):
    made = plant({"frequency_hz": hz, "for_s": 200}, **SLOW)
    assert made.read(FREQUENCY) == hz
    assert readings(made, ACTUAL, [200, 400]) == pytest.approx([200 + added_mw, 200])
    assert made.read(FREQUENCY) == nominal_hz


def test_below_its_least_load_the_scr_drops_out():
    made = plant({"unit": "A", "scr_min_mw": 180}, nox_limit=0.4)
    made.write(SETPOINT, 150)
    assert readings(made, NOX, [0, 10]) == pytest.approx([0.2, 0.5])


def test_a_unit_in_local_leans_on_frequency_and_comes_back():
    made = plant({"unit": "A", "remote": False}, {"unit": "A", "governor_mw": 20, "for_s": 100}, **SLOW)
    assert readings(made, ACTUAL, [5, 100, 200]) == pytest.approx([220 - 20 / math.e, 220, 200])


@pytest.mark.parametrize(
    ("fault", "shown"),
    [
        ({"frozen": True, "for_s": 2}, [200, 200, 260]),
        ({"reads": 0, "for_s": 2}, [0, 0, 260]),
        ({"error": 5, "for_s": 2}, [205, 235, 260]),
        ({"gain": 0.5, "for_s": 2}, [100, 115, 260]),
        ({"drift_per_h": 3600, "for_s": 2}, [200, 231, 260]),
        ({"glitch": 0}, [0, 230, 260]),
    ],
)
def test_a_meter_lies_with_good_quality_while_the_unit_moves(fault, shown):
    made = plant({"tag": "A.actual"} | fault)
    made.write(SETPOINT, 260)
    assert readings(made, ACTUAL, [0, 1, 2]) == shown
    assert made.quality(ACTUAL) == "good"


def test_a_glitch_of_a_limit_or_flag_moves_nothing():
    made = plant({"tag": "A.high_limit", "glitch": 0}, {"tag": "A.online", "glitch": 0})
    assert (made.read(TagKey("A", "high_limit")), made.read(TagKey("A", "online"))) == (0, False)
    assert readings(made, ACTUAL, [1]) == [200]


def test_a_calibration_reads_span_and_then_zero():
    made = plant({"unit": "A", "calibrate_s": 60}, nox_limit=0.4)
    assert readings(made, NOX, [1, 31, 60]) == pytest.approx([0.8, 0, 0.2])


def test_noise_and_regulation_have_their_size_and_repeat_with_the_seed():
    def run(key, seed):
        made = plant({"tag": "A.actual", "noise": 0.5}, {"regulation_mw": 10}, seed=seed)
        return readings(made, key, range(4000))

    assert statistics.stdev(run(ACTUAL, 1)) == pytest.approx(0.5, rel=0.05)
    demands = run(DEMAND, 1)
    assert demands[::2] == demands[1::2]
    assert 190 <= min(demands) < 195 < 205 < max(demands) <= 210
    assert run(DEMAND, 1) == demands != run(DEMAND, 2)


def test_the_loop_meets_the_demand_on_the_grid_and_a_hold_sheds_the_plant():
    made = Plant(settings(unit("A"), unit("B")), [Event(at_s=0, demand_mw=455)])
    loop = ClosedLoop(made, grids={"A": Grid("Int16", 10)})
    for _ in range(20):
        loop.step()
    assert sum(made.loads_mw) == pytest.approx(455, abs=5)
    assert made.loads_mw[0] % 10 == 0
    made.apply(Event(at_s=0, tag="demand", quality="bad"))
    assert [loop.step().state for _ in range(5)] == [State.HOLDING] * 5
    assert made.shed


def test_the_loop_shows_the_frequency_and_the_pin():
    wired = settings(unit("A", {"pin": node("A.pin")}), tags={"frequency": node("frequency")})
    loop = ClosedLoop(made := Plant(wired))
    assert (loop.snapshot().frequency.value, loop.snapshot().units[0].pin.value) == (50, 0)
    made.apply(Event(at_s=0, frequency_hz=49.9, unit="A", pin_mw=250))
    assert (loop.snapshot().frequency.value, loop.snapshot().units[0].pin.value) == (49.9, 250)


def test_a_reload_changes_the_controller_and_not_the_plant():
    loop = ClosedLoop(made := Plant(settings(unit("A"), unit("B"))))
    loop.step()
    loop.reload(settings(unit("A", max_mw=150), unit("B")))
    for _ in range(20):
        loop.step()
    assert made.loads_mw[0] <= 150
    assert sum(made.loads_mw) == pytest.approx(400)
    assert made.units["A"].limits() == (100, 300)
