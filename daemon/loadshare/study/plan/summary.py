"""A plan in words and figures."""

from collections.abc import Iterator
from dataclasses import asdict
from itertools import groupby, pairwise
from typing import Any

from cdesimplex import Period, Plan
from loadshare.lookahead.advice import changes, saving_pct
from loadshare.report import words
from loadshare.study.plan.run import Planned

_MOST_WARNINGS = 20
_MET_MW = 1e-6


class Summary:
    def __init__(self, planned: Planned) -> None:
        self._planned, self._plan, self._settings = planned, planned.plan, planned.settings
        self._moments = moments = [planned.clock.moment(start_s) for start_s in planned.edges_s]
        form = "%Y-%m-%d %H:%M:%S" if any(moment.second for moment in moments) else "%Y-%m-%d %H:%M"
        self._times = [moment.strftime(form) for moment in moments]
        self._hours = [(end - start) / 3600 for start, end in pairwise(planned.edges_s)]
        self._changes = list(changes(planned.plan, planned.stopped_before))

    def _missed_mwh(self, plan: Plan) -> float:
        pairs = zip(plan.periods, self._hours, strict=True)
        return sum(abs(period.imbalance_mw) * hours for period, hours in pairs if _missed(period))

    def as_json(self) -> dict[str, Any]:
        plan = self._plan
        answer = {
            key: getattr(plan, key) for key in ("status", "objective", "lower_bound", "gap", "solve_ms")
        }
        if other := plan.all_running:
            answer["all_running"] = {"status": other.status, "objective": other.objective}
            answer["saving_pct"] = saving_pct(plan)
            answer["advice"] = [
                {"time": self._moments[at].isoformat(), "unit": name, "action": action}
                for at, action, name in self._changes
            ]
        pairs = zip(self._moments, plan.periods, strict=False)
        return answer | {
            "periods": [{"time": moment.isoformat(), **asdict(period)} for moment, period in pairs]
        }

    def heading(self) -> str:
        periods, clock = words.count(len(self._hours), "period"), self._planned.clock
        zone = f" {clock.name}" if clock.known else ""
        return f"{self._settings.name}: {periods}, {self._times[0]} to {self._times[-1]}{zone}"

    def headers(self) -> list[str]:
        missed = ["Missed MW"] * (self._plan.status == "infeasible")
        return ["Time", "Demand MW", *(unit.name for unit in self._settings.units), *missed, "Held by"]

    def rows(self) -> Iterator[list[str]]:
        for time, period in zip(self._times, self._plan.periods, strict=False):
            loads = [
                "off" if name in period.stopped else f"{mw:.2f}" for name, mw in period.allocation_mw.items()
            ]
            if self._plan.status == "infeasible":
                loads.append(f"{period.imbalance_mw:+.2f}" if _missed(period) else "")
            # A unit at the end of its range shows in its own column.
            limits = [name for name in period.binding if not name.endswith((".min_mw", ".max_mw"))]
            yield [time, f"{period.demand_mw:,.1f}", *loads, _by_limit(limits)]

    def totals(self) -> Iterator[str]:
        plan, settings = self._plan, self._settings
        cost, unit = ("Cost", "") if settings.priced else ("Heat", f" {settings.heat_unit}")
        yield (
            f"{cost}: {plan.objective:,.1f}{unit}, {plan.status}. No plan that delivers as much can go below "
            f"{plan.lower_bound:,.1f}: a gap of {plan.gap:.4%}, in {plan.solve_ms / 1000:.1f} s."
        )
        if not (other := plan.all_running):
            return
        lines = [f"  {self._times[at]}  {action} {name}" for at, action, name in self._changes]
        yield from ["Advice:", *lines] if lines else ["Advice: keep every unit running."]
        if lines and (saving := saving_pct(plan)) is not None:
            yield (
                f"Modelled saving against running all, start costs included: "
                f"{other.objective - plan.objective:,.1f}{unit} ({saving:.3f}%)"
            )
        elif lines:
            yield (
                f"Running all would miss the demand by {self._missed_mwh(other):,.2f} MWh, and this plan by "
                f"{self._missed_mwh(plan):,.2f}, so their costs are not compared."
            )

    def warnings(self) -> Iterator[str]:
        lines = list(self._faults())
        yield from lines[:_MOST_WARNINGS]
        if len(lines) > _MOST_WARNINGS:
            yield f"and {len(lines) - _MOST_WARNINGS} more; --json has every period"
        if missed := self._missed_mwh(self._plan):
            yield f"the demand is missed by {missed:,.3f} MWh in all"

    def _faults(self) -> Iterator[str]:
        periods = list(zip(self._times, self._plan.periods, strict=False))
        for time, period in periods:
            if _missed(period):
                limits = ", ".join(period.binding) or "having no unit"
                yield (
                    f"{time}: demand {period.demand_mw:g} MW cannot be met: the plan gives "
                    f"{period.demand_mw - period.imbalance_mw:.3f} MW, held by {limits}"
                )
        for keys, spell in groupby(
            periods, lambda pair: (*pair[1].reserve_shortfall_mw, *pair[1].over_licence)
        ):
            times, own = zip(*spell, strict=True)
            when = times[0] if len(times) == 1 else f"{times[0]} to {times[-1]}"
            for key in keys:
                if key in own[0].reserve_shortfall_mw:
                    mw = max(period.reserve_shortfall_mw[key] for period in own)
                    yield f"warning: {when}: {key} is up to {mw:.3f} MW short; the demand comes first"
                elif key in own[0].allocation_mw:
                    yield f"warning: {when}: unit {key} is over its nox_limit at every load"
                else:
                    yield f"warning: {when}: no loads within reach keep nox_average_limit"


def _missed(period: Period) -> bool:
    return abs(period.imbalance_mw) > _MET_MW


def _by_limit(names: list[str]) -> str:
    """Such as "ramp_up U1 U3, reserve_up_mw"."""
    units: dict[str, list[str]] = {}
    for name in names:
        unit, _, limit = name.rpartition(".")
        units.setdefault(limit.removesuffix("_mw_per_min"), []).append(unit)
    return ", ".join(" ".join([limit, *own]).strip() for limit, own in units.items())
