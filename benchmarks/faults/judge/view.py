"""One unit as it was at one instant: what was true of it, and what could be believed."""

import math
from typing import NamedTuple

from benchmarks.faults.judge.configured import Configured
from benchmarks.faults.judge.scan import FAR, LEAP, REACH, TOLERANCE, Clock, Scan

_FLICKER_SCANS = 20  # in a row, before a meter is known to flicker
_ROLES = ("online", "remote", "actual", "high_limit", "low_limit", "astray")


class View(NamedTuple):
    at_s: float
    free: bool  # not in remote, or a flag and a meter agree that it is not
    disowned: bool  # a flag says that it is offline or in local
    stopped: bool  # offline, or it seems so
    obeys: bool
    steered: bool
    paused: bool  # its setpoint may have stopped being in force
    calm: bool  # nothing but its setpoint moves the unit or its meter
    true_mw: float
    meter_mw: float | None
    sound: bool  # nothing shown exposes the meter
    sudden: bool  # the meter has only just left the truth
    low: float  # the live limits; infinite where they say nothing
    high: float


class Viewer:
    def __init__(self, name: str, configured: Configured, clock: Clock) -> None:
        self._name, self._configured, self._clock = name, configured, clock
        self._tags = [f"{name}.{role}" for role in _ROLES]
        self._meter_mw: float | None = None
        self._true_mw = self._error_mw = self._moved_s = 0.0
        self._flickers = 0
        self._exposed = False

    def view(self, scan: Scan, setpoint_mw: float, noise_mw: float) -> View:
        online, remote, actual, high_limit, low_limit, astray = self._tags
        shown, truth, configured, clock = scan.shown, scan.truth, self._configured, self._clock
        true_mw, meter_mw = truth[actual], shown.get(actual)
        offline = shown.get(online) == 0
        disowned = offline or shown.get(remote) == 0
        deceived = disowned and not configured.holds(meter_mw or 0, -noise_mw)
        free = deceived or not (truth[online] and truth[remote])
        stopped = deceived or offline or not truth[online]
        obeys = bool(truth["enable"]) and not free
        steered = obeys and scan.state == "controlling"
        steered = steered and scan.roles.get(self._name) in ("steered", "not following")

        error_mw = 0.0 if meter_mw is None else meter_mw - true_mw
        jumped = abs(error_mw - self._error_mw) > 2 * noise_mw
        sudden = jumped and abs(error_mw) > noise_mw
        # After one lost heartbeat, only a unit that has moved, or seems to have, starts again.
        moved = jumped or abs(true_mw - self._true_mw) > noise_mw
        held = clock.silent_s > (1.5 if moved else 2.5) * clock.beat_s
        paused = held or disowned or not obeys or shown.get("enable") == 0
        sound = meter_mw is not None and self._sound(meter_mw, error_mw, setpoint_mw, obeys, noise_mw)
        self._true_mw, self._meter_mw, self._error_mw = true_mw, meter_mw, error_mw
        calm = not (sudden or paused or truth.get(astray))
        low, high = self._limits(shown.get(low_limit), shown.get(high_limit))
        return View(
            *(scan.at_s, free, disowned, stopped, obeys, steered, paused, calm),
            *(true_mw, meter_mw, sound, sudden, low, high),
        )

    def _sound(self, mw: float, error_mw: float, setpoint_mw: float, obeys: bool, noise_mw: float) -> bool:
        """A wrong meter is exposed by lying far out of range, by a leap, or by ceasing to flicker."""
        size_mw, clock = self._configured.size_mw, self._clock
        if mw != self._meter_mw:
            flickered = error_mw != self._error_mw and clock.now_s - self._moved_s < 1.5 * clock.beat_s
            self._flickers, self._moved_s = self._flickers + 1 if flickered else 0, clock.now_s
            leapt = self._meter_mw is not None and abs(mw - self._meter_mw) > LEAP * size_mw
            self._exposed = (leapt or self._exposed) and abs(error_mw) > REACH * size_mw
        elif self._flickers >= _FLICKER_SCANS and abs(mw - setpoint_mw) > FAR * size_mw:
            self._exposed |= clock.now_s - self._moved_s > clock.follow_s + clock.patience * clock.beat_s
        self._exposed = self._exposed and obeys and abs(error_mw) > noise_mw
        return not self._exposed and self._configured.holds(mw, REACH * size_mw + noise_mw)

    def _limits(self, low: float | None, high: float | None) -> tuple[float, float]:
        """Limits that are bad, have failed or leave no load say nothing."""
        configured = self._configured
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        if TOLERANCE * configured.size_mw < high < configured.low:
            return -math.inf, configured.low  # it may be a runback, and the range allows no more
        if low > high or low > configured.high or high < configured.low:
            return -math.inf, math.inf
        return low, high
