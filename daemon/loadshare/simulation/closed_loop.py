"""`decide` wired straight to the simulated plant, in place of the link and the service."""

from collections.abc import Collection, Mapping

from loadshare.control import (
    GOOD,
    Decision,
    Grid,
    Memory,
    Reading,
    Snapshot,
    UnitInputs,
    after_reload,
    after_write,
    decide,
)
from loadshare.settings import Settings, TagKey
from loadshare.simulation.plant import DCS_HEARTBEAT, DEMAND, ENABLE, FREQUENCY, HEARTBEAT, Plant

STATUS_NAMES = {"good": GOOD, "uncertain": "UncertainSensorNotAccurate", "bad": "BadSensorFailure"}


class ClosedLoop:
    """The controller sees the demand and the mapped tags, or else those of the given `roles`.

    `grids` gives the setpoint nodes that are not plain Doubles, by unit.
    """

    def __init__(
        self, plant: Plant, *, roles: Collection[str] | None = None, grids: Mapping[str, Grid] | None = None
    ) -> None:
        self.plant, self.settings, self.memory = plant, plant.settings, Memory()
        self._wired = set(plant.settings.mapped_tags)
        if roles is not None:
            self._wired = {TagKey(name, role) for name in ("", *plant.units) for role in roles}
        self._inputs = [
            (
                [key for role in UnitInputs._fields if (key := TagKey(name, role)) in self._wired],
                (grids or {}).get(name, Grid()),
                unit.setpoint,
            )
            for name, unit in plant.units.items()
        ]
        self._refused: set[TagKey] = set()
        self._dcs_count, self._dcs_moved_at = plant.read(DCS_HEARTBEAT), plant.now
        self._beats = 0
        self._reloaded = False
        self.trial_off = False  # for the caller to set, as the service does by the time of day
        self.room_mw: tuple[tuple[float, float], ...] = ()  # what a plan asks for

    def snapshot(self) -> Snapshot:
        signals = self._signals()
        if FREQUENCY in self._wired:
            signals = signals._replace(frequency=self._reading(FREQUENCY))
        if self.trial_off:
            return signals._replace(trial_off=True)
        return signals._replace(room_mw=self.room_mw) if self.room_mw else signals

    def _signals(self) -> Snapshot:
        self._refused &= self.plant.refusing
        units = tuple(
            UnitInputs(
                **{key.role: self._reading(key) for key in keys}, grid=grid, refusing=node in self._refused
            )
            for keys, grid, node in self._inputs
        )
        enable = self._reading(ENABLE) if ENABLE in self._wired else None
        if DCS_HEARTBEAT not in self._wired:
            return Snapshot(self._reading(DEMAND), units, enable)
        count = self._reading(DCS_HEARTBEAT)
        if count.usable is not None and count.usable != self._dcs_count:
            self._dcs_count, self._dcs_moved_at = count.usable, self.plant.now
        return Snapshot(self._reading(DEMAND), units, enable, count, self.plant.now - self._dcs_moved_at)

    def reload(self, settings: Settings) -> None:
        """New settings for the controller, with the same units and tags. The plant keeps its own."""
        self.memory = after_reload(self.settings, settings, self.memory)
        self.settings, self._reloaded = settings, True

    def cycle(self, force: str | None = None) -> Decision:
        """Decide on the plant as it is now, and write. No time passes."""
        plant, before = self.plant, self.memory
        force, self._reloaded = "reload" if self._reloaded else force, False
        decision, self.memory = decide(self.settings, before, self.snapshot(), plant.now, force=force)
        if decision.allocation is not None:
            refused = []
            for (_, _, node), mw in zip(self._inputs, decision.allocation.setpoints_mw, strict=True):
                if mw is not None and node in plant.refusing:
                    self._refused.add(node)
                    refused.append(node.unit)
                elif mw is not None:
                    plant.write(node, mw)
            self.memory = after_write(self.settings, before, self.memory, plant.now, refused)
        if decision.state.beats and HEARTBEAT in self._wired:
            self._beats += 1
            plant.write(HEARTBEAT, self._beats)
        return decision

    def step(self, force: str | None = None) -> Decision:
        """A cycle, and then one heartbeat of the plant's time."""
        decision = self.cycle(force)
        self.plant.advance(self.plant.now + self.settings.control.heartbeat_s)
        return decision

    def _reading(self, key: TagKey) -> Reading:
        return Reading(self.plant.read(key), STATUS_NAMES[self.plant.quality(key)])
