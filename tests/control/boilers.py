"""The paper's plant with slow boilers, simulated, with `decide` in the loop and every decision replayed."""

import json

import numpy as np

from loadshare.audit import bodies
from loadshare.audit.format import encode_body
from loadshare.audit.replay import differences, findings
from loadshare.audit.shorthand import in_full
from loadshare.simulation import DEMAND, ClosedLoop, Event, Plant
from tests.plant import OPTIMA, plant

SLOW = {"ramp_up_mw_per_min": 5.4, "ramp_down_mw_per_min": 5.4, "response": {"delay_s": 30, "lag_s": 80}}
STEP_MW = 5.4 / 60 * 4 + 1e-6
NAMES = ("U1", "U2", "U3", "U4")
ROLES = ("online", "remote", "actual", "high_limit", "low_limit", "setpoint", "heartbeat")


class Boilers:
    """Each `run` gives the setpoints in force after every step, and adds to the lists of what was seen."""

    def __init__(
        self, loads=OPTIMA[1100], *, step_s=4, every=SLOW, roles=(), grids=None, replay=True, **tables
    ):
        tables["control"] = {"heartbeat_s": step_s, **tables.get("control", {})}
        self.settings, self._replay = plant(every, **tables), replay
        self.plant = Plant(self.settings, ramps=False)
        self.plant.rest_at(loads)
        self.loop = ClosedLoop(self.plant, roles=(*ROLES, *roles), grids=grids)
        self.decisions = []
        self.run(2 * step_s)

    def happen(self, **event):
        self.plant.apply(Event(at_s=0, **event))
        return self

    def reload(self, settings):
        self.settings = settings
        self.loop.reload(settings)

    def every_unit(self, **event):
        for name in NAMES:
            self.happen(unit=name, **event)
        return self

    def run(self, seconds):
        trail, settings = [], self.settings
        for _ in range(round(seconds / settings.control.heartbeat_s)):
            seen = (self.loop.memory, self.loop.snapshot(), self.plant.now)
            self.decisions.append(decision := self.loop.step())
            if decision.allocation:
                self.allocation = decision.allocation
                if self._replay:
                    body = bodies.decision_entry(settings, *seen, decision.state, decision.allocation).body
                    stored = in_full(json.loads(encode_body(body)))
                    assert differences(settings, stored) == []
                    assert len(self.decisions) % 5 or findings(settings, stored) == []  # as a later release
            trail.append(self.setpoints)
        return np.array(trail)

    @property
    def setpoints(self):
        return [self.plant.truth(unit.setpoint) for unit in self.plant.units.values()]

    @property
    def short_mw(self):
        return self.plant.truth(DEMAND) - sum(self.plant.loads_mw)

    @property
    def alarms(self):
        return [(alarm.code, alarm.unit) for alarm in self.decisions[-1].alarms]

    @property
    def codes(self):
        """Of every alarm so far."""
        return {alarm.code for decision in self.decisions for alarm in decision.alarms}

    @property
    def states(self):
        return {decision.state.label for decision in self.decisions}
