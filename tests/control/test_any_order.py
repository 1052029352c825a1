"""Over any order of events on a random plant, judged by arithmetic that `control` does not share."""

import json
import math
from random import Random

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from loadshare.audit import bodies
from loadshare.audit.format import encode_body
from loadshare.audit.replay import differences
from loadshare.audit.shorthand import in_full
from loadshare.control import Grid, State
from loadshare.settings import from_document
from tests.plant import Bench, bad

GRIDS = [Grid(), Grid(), Grid("Float"), Grid("Int16"), Grid("Int32", 0.1)]
which = st.integers(0, 11)
share = st.floats(0, 1)


def random_plant(random):
    units = []
    for number in range(random.randint(1, 4)):
        low = round(random.uniform(50, 200), 2)
        high = round(low + random.uniform(20, 150), 2)
        unit = {
            "name": f"U{number}",
            "min_mw": low,
            "max_mw": high,
            "heat_input": [500, random.uniform(8, 11), random.uniform(-0.004, 0.01)],
            "nox": [0.4, 0.6 / high],
            "nox_limit": random.uniform(0.7, 1.2),
        }
        if random.random() < 0.2:  # dirtiest at mid-load
            middle, width = (low + high) / 2, high - low
            unit["nox"] = [1 - (middle / width) ** 2, 2 * middle / width**2, -1 / width**2]
        if random.random() < 0.5:
            edge = random.uniform(low + 2, high - 10)
            unit["zones"] = [[edge, random.uniform(edge + 1, high - 2)]]
        for key in ("ramp_up_mw_per_min", "ramp_down_mw_per_min"):
            if random.random() < 0.8:
                unit[key] = random.choice([20, 90, 600])
        units.append(unit)
    average = {"nox_average_limit": random.uniform(0.8, 1)} if random.random() < 0.4 else {}
    control = {"mode": "closed-loop", "deadband_mw": random.choice([0, 0, 5])}
    return {"plant": average, "unit": units, "control": control, "solver": {"budget_ms": 50}}


def nox(unit, mw):
    return np.polynomial.polynomial.polyval(mw, unit["nox"])


def in_zone(unit, mw):
    return any(low < mw < high for low, high in unit.get("zones", ()))


