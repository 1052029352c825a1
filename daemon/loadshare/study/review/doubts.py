"""What to look at before trusting a review's figure."""

from collections.abc import Iterator

import numpy as np

from loadshare.report import words
from loadshare.study.review.result import Review

_LEAST_MONTHS, _MOST_OF_A_MONTH = 4, 0.3


def doubts(review: Review) -> Iterator[str]:
    walk, hours = review.learnt.walk, review.hours
    yield from _one_month(review)
    steps = [
        f"unit {unit.name} on {words.moment(hours.clock.wall(at_s[0]))[:10]}"
        + f" and {words.count(len(at_s) - 1, 'time')} since" * (len(at_s) > 1)
        for unit, at_s in zip(review.settings.units, review.learning.steps, strict=True)
        if at_s
    ]
    if steps:
        yield f"a fuel meter's step is taken as real after a day, and these stepped: {', '.join(steps)}"
    if walk.unreachable:
        yield (
            f"{words.count(walk.unreachable, 'hour')} left out: no split within the configured limits, "
            "ramps and licence makes the operators' total"
        )
    for index in range(len(review.settings.units)):
        yield from _of_unit(review, index)
    if unpriced := int((hours.whole & np.isnan(hours.price)).any(axis=1).sum()):
        yield (
            f"in {words.count(unpriced, 'hour')} a unit was left as it ran, since its price is missing, or "
            f"far from its fuel_price or the usual one; give prices per {review.settings.heat_unit}"
        )


def _one_month(review: Review) -> Iterator[str]:
    hours, verdict, figures = review.hours, review.learnt.verdict, review.learnt.figures
    if verdict is None or figures is None or figures.low_pct <= 0:
        return
    months, which = np.unique(hours.months(hours.start_s), return_inverse=True)
    saved, burnt = np.bincount(which, verdict.saved), np.bincount(which, verdict.burnt)
    best = int(np.argmax(saved))
    share, due = saved[best] / saved.sum(), burnt[best] / burnt.sum()
    if len(months) >= _LEAST_MONTHS and share > max(_MOST_OF_A_MONTH, 1.5 * due):
        rest_pct = 100 * (saved.sum() - saved[best]) / (burnt.sum() - burnt[best])
        stepped = any(months[best] in hours.months(np.array(at_s)) for at_s in review.learning.steps)
        yield (
            f"{months[best]} alone gives {share:.0%} of the saving with learnt curves"
            f"{', and a fuel meter stepped in it' * stepped}; the other months give {rest_pct:z.3f}%"
        )


def _of_unit(review: Review, index: int) -> Iterator[str]:
    walk, hours, unit = review.learnt.walk, review.hours, review.settings.plant.units[index]
    read_mw, rows = hours.load_mw[:, index], walk.shared[:, index]
    if (over := int((read_mw > 1.02 * unit.max_mw).sum())) > 0.02 * (read_mw > 0).sum():
        yield f"unit {unit.name} ran above max_mw in {words.count(over, 'hour')}, and was left as it ran"
    if (unsound := int(hours.unsound[:, index].sum())) > 0.1 * (read_mw > 0).sum():
        yield f"the fuel of unit {unit.name} is missing, frozen or far off its curve in {unsound:,} hours"
    if not rows.any():
        if hours.whole[:, index].any() and review.compared_h:
            yield f"unit {unit.name} was left as it ran: it has too few readings of fuel, or ran alone"
        return
    slack_mw, theirs_mw = 0.02 * unit.max_mw, walk.theirs_mw[rows, index, None]
    low_mw, high_mw = np.array(unit.allowed_mw()).T
    barred = ~((theirs_mw >= low_mw - slack_mw) & (theirs_mw <= high_mw + slack_mw)).any(axis=1)
    if barred.mean() > 0.01:
        yield (
            f"the operators ran unit {unit.name} in a zone or over its NOx licence in "
            f"{barred.mean():.0%} of its hours; the cost of keeping out counts against loadshare"
        )
    ours_mw = walk.ours_mw[rows, index]
    low_mw, high_mw = np.quantile(read_mw[hours.whole[:, index]], [0.01, 0.99])
    beyond = float(np.mean(np.abs(ours_mw - ours_mw.clip(low_mw, high_mw)) > 0.05 * unit.max_mw))
    if beyond > 0.1 and review.learnt.figures:
        yield (
            f"unit {unit.name} seldom ran outside {low_mw:.0f} to {high_mw:.0f} MW, but loadshare sends it "
            f"well beyond in {beyond:.0%} of its hours, so the saving is inferred; check that it can go there"
        )
