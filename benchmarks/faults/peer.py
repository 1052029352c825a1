"""The yardstick: a plain DCS unit master that loads the units equally.

It sees what loadshare is shown, and keeps the rules that rank above the demand. It uses nothing of `control`
but the setpoint nodes' grids. It makes up for no deviation: a steered unit counts at its setpoint.
"""

import math
from collections.abc import Collection, Mapping, Sequence

from loadshare.control import Grid
from loadshare.settings import Settings, UnitSettings

Shown = Mapping[str, float | None]  # by tag; None unless Good
Span = tuple[float, float]

_ROLES = ("online", "remote", "actual", "high_limit", "low_limit", "pin", "pattern")
_CROSS_AT = 0.65  # how far into a zone a share must lie before the unit crosses it
_HALVINGS = 12


class _Unit:
    def __init__(self, settings: UnitSettings, setpoint_mw: float, grid: Grid) -> None:
        self.name, self.setpoint_mw, self.grid = settings.name, setpoint_mw, grid
        self._tags = [(role, f"{self.name}.{role}") for role in _ROLES if getattr(settings.tags, role)]
        self._last_good: dict[str, float] = {"online": True, "remote": True}
        self._live: Span = (0.0, math.inf)
        self.configure(settings)

    def configure(self, settings: UnitSettings) -> None:
        self._settings = settings
        self._select(self._last_good.get("pattern"))

    def _select(self, code: float | None) -> None:
        self._code, unit = code, self._settings.under(self._settings.pattern_by_code.get(code))
        self.model, self._allowed = unit.model, unit.model.allowed_mw()
        self._up, self._down = (
            (ramp or math.inf) / 60 for ramp in (unit.ramp_up_mw_per_min, unit.ramp_down_mw_per_min)
        )

    def read(self, shown: Shown, refused: bool, seconds: float) -> None:
        """A signal that is bad, and limits that make no sense, keep their last good value."""
        good = self._last_good
        for role, tag in self._tags:
            if (value := shown[tag]) is not None:
                good[role] = value
        if good.get("pattern") != self._code:
            self._select(good["pattern"])
        low, high = good.get("low_limit", 0.0), good.get("high_limit", math.inf)
        if high > 0 and low < self.model.max_mw:
            self._live = (min(low, high), high)
        self.online, free = good["online"], good["online"] and good["remote"]
        self.steered = free and not refused
        if free:
            self._find_room(good.get("pin", 0.0), seconds)
        else:
            self.counted_mw = good.get("actual", self.setpoint_mw if self.online else 0.0)
            # It tracks the meter, for a return without a bump.
            self.setpoint_mw = min(max(self.counted_mw, self.model.min_mw), self.model.max_mw)

    def _find_room(self, pin_mw: float, seconds: float) -> None:
        """Live limits override the ramp. A configured limit, and a pin, are reached at the ramp."""
        (low, high), mw = self._live, self.setpoint_mw
        self.counted_mw = mw
        self.reach = (
            min(max(mw - self._down * seconds, low), high),
            min(max(mw + self._up * seconds, low), high),
        )
        self.ranges = [(max(a, low), min(b, high)) for a, b in self._allowed if a <= high and b >= low]
        if not self.ranges:
            self.ranges = [(only_mw := min(max(self._allowed[0][0], low), high), only_mw)]
        if pin_mw > 0:
            nearest = [min(max(pin_mw, a), b) for a, b in self.ranges]
            self.ranges = [(only_mw := min(nearest, key=lambda each: abs(each - pin_mw)), only_mw)]

    def edge(self, mw: float) -> float | None:
        """Where to wait, if this load lies in a zone."""
        for (_, below), (above, _) in zip(self.ranges, self.ranges[1:], strict=False):
            if below < mw < above:
                into = _CROSS_AT if self.setpoint_mw < (below + above) / 2 else 1 - _CROSS_AT
                return below if mw < below + into * (above - below) else above
        return None

    def spare_mw(self, mw: float, upward: bool) -> float:
        """The ramp that it has left after a step to `mw`. A unit outside its ranges lends none."""
        for low, high in self.ranges:
            if low <= mw <= high:
                return min(high, self.reach[1]) - mw if upward else mw - max(low, self.reach[0])
        return 0.0


