"""Setpoints that break no limit, but have parted from their unit: one chases its meter, one is stranded."""

from benchmarks.faults.judge.bounds import clamp, nearest
from benchmarks.faults.judge.configured import Configured
from benchmarks.faults.judge.scan import FAR, Clock, Run
from benchmarks.faults.judge.view import View


class Chase:
    """A setpoint is never pulled toward a meter that follows it."""

    def __init__(self, configured: Configured) -> None:
        self._configured = configured
        self._resting: tuple[float, ...] = ()  # the loads when something else last moved it

    def fault(self, view: View, last: float, now: float, undirected: bool) -> str | None:
        configured = self._configured
        if undirected and view.calm and self._resting and not configured.cutting:
            loads = [clamp(mw, configured.low, configured.high) for mw in self._resting]
            far_mw = FAR * configured.size_mw
            if min(*loads, self._resting[0]) - far_mw <= now <= max(*loads, self._resting[0]) + far_mw:
                return None
            self._resting = ()
            return f"chase: its setpoint has wandered to {now:.2f} MW, though nothing steers it there"
        self._resting = (now, last, view.true_mw, view.meter_mw if view.sound else now)
        return None


class Stranding:
    """After `high_limit` has dipped for one scan, the setpoint returns to where the unit still is."""

    def __init__(self, configured: Configured, clock: Clock) -> None:
        self._configured, self._clock = configured, clock
        self._sound, self._stranded = Run(clock), Run(clock)
        self._capped, self._from_mw = False, 0.0

    def fault(self, view: View, last: float, now: float, capped: bool, noise_mw: float) -> str | None:
        far_mw, patience = FAR * self._configured.size_mw, self._clock.patience
        sound = view.calm and view.sound and abs(view.meter_mw - view.true_mw) <= noise_mw
        self._sound.outlasts(sound, 0)
        dipped, self._capped = not self._capped and last - max(now, view.high) > far_mw, capped
        if dipped and self._sound.beats > patience:
            self._from_mw = last
        elif not self._from_mw:
            return None
        else:
            goal_mw = min(self._from_mw, view.true_mw)
            goal_mw = min(goal_mw, nearest(goal_mw, self._configured.bounds.lax))
            if capped or not (sound and view.steered) or now >= goal_mw - far_mw:
                self._from_mw = 0.0
        if self._stranded.outlasts(self._from_mw, patience):
            return (
                f"stranded: {now:.2f} MW stays where a limit dipped to, with the unit at {view.true_mw:.2f}"
            )
        return None
