"""The simulated plant behind its tags, on a clock that the test turns."""

import math

import pytest
from asyncua import ua

from loadshare.errors import InputError
from loadshare.mock.mirror import Mirror
from loadshare.mock.points import Points
from loadshare.settings import Settings, TagKey
from loadshare.simulation import Event, Plant
from tests.mock.plants import node, settings, unit


class Bench:
    def __init__(self, plant: Settings, types: dict[TagKey, str] | None = None) -> None:
        self.points = Points(plant.mapped_tags, types or {})
        self.mirror = Mirror(Plant(plant), self.points)
        self.now = 0.0

    def __getitem__(self, name: str) -> float:
        return self.points[key(name)]

    def __setitem__(self, name: str, value: float) -> None:
        self.mirror.set(key(name), value, self.now)

    def raw(self, name: str) -> object:
        return self.points.point(key(name)).raw

    def run(self, seconds: float) -> None:
        for _ in range(round(seconds * 4)):
            self.now += 0.25
            self.mirror.advance(self.now)


def key(name: str) -> TagKey:
    unit_name, _, role = name.rpartition(".")
    return TagKey(unit_name, role)


def test_it_starts_mid_range_equally_loaded_and_at_rest():
    bench = Bench(settings(unit("A"), unit("B", max_mw=500)))
    bench.run(60)
    assert [bench[name] for name in ("A.actual", "B.actual", "demand")] == [200, 300, 500]
    assert [bench[name] for name in ("A.setpoint", "B.setpoint")] == [200, 300]
    assert [bench[name] for name in ("A.low_limit", "A.high_limit", "A.nox")] == [100, 300, 0.2]
    assert all(bench[name] is True for name in ("enable", "A.online", "A.remote", "B.remote"))


def test_the_start_avoids_zones_and_keeps_the_licence():
    bench = Bench(settings(unit("A", zones=[[190, 230]]), unit("B", nox_limit=0.16)))
    assert bench["A.actual"] == 190
    assert bench["B.actual"] == pytest.approx(130)
    assert Bench(settings(plant={"nox_average_limit": 0.155}))["A.actual"] == 150


def test_a_unit_follows_its_setpoint_at_its_own_ramps():
    bench = Bench(settings(unit("A", ramp_up_mw_per_min=60, ramp_down_mw_per_min=120), unit("B")))
    bench["A.setpoint"] = bench["B.setpoint"] = 260
    bench.run(10)
    assert (bench["A.actual"], bench["B.actual"]) == (210, 260)
    assert bench["A.nox"] == pytest.approx(0.21)
    bench["A.setpoint"] = 100
    bench.run(10)
    assert bench["A.actual"] == 190


@pytest.mark.parametrize(("setpoint", "load"), [(999, 250), (-5, 120), (math.nan, 200), (math.inf, 200)])
def test_a_wild_setpoint_is_clamped_to_the_live_limits_or_ignored(setpoint, load):
    bench = Bench(settings())
    bench["A.high_limit"], bench["A.low_limit"], bench["A.setpoint"] = 250, 120, setpoint
    bench.run(10)
    assert bench["A.actual"] == load


def test_a_derate_runs_back_quickly_but_only_to_the_limit():
    bench = Bench(settings(unit("A", ramp_down_mw_per_min=6)))
    bench["A.high_limit"], bench["A.setpoint"] = 150, 100
    bench.run(3)
    assert 149.5 < bench["A.actual"] <= 150


def test_a_tripped_unit_gives_nothing_and_starts_at_its_minimum():
    bench = Bench(settings(unit("A", ramp_up_mw_per_min=60)))
    bench["A.online"] = False
    bench.run(1)
    assert (bench["A.actual"], bench["A.nox"]) == (0, 0)
    bench["A.online"] = True
    bench.run(1)
    assert bench["A.actual"] == 101


@pytest.mark.parametrize("flag", ["A.remote", "enable"])
def test_a_unit_that_is_not_steered_holds_the_load_it_is_given(flag):
    bench = Bench(settings())
    bench[flag], bench["A.setpoint"] = False, 300
    bench.run(5)
    assert bench["A.actual"] == 200
    bench["A.actual"] = 123
    bench.run(5)
    assert bench["A.actual"] == 123


def test_the_fuel_meter_follows_the_curve_and_a_written_value_scales_it():
    bench = Bench(settings(unit("A", {"fuel": "nsu=urn:test;s=A.fuel"})))
    assert bench["A.fuel"] == 9000 * 200
    bench["A.fuel"], bench["A.setpoint"] = 9900 * 200, 300
    bench.run(20)
    assert bench["A.fuel"] == pytest.approx(9900 * 300)


def test_a_written_nox_becomes_an_offset_from_the_curve():
    bench = Bench(settings())
    bench["A.nox"], bench["A.setpoint"] = 0.25, 300
    bench.run(5)
    assert bench["A.nox"] == pytest.approx(0.35)


