"""A review in words, in JSON, and its curves as TOML."""

from collections.abc import Iterator

import numpy as np

from loadshare.learning.estimator import doubt_pct
from loadshare.learning.knowledge import CurveKey
from loadshare.learning.periods import Floats
from loadshare.learning.views import evidence_of, toml_value, unit_table
from loadshare.report import words
from loadshare.study.review.result import Figures, Outcome, Review, mean_price

UNIT_HEADERS = ("Unit", "Hours", "Operators' MW", "Mean", "loadshare's MW", "Mean", "Hours learnt from")
MONTH_HEADERS = ("Month", "Hours", "Learnt curves", "Saved", "Configured curves", "Meters that stepped")
CAVEAT = (
    "The intervals cannot see a biased meter, which looks exactly like a worse unit, a limit that the "
    "configuration lacks, or that the configured curves were fitted to this very history."
)
_VERDICTS = {
    1: "the saving can be told from zero",
    0: "the saving cannot be told from zero",
    -1: "the measured fuel shows a loss against the operators' split",
}


def as_json(review: Review) -> dict[str, object]:
    def figures(outcome: Outcome) -> dict[str, object]:
        return outcome.figures._asdict() if outcome.figures else dict.fromkeys(Figures._fields)

    return {
        "hours": review.compared_h,
        **figures(review.learnt),
        "too_little_data": review.learnt.too_little,
        "fixed": figures(review.fixed),
    }


def heading(review: Review) -> str:
    hours = review.hours
    ends_s = (hours.start_s[0], hours.start_s[-1] + 3600 * hours.length_h[-1])
    first, last = (words.moment(hours.clock.wall(float(at_s))) for at_s in ends_s)
    return (
        f"{review.settings.name}: {words.count(review.compared_h, 'hour')} compared on "
        f"{words.count(review.days, 'day')}, of {hours.length_h.sum():,.0f} from {first} to {last}"
    )


def conclusion(review: Review) -> str:
    """One sentence, which begins with the curves that would really run."""
    if review.learnt.figures is None:
        return f"Too little data: {review.learnt.too_little}."
    ways = [("the configured curves", _verdict(review.fixed)), ("learnt curves", _verdict(review.learnt))]
    (first, verdict), (second, other) = ways[::-1] if review.learns else ways
    if verdict == other:
        return f"{verdict.capitalize()}, with {first} and with {second}."
    return f"With {first} {verdict}, but with {second} {other}."


def _verdict(outcome: Outcome) -> str:
    found = outcome.figures
    return _VERDICTS[(found.low_pct > 0) - (found.high_pct < 0)] if found else "there is too little data"


def saving_headers(review: Review) -> tuple[str, ...]:
    return (f"{'Fuel cost' if review.hours.priced else 'Heat'} saved", "Configured curves", "Learnt curves")


def saving_rows(review: Review) -> Iterator[tuple[str, ...]]:
    both = (review.fixed.figures, review.learnt.figures)
    most = max(abs(found.yearly_heat) for found in both if found)

    def cells(found: Figures) -> dict[str, str]:
        price_pct = found.saving_pct - found.heat_saving_pct
        shown = {
            "Of the hours compared": f"{found.saving_pct:z.3f}%",
            "  its 95% interval": f"{found.low_pct:z.3f} to {found.high_pct:z.3f}%",
            "  claimed by the curves": f"{found.claimed_pct:z.3f}%",
        }
        if review.hours.priced:
            shown["  in heat"] = f"{found.heat_saving_pct:z.3f}%"
            shown["  only price: load moved to cheaper fuel"] = f"{price_pct:z.3f}%"
        shown["Of all the plant's fuel"] = f"{found.all_fuel_pct:z.3f}%"
        shown["A year, in heat"] = words.heat(found.yearly_heat, review.settings.heat_unit, most)
        if found.yearly_money is not None:
            shown["A year, in money"] = words.amount(found.yearly_money)
        return shown

    fixed, learnt = (cells(found) if found else {} for found in both)
    return ((title, fixed.get(title, ""), cell) for title, cell in learnt.items())


def basis(review: Review) -> Iterator[str]:
    """What each figure needs, and how the yearly ones came about."""
    settings, hours = review.settings, review.hours
    yield (
        f"As configured, loadshare would run on {'learnt' if review.learns else 'the configured'} curves. "
        'Learnt ones need [learning] mode = "apply", and tags.fuel and tags.actual on a unit.'
    )
    if not 364 <= hours.span_h / 24 <= 367:
        yield f"A year is scaled from the {hours.span_h / 24:,.0f} days of the history."
    if (missing_days := (hours.span_h - hours.length_h.sum()) / 24) >= 1:
        yield f"It has no rows for {words.count(round(missing_days), 'day')}, which count as saving nothing."
    if hours.priced:
        return
    if (price := mean_price(settings, hours)) is None:
        yield f"For a figure in money, give each unit a fuel_price, per {settings.heat_unit}."
    elif len(set(settings.prices)) == 1:
        yield f"Money is the heat saved, at the fuel_price of {price:.4g}."
    else:
        yield (
            f"Today's fuel_price says nothing of the history, so the split is for least heat, valued at the "
            f"mean price of {price:.4g}. To judge the cost, pass each period's prices with --price."
        )


def month_rows(review: Review) -> Iterator[tuple[str, ...]]:
    hours, verdict = review.hours, review.learnt.verdict
    assert verdict is not None
    months = hours.months(hours.start_s)
    stepped = {
        u.name: hours.months(np.array(at_s))
        for u, at_s in zip(review.settings.units, review.learning.steps, strict=True)
    }
    saved = {month: float(verdict.saved[months == month].sum()) for month in np.unique(months)}
    most = max(map(abs, saved.values()))
    for month, amount in saved.items():
        rows = (months == month) & review.learnt.walk.shared.any(axis=1)
        learnt, fixed = (
            f"{100 * each.saved[rows].sum() / burnt:z.3f}%"
            if each and (burnt := each.burnt[rows].sum())
            else ""
            for each in (verdict, review.fixed.verdict)
        )
        shown = words.amount(amount) if hours.priced else words.heat(amount, review.settings.heat_unit, most)
        names = ", ".join(name for name, when in stepped.items() if month in when)
        yield str(month), f"{hours.length_h[rows].sum():,.0f}", learnt, learnt and shown, fixed, names


def unit_rows(review: Review) -> Iterator[tuple[str, ...]]:
    walk = review.learnt.walk
    for index, unit in enumerate(review.settings.units):
        rows = walk.shared[:, index]
        length_h = review.hours.length_h[rows]
        loads = [cell for mw in (walk.theirs_mw, walk.ours_mw) for cell in _loads(mw[rows, index], length_h)]
        yield unit.name, f"{length_h.sum():,.0f}", *loads, f"{len(review.learning.periods[index]):,}"


def _loads(load_mw: Floats, length_h: Floats) -> tuple[str, str]:
    if not len(load_mw):
        return "", ""
    return f"{load_mw.min():.0f} to {load_mw.max():.0f}", f"{np.average(load_mw, weights=length_h):.1f}"


def curves_toml(review: Review) -> Iterator[str]:
    """As they stood at the history's end."""
    curves = review.learning.curves
    yield from ("[plant]", f"heat_unit = {toml_value(review.settings.heat_unit)}", "")
    yield from ("[control]", f"curve_doubt_pct = {doubt_pct(c.evidence for c in curves):g}", "")
    for learnt in curves:
        yield evidence_of(CurveKey(learnt.baseline.unit.name), learnt)
        yield from (*unit_table(learnt.baseline.corrected(learnt.correction)), "")
