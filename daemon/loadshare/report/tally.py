"""Running totals over spans of time, in each of which one allocation held."""

import math
from dataclasses import dataclass

from loadshare.control import Allocation, State
from loadshare.control.saving import Saving
from loadshare.report.licence import Licence
from loadshare.report.timeline import Bucket, Timeline
from loadshare.report.trial import Trial
from loadshare.settings import Settings
from loadshare.settings.tables import MJ_PER_HEAT_UNIT

# The solver's own tolerances: less than this is rounding, not a miss.
MET_WITHIN_MW = 1e-3
_KEPT_WITHIN = 1e-6
MISSING = "record gap"


@dataclass
class Comparison:
    """What our split takes, and what its baseline would."""

    ours: float = 0.0
    baseline: float = 0.0

    def add(self, ours: float, baseline: float, times: float) -> None:
        self.ours += ours * times
        self.baseline += baseline * times

    @property
    def saved(self) -> float:
        return self.baseline - self.ours

    @property
    def saving_pct(self) -> float:
        return 100 * self.saved / self.baseline if self.baseline > 0 else 0.0


class Savings:
    def __init__(self, against: str = "equal loading") -> None:
        self.against = against
        self.heat = Comparison()
        self.money = Comparison()  # stays at zero without fuel prices
        self.only_price = 0.0  # of the money saved

    def add(self, saving: Saving, hours: float, heat_factor: float, priced: bool) -> None:
        self.heat.add(saving.heat, saving.baseline_heat, hours * heat_factor)
        if priced:
            self.money.add(saving.cost, saving.baseline_cost, hours)
            self.only_price += saving.price_pct / 100 * saving.baseline_cost * hours

    @property
    def price_pct(self) -> float:
        return 100 * self.only_price / self.money.baseline if self.money.baseline > 0 else 0.0


@dataclass
class NoxTally:
    """By the curves."""

    limit: float | None = None  # the one in force when the margin was least
    least_margin: float | None = None
    lowest: float = math.inf
    highest: float = -math.inf
    over_s: float = 0.0

    @property
    def seen(self) -> bool:
        return self.lowest <= self.highest

    def add(self, nox: float, limit: float | None, length_s: float) -> float:
        """Returns the margin as a percentage of the limit."""
        self.lowest, self.highest = min(self.lowest, nox), max(self.highest, nox)
        if limit is None:
            return math.inf
        margin = 0.0 if abs(limit - nox) <= _KEPT_WITHIN * max(limit, 1) else limit - nox
        if self.least_margin is None or margin < self.least_margin:
            self.limit, self.least_margin = limit, margin
        if margin < 0:
            self.over_s += length_s
        return 100 * margin / limit


class UnitTally:
    def __init__(self) -> None:
        self.range_mw = (0.0, 0.0)
        self.energy_mwh = 0.0
        self.running_s = 0.0
        self.nox = NoxTally()

    @property
    def mean_mw(self) -> float:
        return self.energy_mwh * 3600 / self.running_s if self.running_s else 0.0


