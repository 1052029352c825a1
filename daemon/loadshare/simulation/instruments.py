"""What stands between the plant and what the DCS shows of it: noise and faults, and the grid's regulation."""

import math
import random
from dataclasses import dataclass

from loadshare.simulation.events import Event, Quality

# A glitch ends at the first scan after this, so that a subscription at the default rate hears of it.
GLITCH_S = 0.2


@dataclass
class Transmitter:
    quality: Quality = "good"
    noise: float = 0.0  # a standard deviation
    error: float = 0.0
    gain: float = 1.0
    drift_per_h: float = 0.0
    frozen_at: float | None = None
    glitch: float | None = None
    _glitch_ends_s: float = 0.0
    _drawn: float = 0.0
    _drifted: float = 0.0
    _scanned_s: float = 0.0

    def shows(self, true_value: float) -> float:
        if self.glitch is not None:
            return self.glitch
        if self.frozen_at is not None:
            return self.frozen_at
        off = self.error + self._drifted + self._drawn
        return true_value * self.gain + off if off or self.gain != 1 else true_value

    def scan(self, now: float, chance: random.Random) -> None:
        self._drawn = chance.gauss(0, self.noise) if self.noise else 0.0
        self._drifted += self.drift_per_h * (now - self._scanned_s) / 3600
        self._scanned_s = now
        if now >= self._glitch_ends_s:
            self.glitch = None

    def apply(self, event: Event, true_value: float, now: float) -> None:
        self.quality = event.quality or self.quality
        if event.noise is not None:
            self.noise = event.noise
        if event.error is not None:
            self.error = event.error
        if event.gain is not None:
            self.gain = event.gain
        if event.drift_per_h is not None:
            self.drift_per_h, self._drifted, self._scanned_s = event.drift_per_h, 0.0, now
        if event.frozen is not None:
            self.frozen_at = self.shows(true_value) if event.frozen else None
        if event.reads is not None:
            self.frozen_at = event.reads
        if event.glitch is not None:
            self.glitch, self._glitch_ends_s = event.glitch, now + GLITCH_S


class Regulation:
    """A grid operator's signal from -1 to 1: new every two seconds, and wandering over a few minutes."""

    EVERY_S = 2.0
    _WANDER_S, _SMOOTH_S, _SPREAD = 200.0, 30.0, 0.6
    _MEMORY_STEPS = 1000  # it has forgotten all that is older

    def __init__(self, chance: random.Random) -> None:
        self._chance = chance
        self._steps = 0
        self._wander = self._smooth = 0.0

    def at(self, now: float) -> float:
        steps, kept = int(now / self.EVERY_S), math.exp(-self.EVERY_S / self._WANDER_S)
        for _ in range(min(steps - self._steps, self._MEMORY_STEPS)):
            self._wander = kept * self._wander + self._chance.gauss(0, self._SPREAD * math.sqrt(1 - kept**2))
            self._smooth += (self._wander - self._smooth) * self.EVERY_S / self._SMOOTH_S
        self._steps = steps
        return min(max(self._smooth, -1.0), 1.0)
