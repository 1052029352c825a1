"""A plant whose DCS chooses between two daemons, as deploy/dcs/wiring.st does."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from loadshare.control import State
from loadshare.settings import OUTPUT_ROLES, Settings, TagKey
from loadshare.simulation.boiler import Span
from loadshare.simulation.events import Event
from loadshare.simulation.generator import Generator
from loadshare.simulation.logic import HeartbeatWatch, chosen
from loadshare.simulation.plant import ENABLE, HEARTBEAT, SHED_AFTER_AT_LEAST_S, Plant

OWN_ROLES = OUTPUT_ROLES | {"enable"}
SILENT_BEATS = 2.5
_STATUS = TagKey("", "status")


def second(key: TagKey) -> TagKey:
    """The key of the second daemon's own tag. The first daemon's keys are the plain ones."""
    return TagKey(f"{key.unit} (B)".lstrip(), key.role)


@dataclass(eq=False)
class _Daemon:
    keys: dict[TagKey, TagKey]  # its own tags, by their plain keys
    watch: HeartbeatWatch


class PairedPlant(Plant):
    """`read` gives each daemon's own tags. `truth` gives the operator's switch and the setpoints in force."""

    def __init__(self, first: Settings, other: Settings, scenario: Iterable[Event] = ()) -> None:
        super().__init__(first, scenario)
        self._daemons = [
            _Daemon(
                {key: name(key) for key in settings.mapped_tags if key.role in OWN_ROLES},
                HeartbeatWatch(max(SILENT_BEATS * settings.control.heartbeat_s, SHED_AFTER_AT_LEAST_S)),
            )
            for settings, name in ((first, lambda key: key), (other, second))
        ]
        self._owners = {
            own: (n, key) for n, each in enumerate(self._daemons) for key, own in each.keys.items()
        }
        self._written = {own: self._values[key] for own, (_, key) in self._owners.items()}
        self._chosen: int | None = None
        self._enabled: _Daemon | None = None
        self.tags = first.mapped_tags | {
            self._daemons[1].keys.get(key, key): tag for key, tag in other.mapped_tags.items()
        }

    def truth(self, key: TagKey) -> float:
        return self.units[key.unit].in_force_mw if key.role == "setpoint" else super().truth(key)

    def read(self, key: TagKey) -> float:
        if key not in self._owners:
            return super().read(key)
        if key.role == "enable":
            return self._daemons[self._owners[key][0]] is self._enabled
        return self._written[key]

    def write(self, key: TagKey, value: float) -> bool:
        if key not in self._owners:
            return super().write(key, value)
        (number, plain), self._written[key] = self._owners[key], value
        # The operator's hand: on takes this daemon if it is alive; off, to the chosen one, stops both.
        if plain == ENABLE and (value or number == self._chosen):
            super().write(ENABLE, value)
        self._watched |= plain == HEARTBEAT
        self._watch(0.0, number if plain == ENABLE and value else None)
        return plain.role in ("enable", "heartbeat") or self._written[key] != value

    def _watch(self, seconds: float, taken: int | None = None) -> None:
        running = [each.watch.scan(self._written[each.keys[HEARTBEAT]], seconds) for each in self._daemons]
        self._chosen = chosen(running, taken, self._chosen)
        self.shed = self._chosen is None
        was, self._enabled = self._enabled, None
        if self._chosen is not None and self._values[ENABLE]:
            self._enabled = daemon = self._daemons[self._chosen]
            status = self._written[daemon.keys[_STATUS]] if _STATUS in daemon.keys else State.CONTROLLING
            # It finds the setpoints in force in its own tags, and goes on from them.
            if daemon is not was or status != State.CONTROLLING:
                self._written |= {
                    own: self.truth(k) for k, own in daemon.keys.items() if k.role == "setpoint"
                }

    def _asked_mw(self, unit: Generator) -> float:
        own = self._enabled.keys.get(unit.setpoint) if self._enabled else None
        return self._written[own] if own else unit.in_force_mw

    def _steps_mw(self, unit: Generator, seconds: float) -> Span:
        ramps = (unit.model.ramp_down_mw_per_min, unit.model.ramp_up_mw_per_min)
        down, up = (math.inf if ramp is None else ramp * seconds / 60 for ramp in ramps)
        return down, up
