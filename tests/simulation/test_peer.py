"""The yardstick of `make faults`, and the boilers that it runs on, against figures worked by hand."""

import pytest

from benchmarks.faults.peer import EqualLoading
from benchmarks.faults.rough import Mills, Quirks, RoughPlant
from loadshare.control import Grid
from loadshare.settings import TagKey
from loadshare.simulation import DEMAND, Event
from tests.mock.plants import node, settings, unit

RAMPS = {"ramp_up_mw_per_min": 60, "ramp_down_mw_per_min": 60}  # 1 MW a heartbeat
SOUND = {"online": 1, "remote": 1, "actual": 200, "high_limit": 300, "low_limit": 100, "pin": 0}
SETPOINT, PATTERN = TagKey("A", "setpoint"), TagKey("A", "pattern")


def peer_setpoints(changes, beats=1, plant=None, **keys):
    """Two units of 100 to 300 MW, both at 200. `keys` are A's."""
    units = unit("A", {"pin": node("A.pin")}, **keys), unit("B")
    peer = EqualLoading(settings(*units, plant=plant or {}), [200, 200], {"A": Grid(), "B": Grid()})
    shown = {f"{name}.{role}": value for name in "AB" for role, value in SOUND.items()} | {"demand": 500}
    return [*[peer.step(shown | changes) for _ in range(beats)][-1].values()]


@pytest.mark.parametrize(
    ("changes", "keys", "expected"),
    [
        ({}, {}, [250, 250]),
        ({"A.actual": 120}, {}, [250, 250]),
        ({"A.high_limit": 200, "demand": 350}, {}, [150, 200]),
        ({"A.high_limit": 0}, {}, [250, 250]),
        ({"A.low_limit": 400}, {}, [250, 250]),
        ({"A.remote": 0, "A.actual": 220}, {}, [220, 280]),
        ({"A.pin": 280}, {}, [280, 220]),
        ({"demand": None}, {}, [200, 200]),
        ({"demand": 0}, {}, [200, 200]),
        ({"enable": 0}, {}, [200, 200]),
        ({}, RAMPS, [201, 299]),
        ({"demand": 420}, RAMPS | {"beats": 20}, [210, 210]),
        ({"A.high_limit": 150, "demand": 400}, RAMPS, [150, 250]),
        ({}, {"zones": [[240, 270]]}, [240, 260]),
        ({}, {"zones": [[220, 255]]}, [255, 245]),
        ({"demand": 600}, {"nox_limit": 0.26}, [260, 300]),
        ({}, {"plant": {"nox_average_limit": 0.23}}, [230, 230]),
    ],
)
def test_equal_loading_meets_the_demand_within_the_rules_above_it(changes, keys, expected):
    assert peer_setpoints(changes, **keys) == pytest.approx(expected, abs=0.05)


def rough(*events, quirks=None, mills=None, agc_s=None, **keys):
    """One unit at 200 MW."""
    wired = settings(unit("A", {"pattern": node("A.pattern")} if mills else {}, **keys))
    made = RoughPlant(wired, events, 0, {"A": quirks or Quirks()}, {"A": mills} if mills else {}, agc_s)
    made.rest_at([200])
    return made


def load_after(made, seconds, setpoint_mw=200):
    made.write(SETPOINT, setpoint_mw)
    for _ in range(seconds):
        made.advance(made.now + 1)
    return made.loads_mw[0]


@pytest.mark.parametrize(
    ("quirks", "setpoint_mw", "seconds", "expected_mw"),
    [
        (Quirks(dead_band_mw=3), 202, 30, 200),
        (Quirks(dead_band_mw=3), 204, 30, 204),
        (Quirks(ramp_factor=0.5), 260, 30, 215),
        (Quirks(overshoot=0.4), 220, 120, 220 + 8 / 2.718),
        (Quirks(hold=(230, 60)), 260, 90, 230),
        (Quirks(hold=(230, 60)), 260, 100, 240),
    ],
)
def test_a_boiler_differs_from_its_configuration(quirks, setpoint_mw, seconds, expected_mw):
    made = rough(quirks=quirks, **RAMPS)
    load_after(made, 1)
    assert load_after(made, seconds, setpoint_mw) == pytest.approx(expected_mw, abs=0.01)
    assert made.units["A"].astray


def test_mills_follow_the_load_with_hysteresis():
    made = rough(mills=Mills(150, 220), pattern=[{"value": 1}, {"value": 2}])
    patterns = [(load_after(made, 10, mw), made.read(PATTERN))[1] for mw in (210, 230, 160, 140)]
    assert patterns == [1, 2, 2, 1]


def test_the_miss_is_the_dispatchers_and_leaves_out_the_governor():
    made = rough(Event(at_s=0, frequency_hz=49), agc_s=360)
    made.write(DEMAND, 210)
    assert load_after(made, 360) == pytest.approx(215)
    assert (made.missed_mwh, made.read(DEMAND)) == pytest.approx((1, 220))
