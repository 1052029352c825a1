"""A plant whose DCS chooses between two daemons, as docs/commissioning.md draws it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from loadshare.control import State
from loadshare.settings import OUTPUT_ROLES, Settings, TagKey
from loadshare.simulation.events import Event
from loadshare.simulation.plant import ENABLE, HEARTBEAT, Plant

OWN_ROLES = OUTPUT_ROLES | {"enable"}
# The other daemon takes over at its next beat after this, which is within 3.5 beats of the last.
SILENT_BEATS = 2.5
SILENT_AT_LEAST_S = 0.5
_STATUS = TagKey("", "status")


def second(key: TagKey) -> TagKey:
    """The key of the second daemon's own tag. The first daemon's keys are the plain ones."""
    return TagKey(f"{key.unit} (B)".lstrip(), key.role)


@dataclass(eq=False)
class _Daemon:
    keys: dict[TagKey, TagKey]  # its own tags, by their plain keys
    silent_s: float
    beat_at: float = -math.inf


class PairedPlant(Plant):
    """`read` gives each daemon's own tags. `truth` gives the operator's switch and the setpoints in force."""

    def __init__(self, first: Settings, other: Settings, scenario: Iterable[Event] = ()) -> None:
        super().__init__(first, scenario)
        self._daemons = [
            _Daemon(
                {key: name(key) for key in settings.mapped_tags if key.role in OWN_ROLES},
                max(SILENT_BEATS * settings.control.heartbeat_s, SILENT_AT_LEAST_S),
            )
            for settings, name in ((first, lambda key: key), (other, second))
        ]
        self._owners = {own: (daemon, key) for daemon in self._daemons for key, own in daemon.keys.items()}
        self._written = {own: self.truth(key) for own, (_, key) in self._owners.items()}
        self._active: _Daemon | None = None
        self.tags = first.mapped_tags | {
            self._daemons[1].keys.get(key, key): tag for key, tag in other.mapped_tags.items()
        }

    def read(self, key: TagKey) -> float:
        if key not in self._owners:
            return super().read(key)
        if key.role == "enable":
            return bool(self.truth(ENABLE)) and self._owners[key][0] is self._active
        return self._written[key]

    def write(self, key: TagKey, value: float, now: float | None = None) -> bool:
        if key not in self._owners:
            return super().write(key, value, now)
        (daemon, plain), now = self._owners[key], self.now if now is None else now
        before, self._written[key] = self._written[key], value
        if plain == ENABLE:
            # The operator's hand: on chooses this daemon if it is alive; off, to the chosen one, stops both.
            if value and now - daemon.beat_at <= daemon.silent_s:
                self._choose(daemon)
            if value or daemon is self._active:
                super().write(ENABLE, value)
            return True
        if plain == HEARTBEAT and value != before:
            return self._beat(daemon, now)
        if plain.role == "setpoint" and self.read(daemon.keys[ENABLE]) and _STATUS in daemon.keys:
            if self._written[daemon.keys[_STATUS]] != State.CONTROLLING:  # sent while it still stood by
                self._written[key] = self.truth(plain)
            return self._written[key] != value
        return False

    def advance(self, now: float) -> list[Event]:
        seconds, active = max(0.0, now - self.now), self._active
        for unit, settings in zip(self.units.values(), self.settings.units, strict=True):
            in_force_mw = self.truth(unit.setpoint)
            if not (self.truth(unit.remote) and unit.running and self.truth(ENABLE)):
                in_force_mw = unit.mw
            elif active is not None and unit.setpoint in active.keys and seconds:
                gap_mw = self._written[active.keys[unit.setpoint]] - in_force_mw
                ramp = settings.ramp_up_mw_per_min if gap_mw > 0 else settings.ramp_down_mw_per_min
                if math.isfinite(gap_mw):
                    in_force_mw += math.copysign(min(abs(gap_mw), (ramp or math.inf) / 60 * seconds), gap_mw)
                low, high = unit.limits()
                in_force_mw = min(max(in_force_mw, low), high)
            super().write(unit.setpoint, in_force_mw)
        happened = super().advance(now)
        if self.shed:
            self._active = None
        return happened

    def _beat(self, daemon: _Daemon, now: float) -> bool:
        """One change is not yet a running heartbeat: it may be a write that arrived late."""
        running, daemon.beat_at, active = now - daemon.beat_at <= daemon.silent_s, now, self._active
        if running and (active is None or now - active.beat_at > active.silent_s):
            self._choose(daemon)
        if running or daemon is self._active:
            self._rearm()
            super().write(HEARTBEAT, self.truth(HEARTBEAT) + 1, now)
        return self._active is not active

    def _choose(self, daemon: _Daemon) -> None:
        """It finds the setpoints in force in its own tags, and goes on from them."""
        if daemon is not self._active:
            self._active = daemon
            for key, own in daemon.keys.items():
                if key.role == "setpoint":
                    self._written[own] = self.truth(key)
