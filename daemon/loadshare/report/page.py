"""From a tally to the HTML file."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from loadshare import __version__
from loadshare.errors import InputError
from loadshare.reasons import BASELINES, only_price
from loadshare.report import charts, words
from loadshare.report.charts import Chart, Series, chart, series
from loadshare.report.tally import MISSING, Tally
from loadshare.report.timeline import Timeline
from loadshare.text import printable

_SPARK = (200, 22)
_AVERAGE = "the plant's average"


def write_report(
    path: Path,
    tally: Tally,
    *,
    backtest: bool,
    clock: str,
    facts: Sequence[str],
    damage: Sequence[str] = (),
    first: Sequence[str] = (),
    wall: Callable[[float], float] = float,
) -> None:
    """`clock` names the time zone, `facts` say where the figures come from, and `damage` what they lack.

    `first` is what a reader must know before any figure, and `wall` gives what that clock shows at a time.
    """
    timeline, licence = tally.timeline, tally.licence
    states = {state.label: seconds for state, seconds in tally.state_s.items()}
    states |= {MISSING: tally.missing_s} if tally.missing_s else {}
    noxes = {name: unit.nox for name, unit in tally.units.items() if unit.nox.least_margin is not None}
    if tally.nox_average.seen:
        noxes[_AVERAGE] = tally.nox_average
    margins_pct = {name: 100 * (nox.least_margin or 0.0) / (nox.limit or 1) for name, nox in noxes.items()}
    for name, analyser in licence.analysers.items():
        if analyser.worst:  # a curve is no news beside a measurement
            margins_pct.pop(name or _AVERAGE, None)
    saved_chart, saved_unit = _saved(timeline, tally.heat_unit)
    write_page(
        path,
        "report.html",
        tally=tally,
        timeline=timeline,
        backtest=backtest,
        clock=clock,
        baselines=BASELINES,
        only_price=only_price,
        facts=[printable(fact) for fact in (*facts, *tally.notes)],
        damage=[printable(problem) for problem in damage],
        first=first,
        width=charts.WIDTH,
        spark=_SPARK,
        time_ticks=charts.time_ticks(timeline, wall),
        period=[wall(timeline.start_s), wall(timeline.end_s)],
        states=states,
        absent_s=max(0.0, round(timeline.end_s - timeline.start_s - sum(states.values()), 3)),
        lanes=charts.state_lanes(timeline, (state for state, seconds in states.items() if seconds)),
        tightest=min(margins_pct.items(), key=lambda pair: pair[1], default=None),
        licence=licence,
        unanalysed=[name for name in tally.units if name not in licence.analysers],
        measured_chart=_measured(timeline),
        unread_lanes=charts.unread_lanes(timeline, licence.analysers),
        power_chart=_power(timeline),
        saved_chart=saved_chart,
        saved_unit=saved_unit,
        imbalance_chart=_imbalance(timeline),
        nox_chart=_nox_margin(timeline),
        sparklines={
            name: charts.sparkline(timeline, name, unit.range_mw, *_SPARK)
            for name, unit in tally.units.items()
        },
    )


def write_page(path: Path, template: str, **values: object) -> None:
    templates = Environment(
        loader=PackageLoader("loadshare.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(
        amount=words.amount, duration=words.duration, moment=words.moment, heat=words.heat
    )
    page = templates.get_template(template).render(version=__version__, **values)
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None


def _zeros(points: Series) -> Series:
    return [(start, end, 0.0) for start, end, _ in points]


def _power(timeline: Timeline) -> Chart | None:
    lines = [
        ("output", series(timeline, lambda bucket: bucket.output / bucket.allocated_s)),
        ("demand", series(timeline, lambda bucket: bucket.demand / bucket.allocated_s)),
    ]
    low = series(timeline, lambda bucket: bucket.low_demand_mw)
    high = series(timeline, lambda bucket: bucket.high_demand_mw)
    return chart(timeline, 190, lines, [("range", low, high)])


def _saved(timeline: Timeline, unit: str) -> tuple[Chart | None, str]:
    points = series(timeline, lambda bucket: bucket.saved_heat)
    totals = list(accumulate(point[2] for point in points))
    divisor, unit = words.heat_prefix(max(map(abs, totals), default=0.0), unit)
    so_far = [(start, end, total / divisor) for (start, end, _), total in zip(points, totals, strict=True)]
    return chart(timeline, 120, [("output", so_far)], [("range", _zeros(so_far), so_far)]), unit


def _imbalance(timeline: Timeline) -> Chart | None:
    points = series(timeline, lambda bucket: bucket.imbalance_mw)
    if not any(point[2] for point in points):
        return None
    return chart(timeline, 110, bands=[("abnormal", _zeros(points), points)])


def _measured(timeline: Timeline) -> Chart | None:
    points = [(start, end, b.measured_pct) for start, end, b in timeline if math.isfinite(b.measured_pct)]
    limit = [(timeline.start_s, timeline.end_s, 100.0)] if points else []
    return chart(timeline, 130, [("limit", limit), ("output", points)])


def _nox_margin(timeline: Timeline) -> Chart | None:
    points = series(timeline, lambda bucket: bucket.nox_margin_pct)
    return chart(timeline, 110, [("limit", _zeros(points)), ("output", points)])
