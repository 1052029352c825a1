"""The function blocks that ship and the mock's own logic, side by side under seeded faults."""

import math
import random
from collections import Counter

import pytest

from loadshare.settings import TagKey, from_document
from loadshare.simulation import DEMAND, ENABLE, HEARTBEAT, Event, Plant
from loadshare.simulation.pair import OWN_ROLES, PairedPlant, second
from tests.dcs.controller import Block

SCANS = 10_000
STATUS = TagKey("", "status")
DAEMONS = {"a": lambda key: key, "b": second}
SAFE_MW = {"u1": (220, 340), "u2": (220, 360)}  # the first is over its licence above 340 MW
RAMPS = {"u1": (60, 30), "u2": (240, 120)}  # down and up


def settings(daemon):
    def tags(place, *roles):
        return {role: f"s={place}.{role}{daemon * (role in OWN_ROLES)}" for role in roles}

    units = [
        {
            "name": name,
            "min_mw": 220,
            "max_mw": 360,
            "heat_rate": [9000],
            "response": {"delay_s": 1, "lag_s": 4},
        }
        | {"ramp_down_mw_per_min": down, "ramp_up_mw_per_min": up}
        | {"tags": tags(name, "online", "remote", "actual", "low_limit", "high_limit", "setpoint")}
        for name, (down, up) in RAMPS.items()
    ]
    units[0] |= {"nox": [0, 0.01], "nox_limit": 3.4}
    plant_tags = tags("plant", "demand", "enable", "heartbeat", "status")
    return from_document({"control": {"mode": "closed-loop"}, "tags": plant_tags, "unit": units})