class Tally:
    def __init__(self) -> None:
        self.plant = ""
        self.heat_unit = ""
        self.notes: list[str] = []
        self.timeline = Timeline()
        self.licence = Licence(self.timeline)
        self.trial = Trial()
        self.missing_s = 0.0  # in gaps of the record
        self.state_s: dict[State, float] = dict.fromkeys(State, 0.0)
        self.controlled = Savings()
        # While advising or on standby, when the plant did not follow us. Two baselines are never added up.
        self.advised, self.advised_unread = Savings("actuals"), Savings()
        self.energy_mwh = 0.0
        self.unmet_mwh = self.unmet_s = self.worst_unmet_mw = 0.0
        self.surplus_mwh = self.surplus_s = self.worst_surplus_mw = 0.0
        self.units: dict[str, UnitTally] = {}
        self.nox_average = NoxTally()

    def add_idle(self, start_s: float, length_s: float, state: State) -> None:
        """A span with no allocation in force."""
        self.state_s[state] += length_s
        self.timeline.add(start_s, length_s, Bucket({state.label: 1.0}))

    def add_missing(self, start_s: float, length_s: float) -> None:
        self.missing_s += length_s
        self.timeline.add(start_s, length_s, Bucket({MISSING: 1.0}))

    def add(
        self,
        start_s: float,
        length_s: float,
        state: State,
        settings: Settings,
        allocation: Allocation,
    ) -> None:
        hours = length_s / 3600
        self.plant = settings.name
        self.state_s[state] += length_s
        to_our_unit = self._heat_factor(settings.heat_unit)
        advised = self.advised if allocation.saving_against == "actuals" else self.advised_unread
        savings = self.controlled if state is State.CONTROLLING else advised
        savings.add(allocation.saving, hours, to_our_unit, settings.priced)
        output_mw = sum(allocation.loads_mw)
        self.energy_mwh += output_mw * hours
        second = Bucket(
            state_s={state.label: 1.0},
            allocated_s=1.0,
            demand=allocation.demand_mw,
            output=output_mw,
            saved_heat=(allocation.baseline_heat - allocation.heat) * to_our_unit / 3600,
            loads={unit.name: mw for unit, mw in zip(settings.units, allocation.loads_mw, strict=True)},
            low_demand_mw=allocation.demand_mw,
            high_demand_mw=allocation.demand_mw,
            imbalance_mw=self._add_imbalance(allocation.imbalance_mw, length_s),
            nox_margin_pct=self._add_units(settings, allocation, length_s),
        )
        self.timeline.add(start_s, length_s, second)

    def _heat_factor(self, heat_unit: str) -> float:
        """A reload may change the heat unit. The first one stays the report's."""
        self.heat_unit = self.heat_unit or heat_unit
        if heat_unit == self.heat_unit:
            return 1.0
        if {heat_unit, self.heat_unit} <= MJ_PER_HEAT_UNIT.keys():
            return MJ_PER_HEAT_UNIT[heat_unit] / MJ_PER_HEAT_UNIT[self.heat_unit]
        note = f"heat in {heat_unit} is added to heat in {self.heat_unit}; report the two periods apart"
        if note not in self.notes:
            self.notes.append(note)
        return 1.0

    def _add_imbalance(self, mw: float, length_s: float) -> float:
        if mw > MET_WITHIN_MW:
            self.unmet_mwh += mw * length_s / 3600
            self.unmet_s += length_s
            self.worst_unmet_mw = max(self.worst_unmet_mw, mw)
        elif mw < -MET_WITHIN_MW:
            self.surplus_mwh -= mw * length_s / 3600
            self.surplus_s += length_s
            self.worst_surplus_mw = max(self.worst_surplus_mw, -mw)
        else:
            return 0.0
        return mw

    def _add_units(self, settings: Settings, allocation: Allocation, length_s: float) -> float:
        """Returns the least NOx margin of any unit, and of their average."""
        margin_pct, weighted_nox, weight_mw = math.inf, 0.0, 0.0
        for unit, mw, nox in zip(settings.units, allocation.loads_mw, allocation.nox, strict=True):
            if unit.name not in self.units:
                self.units[unit.name] = UnitTally()
            tally = self.units[unit.name]
            tally.range_mw = (unit.model.min_mw, unit.model.max_mw)
            tally.energy_mwh += mw * length_s / 3600
            tally.running_s += length_s if mw > 0 else 0.0
            if nox is not None:
                margin_pct = min(margin_pct, tally.nox.add(nox, unit.model.nox_limit, length_s))
                weighted_nox += nox * mw
                weight_mw += mw
        limit = settings.plant.nox_average_limit
        if limit is not None and weight_mw > 0:
            margin_pct = min(margin_pct, self.nox_average.add(weighted_nox / weight_mw, limit, length_s))
        return margin_pct