def test_a_lost_heartbeat_sheds_and_its_return_restores_only_the_units_it_dropped():
    bench = Bench(settings(*map(unit, "ABCD")))
    bench["B.remote"] = False
    bench["heartbeat"], bench["A.setpoint"] = 1, 210
    bench.run(2.5)
    assert bench["A.remote"]
    bench["heartbeat"] = 1  # the same count again is no sign of life
    bench.run(1)
    assert [bench[f"{name}.remote"] for name in "ABCD"] == [False] * 4
    assert bench["A.setpoint"] == 210

    bench["C.remote"], bench["D.remote"] = False, True  # the operator's word stands, for later
    bench["demand"] = 900
    bench.run(10)
    assert not bench["D.remote"]
    # Meanwhile those that the operator has left on load sharing share the demand equally.
    assert [bench[f"{name}.actual"] for name in "AD"] == [pytest.approx((700 - bench["C.actual"]) / 2)] * 2
    bench["heartbeat"] = 2  # one change may be a write that arrived late
    bench.run(4)
    bench["heartbeat"] = 3
    assert not bench["A.remote"]
    bench["heartbeat"] = 4
    assert [bench[f"{name}.remote"] for name in "ABCD"] == [True, False, False, True]
    bench.run(4)
    assert not bench["A.remote"]


def test_in_advisory_an_operator_loads_equally_until_a_heartbeat_takes_over():
    bench = Bench(settings(unit("A"), unit("B", max_mw=500), unit("C"), control={"mode": "advisory"}))
    bench["C.remote"], bench["demand"] = False, 850
    bench.run(10)
    assert [bench[f"{name}.actual"] for name in "ABC"] == [250, 400, 200]
    assert [bench[f"{name}.setpoint"] for name in "ABC"] == [200, 300, 200]
    bench["heartbeat"] = 1
    bench.run(2)
    assert bench["A.actual"] == 200


def test_the_dcs_heartbeat_counts_wraps_and_can_be_frozen():
    bench = Bench(settings())
    bench["dcs_heartbeat"] = 32765
    bench.run(3)
    assert bench["dcs_heartbeat"] == 2
    bench.mirror.advance(bench.now, [Event(at_s=0, freeze_dcs_heartbeat=True)])
    bench.run(5)
    assert bench["dcs_heartbeat"] == 2


def test_a_failed_transmitter_stays_put_while_the_unit_moves():
    bench = Bench(settings())
    point = bench.points.point(key("A.actual"))
    point.status, bench["A.setpoint"] = ua.StatusCodes.Uncertain, 300
    bench.run(5)
    assert bench["A.actual"] == 200
    point.status = ua.StatusCodes.Good
    bench.run(0.25)
    assert bench["A.actual"] == 300


@pytest.mark.parametrize(("local", "auto", "off"), [(2, 3, 0), ("Local", "Auto", "Off")])
def test_two_flags_share_an_enumerated_state(local, auto, off):
    tags = {
        "online": {"node": node("A.state"), "true_values": [local, auto]},
        "remote": {"node": node("A.state"), "true_values": [auto]},
    }
    bench = Bench(settings(unit("A", tags)))
    seen = [bench.raw("A.online")]
    for flag, value in [("remote", False), ("remote", True), ("online", False), ("online", True)]:
        bench[f"A.{flag}"] = value
        seen.append(bench.raw("A.online"))
    assert seen == [auto, local, auto, off, auto]


def test_an_inverted_flag_is_served_inverted():
    bench = Bench(settings(unit("A", {"online": {"node": node("A.tripped"), "true_values": [False]}})))
    assert (bench["A.online"], bench.raw("A.online")) == (True, False)


def test_units_share_a_limit_a_stack_and_a_selector():
    shared = {role: node(role) for role in ("high_limit", "nox", "remote")}
    bench = Bench(settings(unit("A", shared, max_mw=500), unit("B", shared)))
    assert (bench["B.high_limit"], bench["B.nox"]) == (500, 0.3)
    bench["heartbeat"] = 1
    bench.run(4)
    bench["A.remote"], bench["heartbeat"] = False, 2
    assert not bench["B.remote"]


def test_raw_values_honour_scale_offset_and_type():
    tags = {"actual": {"node": node("A.counts"), "scale": 0.1, "offset": 50}}
    bench = Bench(settings(unit("A", tags)), {key("A.actual"): "Int16", key("demand"): "Float"})
    bench["demand"] = 0.1
    assert (bench.raw("A.actual"), bench["demand"]) == (1500, 0.10000000149011612)
    bench["A.actual"] = 1e6
    assert bench.raw("A.actual") == 32767


def test_a_node_cannot_be_text_and_number():
    tags = {"online": {"node": node("A.actual"), "true_values": ["Run"]}}
    with pytest.raises(InputError, match=r"A\.online and A\.actual share a node"):
        Bench(settings(unit("A", tags)))