class Twins:
    """Each scan of the mock is a scan of wiring.st. A write from a daemon is one that takes no time."""

    def __init__(self, seed, *, pair):
        self.random, self.pair = random.Random(seed), pair
        self.mock = PairedPlant(settings("a"), settings("b")) if pair else Plant(settings("a"))
        self.blocks, self.selected = Block("LS_WIRING"), dict.fromkeys(RAMPS, True)
        self.alive = dict.fromkeys("ab" if pair else "a", True)
        fixed = {"shed_time_s": 2.5 if pair else 3}
        for name, (down, up) in RAMPS.items():
            fixed |= {f"{name}_safe_low_mw": SAFE_MW[name][0], f"{name}_safe_high_mw": SAFE_MW[name][1]}
            # With one daemon the mock leaves the rate to its boilers.
            fixed |= {f"{name}_down_mw_per_min": down * pair, f"{name}_up_mw_per_min": up * pair}
            fixed |= {f"{name}_{daemon}_setpoint_mw": self.mock.units[name].mw for daemon in "ab"}
        self.scan_blocks(0, **fixed)
        # It also starts armed.
        for count in () if pair else (1, 2):
            self.mock.write(HEARTBEAT, count)
            self.scan_blocks(0, a_heartbeat=count, a_status=3)

    def scan_blocks(self, seconds, **signals):
        mock = self.mock
        for name in () if self.pair else RAMPS:  # nor does it copy a setpoint back, as LS_SELECT would
            self.blocks[f"{name}_select"].values["a_was_enabled"] = True
        signals |= {"demand_mw": mock.read(DEMAND), "demand_good": mock.quality(DEMAND) == "good"}
        for name, unit in mock.units.items():
            low, high = mock.truth(unit.low_limit), mock.truth(unit.high_limit)
            own = {"online": unit.running, "selected": self.selected[name], "local_mw": unit.mw}
            signals |= {
                f"{name}_{pin}": value for pin, value in (own | {"low_mw": low, "high_mw": high}).items()
            }
        self.blocks(
            scan_s=seconds, switch_on=mock.truth(ENABLE), **{"take_a": False, "take_b": False} | signals
        )

    def write(self, daemon, key, pin, value):
        """Only the blocks ahead of the units run for it, as in the mock."""
        self.mock.write(DAEMONS[daemon](key), value)
        orders = [self.blocks[f"{name}_order"] for name in RAMPS]
        before = [order["in_force_mw"] for order in orders]
        self.scan_blocks(0, **{pin: value})
        for order, mw in zip(orders, before, strict=True):
            order.values["in_force_mw"] = mw

    def act_as_the_daemons(self):
        chance = self.random
        for daemon, alive in self.alive.items():
            self.alive[daemon] = alive != (chance.random() < 0.02)
            if chance.random() < (0.5 if alive else 0.02):  # or one that arrives late
                self.write(daemon, HEARTBEAT, f"{daemon}_heartbeat", chance.randint(1, 32767))
            if self.pair and chance.random() < 0.1:
                self.write(daemon, STATUS, f"{daemon}_status", chance.choice([3, 3, 3, 3, 2, 4, 0]))
            if self.pair and chance.random() < 0.01:
                self.write(daemon, ENABLE, f"take_{daemon}", True)
            for name in RAMPS:
                if chance.random() < 0.3:
                    wild = chance.choice([math.nan, math.inf, -math.inf, 0, -5, 3e5])
                    mw = wild if chance.random() < 0.1 else chance.uniform(200, 380)
                    self.write(daemon, TagKey(name, "setpoint"), f"{name}_{daemon}_setpoint_mw", mw)

    def upset_the_plant(self):
        chance, name = self.random, self.random.choice(list(RAMPS))
        mostly = chance.random() < 0.75
        event = chance.choice(
            [
                {"demand_mw": chance.uniform(400, 760) if mostly else chance.choice([0, -1, 6e5])},
                {"tag": "demand", "quality": "good" if mostly else "bad"},
                {"enable": mostly},
                {"unit": name, "online": mostly},
                {"unit": name, "remote": mostly},
                {"unit": name, "high_limit_mw": 360 if mostly else chance.choice([0, 100, 250, 300])},
                {"unit": name, "low_limit_mw": 0 if mostly else chance.uniform(200, 400)},
                {"unit": name, "stuck": not mostly},
            ]
        )
        self.mock.apply(Event(at_s=0, **event))
        self.selected[name] = event.get("remote", self.selected[name])

    def scan(self):
        seconds = self.random.choice([0.125, 0.25, 0.5, 1])  # exact in 32 bits, so that timers end together
        if self.random.random() < 0.1:
            self.upset_the_plant()
        self.scan_blocks(seconds)
        self.mock.advance(self.mock.now + seconds)

    def outputs(self):
        """Those of the blocks, and those of the mock."""
        blocks, mock = self.blocks, self.mock
        pairs = {"shed": (blocks["shedding"]["shed"], mock.shed)}
        for name, unit in mock.units.items():
            pairs[name] = (blocks[f"{name}_order"]["in_force_mw"], unit.in_force_mw)
            pairs[f"{name} remote"] = (blocks[f"{name}_remote"], mock.read(unit.remote))
        for daemon, own in DAEMONS.items() if self.pair else ():
            pairs[daemon] = (blocks[f"{daemon}_enable"], mock.read(own(ENABLE)))
            for name, unit in mock.units.items():
                pairs[daemon + name] = (blocks[f"{name}_{daemon}_setpoint_mw"], mock.read(own(unit.setpoint)))
        return [{name: float(pair[side]) for name, pair in pairs.items()} for side in (0, 1)]


@pytest.mark.parametrize("pair", [True, False], ids=["a pair", "one daemon"])
def test_the_blocks_and_the_mock_agree_scan_by_scan(pair):
    twins, seen = Twins(seed=1, pair=pair), Counter()
    for number in range(SCANS):
        twins.scan()
        blocks, mock = twins.outputs()
        assert blocks == pytest.approx(mock, abs=0.01, nan_ok=True), f"scan {number}"
        active = twins.blocks["u1_order"]["active"]
        seen[bool(mock["shed"]), active, active and twins.blocks["equal"]["share_good"]] += 1
        seen["b"] += mock.get("b", 1)
        twins.act_as_the_daemons()
    assert (len(seen), min(seen.values()) > 100) == (7, True), seen
