"""A backtest in words and in JSON."""

from collections.abc import Iterator

from loadshare.historian.history import History
from loadshare.report import Tally, words
from loadshare.report.tally import Comparison, NoxTally
from loadshare.settings import Settings
from loadshare.study.backtest.run import Backtest

SAVING_HEADERS = ("", "Equal loading", "loadshare", "Saved", "Share")
UNIT_HEADERS = ("Unit", "Mean MW", "MWh", "Highest NOx", "Limit", "Least margin")


def as_json(settings: Settings, history: History, result: Backtest) -> dict[str, object]:
    tally = result.tally
    heat = tally.controlled.heat
    objective = tally.controlled.money if settings.priced else heat
    return {
        "intervals": result.intervals,
        "objective": objective.ours,
        "baseline": objective.baseline,
        "saving_pct": objective.saving_pct,
        "objective_unit": "money" if settings.priced else settings.heat_unit,
        "heat": heat.ours,
        "baseline_heat": heat.baseline,
        "hours": float(history.length_s.sum()) / 3600,
        "hours_not_met": result.not_met_s / 3600,
        "energy_mwh": tally.energy_mwh,
        "unmet_mwh": tally.unmet_mwh,
        "surplus_mwh": tally.surplus_mwh,
        "nox_margin": {name: unit.nox.least_margin for name, unit in tally.units.items()},
        "nox_average_margin": tally.nox_average.least_margin,
        "intervals_held": result.held.total(),
        "rows_dropped": sum(history.dropped.values()),
        "dropped": history.dropped,
        "gaps": history.gaps,
        "gap_hours": history.gap_s / 3600,
        "clock_changes": history.clock_changes,
    }


def not_met(history: History, result: Backtest) -> Iterator[str]:
    """To be said before any saving."""
    tally, seconds = result.tally, result.not_met_s
    if not seconds:
        return
    share_pct = 100 * seconds / history.length_s.sum()
    misses = ((tally.surplus_mwh, "too much"), (tally.unmet_mwh, "too little"))
    made = " and ".join(f"{words.amount(mwh)} MWh {how}" for mwh, how in misses if mwh)
    yield (
        f"The demand was not met for {words.duration(seconds)}, {share_pct:.3g}% of the time: "
        f"the units made {made}. Those periods give no saving."
    )
    if tally.surplus_mwh > tally.unmet_mwh:
        yield "A backtest keeps every unit on. If the plant stopped units, use review, which knows which ran."


def left_out(history: History, result: Backtest) -> Iterator[str]:
    for reason, rows in history.dropped.items():
        yield f"{words.count(rows, 'row')} dropped: {reason}"
    if history.gaps:
        yield f"{words.count(history.gaps, 'gap')} left out: no rows for {words.duration(history.gap_s)}"
    for reason, intervals in result.held.most_common(5):
        yield f"{words.count(intervals, 'interval')} left out, because loadshare would hold: {reason}"


def heading(history: History, result: Backtest) -> str:
    timeline, clock = result.tally.timeline, history.clock
    return (
        f"{result.tally.plant}: {words.count(result.intervals, 'interval')}, "
        f"{words.moment(clock.wall(timeline.start_s))} to {words.moment(clock.wall(timeline.end_s))} "
        f"({clock.name})"
    )


def saving_rows(settings: Settings, tally: Tally) -> Iterator[list[str]]:
    def row(title: str, comparison: Comparison, divisor: float = 1.0) -> list[str]:
        amounts = (comparison.baseline, comparison.ours, comparison.saved)
        return [title, *(words.amount(value / divisor) for value in amounts), f"{comparison.saving_pct:.3f}%"]

    divisor, unit = words.heat_prefix(tally.controlled.heat.saved, tally.heat_unit)
    yield row(f"Heat, {unit}", tally.controlled.heat, divisor)
    if settings.priced:
        yield row("Fuel cost", tally.controlled.money)


def unit_rows(tally: Tally) -> Iterator[list[str]]:
    def cells(nox: NoxTally) -> list[str]:
        figures = (nox.highest if nox.seen else None, nox.limit, nox.least_margin)
        shown = ["-" if figure is None else f"{figure:.4g}" for figure in figures]
        return [*shown[:2], shown[2] + (f" (over for {words.duration(nox.over_s)})" if nox.over_s else "")]

    for name, unit in tally.units.items():
        yield [name, f"{unit.mean_mw:.1f}", words.amount(unit.energy_mwh), *cells(unit.nox)]
    if tally.nox_average.seen:
        yield ["NOx average", "", "", *cells(tally.nox_average)]


def balance(tally: Tally) -> Iterator[str]:
    yield f"Energy: {words.amount(tally.energy_mwh)} MWh"
    for title, mwh, seconds, worst_mw in (
        ("Unmet demand", tally.unmet_mwh, tally.unmet_s, tally.worst_unmet_mw),
        ("Output above demand", tally.surplus_mwh, tally.surplus_s, tally.worst_surplus_mw),
    ):
        found = (
            f"{words.amount(mwh)} MWh over {words.duration(seconds)}, {words.amount(worst_mw)} MW at worst"
        )
        yield f"{title}: {found if seconds else 'none'}"
