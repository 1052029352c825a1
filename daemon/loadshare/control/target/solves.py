"""The solver, in terms of the line-up and its bands."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from cdesimplex import Result, Work, solve
from loadshare.control.ladder import Band
from loadshare.control.lineup import Lineup
from loadshare.control.ranges import NOISE_MW, Span

SAME_MW = 1e-3  # two splits that differ by less are one


class Split(NamedTuple):
    loads_mw: list[float]
    bands: list[Band]
    result: Result
    missed_mw: float  # the total asked for, less the loads
    found_by: str  # the solver's method, or the last rung that moved it

    @property
    def over_average(self) -> bool:
        return "nox_average_limit" in self.result.over_licence

    def as_sound_as(self, other: "Split", slack_mw: float = 0.0) -> bool:
        """Whether it does as well on the rungs that bind the whole plant: average, demand and reserve."""
        short_mw, least_mw = (sum(each.result.reserve_shortfall_mw.values()) for each in (self, other))
        met = abs(self.missed_mw) <= abs(other.missed_mw) + slack_mw + 10 * NOISE_MW
        return met and not self.over_average and short_mw <= least_mw + SAME_MW


class Solves:
    """The solves of one cycle. They share one budget, and their work is kept so that a replay repeats it.

    `hurried` ones only give a figure, and get what a solve does once the budget is spent.
    """

    def __init__(
        self, lineup: Lineup, total_mw: float, recorded: Sequence[Work], hurried: bool = False
    ) -> None:
        self.lineup, self.total_mw, self._recorded, self._hurried = lineup, total_mw, iter(recorded), hurried
        self._plant = lineup.settings.dispatched
        if lineup.average_limit != self._plant.nox_average_limit:
            self._plant = replace(self._plant, nox_average_limit=lineup.average_limit)
        self.reserve_within: list[Band] | None = None  # by default, the bands of each solve
        self.work: list[Work] = []
        self.spent_ms = 0.0

    def within(self, bands: list[Band], split: Split, rung: str) -> Split:
        """The best split within narrower bands, which is the same one if it lies in them."""
        if all(band.span[0] <= mw <= band.span[1] for band, mw in zip(bands, split.loads_mw, strict=True)):
            return split._replace(bands=bands)
        less_mw = 0.0 if rung == "zone" else split.missed_mw
        return self.run(bands, split.loads_mw, less_mw)._replace(found_by=rung)

    def run(self, bands: list[Band], near_mw: Sequence[float] = (), less_mw: float = 0.0) -> Split:
        """`near_mw` is a warm start, and `less_mw` the part of the total that is known to be out of reach."""
        units, options = self.lineup.units, self.lineup.settings.solver
        if self.work or self._hurried:
            left_ms = 0.0 if self._hurried else options.budget_ms - self.spent_ms
            options = replace(options, budget_ms=max(left_ms, options.budget_ms / 10))
        # What an offline unit still makes counts, but its curves do not apply.
        offline = {u.config.name: u.counted_mw for u in units if u.inputs.offline}
        result = solve(
            self._plant,
            max(0.0, self.total_mw - less_mw - sum(offline.values())),
            options,
            offline=tuple(offline),
            fixed_mw={u.config.name: u.counted_mw for u in units if not u.steered and not u.inputs.offline},
            limits_mw=self._limits(bands),
            nox_offsets={u.config.name: u.nox_offset for u in units if u.nox_offset},
            start_mw={u.config.name: mw for u, mw in zip(units, near_mw, strict=False) if u.steered} or None,
            work=next(self._recorded, None),
            reserve_limits_mw=self._limits(self.reserve_within) if self.reserve_within else None,
        )
        self.work.append(result.work)
        self.spent_ms += result.solve_ms
        loads = [offline.get(name, mw) for name, mw in result.allocation_mw.items()]
        missed_mw = self.total_mw - sum(loads)
        missed_mw = missed_mw if abs(missed_mw) > 10 * NOISE_MW else 0.0
        return Split(loads, bands, result, missed_mw, result.found_by)

    def _limits(self, bands: list[Band]) -> dict[str, Span]:
        return {
            unit.config.name: band.span
            for unit, band in zip(self.lineup.units, bands, strict=True)
            if unit.steered and band.names != ("min_mw", "max_mw")
        }