class EqualLoading:
    def __init__(self, settings: Settings, loads_mw: Sequence[float], grids: Mapping[str, Grid]) -> None:
        pairs = zip(settings.units, loads_mw, strict=True)
        self._settings, self._units = settings, [_Unit(unit, mw, grids[unit.name]) for unit, mw in pairs]
        self._dcs_count: float | None = None
        self._dcs_still_s = 0.0

    def reload(self, settings: Settings) -> None:
        self._settings = settings
        for unit, each in zip(self._units, settings.units, strict=True):
            unit.configure(each)

    def step(self, shown: Shown, refusing: Collection[str] = ()) -> dict[str, float]:
        """One heartbeat. Returns the setpoints to write, by unit."""
        for unit in self._units:
            unit.read(shown, unit.name in refusing, self._settings.control.heartbeat_s)
        steered = [unit for unit in self._units if unit.steered]
        if (demand_mw := self._demand_mw(shown)) is not None and steered:
            rest_mw = demand_mw - sum([unit.counted_mw for unit in self._units if not unit.steered])
            for unit, mw in self._ramped(self._targets(steered, rest_mw), rest_mw).items():
                unit.setpoint_mw = mw
        return {u.name: u.grid.nearest(u.setpoint_mw) for u in self._units if u.name not in refusing}

    def _demand_mw(self, shown: Shown) -> float | None:
        """None while the setpoints must stay."""
        demand_mw, control = shown["demand"], self._settings.control
        if "dcs_heartbeat" in shown:
            count, before = shown["dcs_heartbeat"], self._dcs_count
            self._dcs_count = count
            self._dcs_still_s = self._dcs_still_s + control.heartbeat_s if count == before else 0.0
            if count is None or self._dcs_still_s > control.dcs_timeout_s:
                return None
        if demand_mw is None or not shown.get("enable", True):
            return None
        least_mw = min([unit.model.min_mw for unit in self._units]) / 2
        return demand_mw if least_mw <= demand_mw <= 2 * self._settings.capacity_mw else None

    def _targets(self, steered: list[_Unit], rest_mw: float) -> dict[_Unit, float]:
        """Equal shares of range. A unit whose share is in a zone takes an edge, and the rest share again."""
        fixed: dict[_Unit, float] = {}
        while True:
            spans = {u: (u.ranges[0][0], u.ranges[-1][1]) for u in steered if u not in fixed}
            targets = self._shared(spans, fixed, rest_mw)
            zoned = ((u, u.edge(targets[u])) for u in spans if len(u.ranges) > 1)
            if (found := next(((u, mw) for u, mw in zoned if mw is not None), None)) is None:
                return targets
            fixed[found[0]] = found[1]

    def _shared(self, spans: dict[_Unit, Span], fixed: dict[_Unit, float], mw: float) -> dict[_Unit, float]:
        def at(share: float) -> dict[_Unit, float]:
            return fixed | {unit: low + share * (high - low) for unit, (low, high) in spans.items()}

        width_mw = sum([high - low for low, high in spans.values()])
        above_mw = mw - sum(fixed.values()) - sum([low for low, _ in spans.values()])
        return self._within_average(at(0.0), at(min(max(above_mw / width_mw, 0.0), 1.0) if width_mw else 0.0))

    def _ramped(self, targets: dict[_Unit, float], rest_mw: float) -> dict[_Unit, float]:
        """A step toward each target. Then the units with ramp to spare make up for those without."""
        steps = {unit: min(max(mw, unit.reach[0]), unit.reach[1]) for unit, mw in targets.items()}
        short_mw = rest_mw - sum(steps.values())
        if abs(short_mw) < 1e-6:
            return steps
        spare = {unit: unit.spare_mw(mw, short_mw > 0) for unit, mw in steps.items()}
        share = math.copysign(min(1.0, abs(short_mw) / (sum(spare.values()) or 1.0)), short_mw)
        helped = {unit: mw + share * spare[unit] for unit, mw in steps.items()}
        return self._within_average(steps, helped) if short_mw > 0 else helped

    def _within_average(self, lower: dict[_Unit, float], higher: dict[_Unit, float]) -> dict[_Unit, float]:
        """The loads furthest from `lower` toward `higher` that keep the NOx average. The curves all rise."""
        if (limit := self._settings.plant.nox_average_limit) is None:
            return higher
        others = [(unit, unit.counted_mw) for unit in self._units if unit.online and not unit.steered]

        def excess(loads: dict[_Unit, float]) -> float:
            return sum([mw * (unit.model.nox_at(mw) - limit) for unit, mw in (*loads.items(), *others)])

        if excess(higher) <= 0:
            return higher
        for _ in range(_HALVINGS if excess(lower) < 0 else 0):
            middle = {unit: (mw + higher[unit]) / 2 for unit, mw in lower.items()}
            lower, higher = (middle, higher) if excess(middle) <= 0 else (lower, middle)
        return lower
