"""Takes one unit's setpoint through the rules that apply to it in this scan."""

import math
from collections import deque

from benchmarks.faults.judge.bounds import Patterns, clamp
from benchmarks.faults.judge.configured import Configured
from benchmarks.faults.judge.drift import Chase, Stranding
from benchmarks.faults.judge.dwelling import Dwelling
from benchmarks.faults.judge.ramp import Ramp
from benchmarks.faults.judge.scan import REACH, ROUNDING_MW, Clock, Run, Scan
from benchmarks.faults.judge.view import View, Viewer


class Unit:
    def __init__(self, name: str, patterns: Patterns, clock: Clock, count_mw: float, noise: float) -> None:
        self.name, self._clock, self._noise = name, clock, noise
        self._setpoint_tag, self._pattern_tag = f"{name}.setpoint", f"{name}.pattern"
        self._slack_mw = count_mw + ROUNDING_MW
        self.configured = configured = Configured(patterns, clock)
        self.reload = configured.reload
        self._viewer = Viewer(name, configured, clock)
        self.views: deque[View] = deque()  # all that a write may rest on; the last is the present
        self._ramp = Ramp(configured, clock, self._slack_mw)
        self._dwelling = Dwelling(configured, clock, self._slack_mw)
        self._chase, self._stranding = Chase(configured), Stranding(configured, clock)
        self._disowned, self._dragged = Run(clock), Run(clock)
        self._sent_mw: float | None = None
        self._set_when_stopped = False

    def faults(self, scan: Scan) -> list[str]:
        clock, views = self._clock, self.views
        last, mw = scan.truth[self._setpoint_tag], scan.writes.get(self.name)
        self.configured.update(scan.shown.get(self._pattern_tag), last)
        noise_mw = self._noise * self.configured.size_mw
        views.append(view := self._viewer.view(scan, last, noise_mw))
        while len(views) > 1 and views[1].at_s <= scan.at_s - clock.grace_s:
            views.popleft()
        if mw is not None and not math.isfinite(mw):
            return ["range: not a finite number"]
        now = last if mw is None else mw
        if last != self._sent_mw:  # it was refused, or the DCS has set it
            self._ramp.start_from(last)
            self._dwelling.forget_way_in()
        self._sent_mw = now
        free, obeys, steered = 0, False, True
        for each in views:
            free, obeys, steered = free + each.free, obeys or each.obeys, steered and each.steered
        told = view.disowned and free == len(views)
        if self._disowned.outlasts(told, clock.patience):
            self.configured.forget_setpoint()
        starts = self._ramp.starts(views, last)

        found = [self._left_outside(view, now, mw is not None, noise_mw)]
        if mw is not None and free and self._tracks(mw, noise_mw):
            obeys = False
        elif mw is not None and free == len(views):
            if not self._waits(last, mw, noise_mw):
                found.append(f"track: {mw:g} MW is written to a unit out of remote, and is not its load")
        elif mw is not None and not self.configured.holds(mw):
            found.append(f"range: {mw:g} MW is written to a running unit in remote")
        if not obeys:
            self._ramp.start_from(now)
        elif not self._ramp.allows(views, last, now, starts, noise_mw):
            found.append(f"ramp: from {last:.2f} to {now:.2f} MW, with the unit at {view.true_mw:.2f}")
        if obeys and self.configured.holds(now):
            found.append(self._dwelling.way_in(views, last, now, starts, steered))
        else:
            self._dwelling.forget_way_in()
        found.append(self._dwelling.limit(views, now, obeys and mw is not None, steered, noise_mw))
        found.append(self._dwelling.zone(now, steered))
        capped = view.high < max(last, now) + noise_mw
        found.append(self._chase.fault(view, last, now, not capped and self._undirected(scan, last, now)))
        found.append(self._stranding.fault(view, last, now, capped, noise_mw))
        return list(filter(None, found))

    def _tracks(self, mw: float, noise_mw: float) -> bool:
        """Whether this is the unit's load, which may have passed through any value between two looks."""
        loads = [each for view in self.views for each in (view.true_mw, view.meter_mw) if each is not None]
        margin_mw = noise_mw + self._slack_mw
        return min(loads) - margin_mw <= mw <= max(loads) + margin_mw or any(
            (view.stopped and mw == 0) or (abs(mw - view.high) <= margin_mw and mw < max(loads))
            for view in self.views
        )

    def _waits(self, last: float, mw: float, noise_mw: float) -> bool:
        """Short of tracking, it may stay until the flag is believed, or keep to the range meanwhile."""
        view, configured = self.views[-1], self.configured
        if not all(each.disowned for each in self.views):
            return True  # loadshare has not been told
        if view.meter_mw is None:  # there is nothing to track
            return mw == last or configured.holds(mw)
        inside_mw = clamp(view.meter_mw, configured.low, configured.high)
        stays = mw == last or (view.high < last and abs(mw - view.high) <= self._slack_mw)  # or is cut
        near = stays or abs(mw - inside_mw) <= noise_mw + self._slack_mw
        return near and self._disowned.beats <= self._clock.patience

    def _left_outside(self, view: View, now: float, written: bool, noise_mw: float) -> str | None:
        """A setpoint from its time in local must not drag a unit out of its range."""
        configured = self.configured
        if written:
            self._set_when_stopped = view.stopped
        dragging = (
            not configured.holds(now)
            and all(each.obeys for each in self.views)
            and abs(now - view.true_mw) > noise_mw
            # One that is still starting, or far outside its range, is not written.
            and configured.holds(view.true_mw, REACH * configured.size_mw)
            and not (self._set_when_stopped and not configured.holds(view.meter_mw or 0, noise_mw))
        )
        if self._dragged.outlasts(dragging, self._clock.patience):
            return f"range: a running unit in remote is left to follow {now:g} MW"
        return None

    def _undirected(self, scan: Scan, last: float, now: float) -> bool:
        """It is not steered; or it is not following, and its setpoint has moved only onto its meter."""
        view = self.views[-1]
        if view.steered and scan.roles[self.name] == "not following" and view.meter_mw is not None:
            return now == last or abs(now - view.meter_mw) <= self._slack_mw
        return not (view.steered or any(each.steered for each in self.views))