class AnyOrder(RuleBasedStateMachine):
    @initialize(random=st.randoms(use_true_random=True))
    def build(self, random):
        self.document = random_plant(random)
        self.units = self.document["unit"]
        self.bench = Bench(from_document(self.document), demand=sum(u["min_mw"] + 10 for u in self.units))
        self.forget()
        for unit in self.units:
            actual = random.uniform(unit["min_mw"], unit["max_mw"])
            self.bench.set(unit["name"], actual=actual, grid=random.choice(GRIDS))

    def forget(self):
        self.trails = {unit["name"]: [] for unit in self.units}
        self.kept_average = False

    def change(self, index=None, **inputs):
        self.bench.set(None if index is None else self.pick(index)["name"], **inputs)
        if index is not None:
            self.kept_average = False  # the plant may have moved in a way that no ramp can answer at once
        self.cycle(0.05)

    def pick(self, index):
        return self.units[index % len(self.units)]

    @rule(part=share)
    def demand(self, part):
        low, high = (sum(unit[key] for unit in self.units) for key in ("min_mw", "max_mw"))
        self.change(demand=0.9 * low + part * (1.05 * high - 0.9 * low))

    @rule(demand=st.sampled_from([bad(300), math.nan, -5, 1e9]))
    def a_spell_of_bad_demand(self, demand):
        good = self.bench.plant["demand"]
        self.change(demand=demand)
        assert self.bench.decision.state is State.HOLDING
        self.change(demand=good)

    @rule(flag=st.sampled_from([True, True, False]))
    def enable(self, flag):
        self.change(enable=flag)

    @rule(
        index=which,
        role=st.sampled_from(["online", "remote"]),
        flag=st.sampled_from([True, True, False, bad()]),
    )
    def flag(self, index, role, flag):
        self.change(index, **{role: flag})

    @rule(index=which, role=st.sampled_from(["high_limit", "high_limit", "low_limit", "actual"]), part=share)
    def move(self, index, role, part):
        unit = self.pick(index)
        self.change(index, **{role: unit["min_mw"] - 3 + part * (unit["max_mw"] - unit["min_mw"] + 6)})

    @rule(index=which)
    def restore(self, index):
        self.change(index, online=True, remote=True, high_limit=None, low_limit=None)

    @rule(
        seconds=st.sampled_from([0, 0.3, 1, 1, 30]),
        count=st.integers(1, 12),
        force=st.sampled_from([None, "tick"]),
    )
    def time_passes(self, seconds, count, force):
        for step in range(count):
            self.cycle(seconds, None if step else force)

    def cycle(self, seconds, force=None):
        bench = self.bench
        decision = bench.cycle(seconds, force)
        assert "failed its check" not in decision.reason
        if decision.state is not State.CONTROLLING:
            self.forget()
        if decision.state is State.HOLDING:
            assert decision.allocation is None
        elif decision.allocation is not None:
            entry = bodies.decision_entry(
                bench.settings, bench.before, bench.seen, bench.now, decision.state, decision.allocation
            )
            assert differences(bench.settings, in_full(json.loads(encode_body(entry.body)))) == []
            if decision.state is State.CONTROLLING:
                self.judge(decision.allocation)

    def judge(self, allocation):
        running = []
        for unit, inputs, role, mw, load in zip(
            self.units,
            self.bench.seen.units,
            allocation.roles,
            allocation.setpoints_mw,
            allocation.loads_mw,
            strict=True,
        ):
            if role != "offline":
                running.append((load, nox(unit, load)))
            if role == "steered":
                assert (inputs.online.usable, inputs.remote.usable) == (True, True)
                self.judge_unit(unit, inputs, mw)
            else:
                self.trails[unit["name"]].clear()
                if mw is not None and not unit["min_mw"] <= mw <= unit["max_mw"]:
                    assert role == "offline" or inputs.remote.usable is False
                    assert abs(mw - inputs.actual.value) <= 1 + self.document["control"]["deadband_mw"]
        limit = self.document["plant"].get("nox_average_limit", math.inf)
        kept = sum(mw * (level - limit) for mw, level in running) <= 1e-5
        assert kept or (not self.kept_average and ("over_average", "") in self.bench.alarms_now)
        self.kept_average = kept and "nox_average_limit" not in allocation.solution.over_licence

    def judge_unit(self, unit, inputs, mw):
        low = max(unit["min_mw"], inputs.low_limit.value if inputs.low_limit else 0)
        high = min(unit["max_mw"], inputs.high_limit.value if inputs.high_limit else math.inf)
        assert low <= mw <= high
        assert inputs.grid.nearest(mw) == mw
        clean = [
            x
            for x in np.linspace(low, high, 200)
            if nox(unit, x) <= unit["nox_limit"] and not in_zone(unit, x)
        ]
        assert not in_zone(unit, mw) or "ramp_up_mw_per_min" in unit or "ramp_down_mw_per_min" in unit
        trail = self.trails[unit["name"]]
        last = trail[-1][1] if trail else None
        if clean and nox(unit, mw) > unit["nox_limit"] + 1e-9:  # taken over far above it, and ramping back
            from_mw = inputs.actual.value if last is None else last
            assert nox(unit, min(max(from_mw, low), high)) > unit["nox_limit"] - 0.01
            assert "ramp_up_mw_per_min" in unit or "ramp_down_mw_per_min" in unit
        if last is not None and not (
            clean and clean[0] <= last <= clean[-1] and nox(unit, last) <= unit["nox_limit"]
        ):
            trail.clear()  # a limit has moved past the setpoint, and overrides the ramp
        for at, earlier in trail:
            rate = unit.get("ramp_up_mw_per_min" if mw > earlier else "ramp_down_mw_per_min", math.inf) / 60
            allowed = rate * (self.bench.now - at + 1)
            assert abs(mw - earlier) <= allowed + inputs.grid.step_mw + 1e-6
        trail.append((self.bench.now, mw))


TestAnyOrder = AnyOrder.TestCase
TestAnyOrder.settings = settings(
    max_examples=60,
    stateful_step_count=30,
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.generate],  # shrinking a run of hundreds of solves takes minutes
    suppress_health_check=list(HealthCheck),
)


@pytest.mark.parametrize("seed", [*range(20), 71, 173, 315, 1254])
def test_left_alone_the_setpoints_come_to_rest_outside_the_zones_and_meet_the_demand_or_say_why(seed):
    machine, chance = AnyOrder(), Random(seed)
    machine.build(chance)
    bench = machine.bench
    for _ in range(3):
        machine.demand(chance.random())
        quiet = 0
        for _ in range(2500):
            quiet = 0 if bench.cycle().allocation else quiet + 1
            if quiet > 5:
                break
        assert quiet > 5
        assert not any(map(in_zone, machine.units, bench.allocation.loads_mw))
        assert abs(bench.allocation.imbalance_mw) < 4.1 or ("unmet_demand", "") in bench.alarms
        machine.forget()
