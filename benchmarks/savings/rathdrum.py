"""`review` on real fuel: the two gas turbines of Rathdrum, Idaho, as reported to the US EPA."""

from collections.abc import Iterator

from benchmarks.data import DATA
from loadshare.historian import Export
from loadshare.historian.operation import read_operation
from loadshare.settings import from_document
from loadshare.study.review import summary
from loadshare.study.review.hours import gather
from loadshare.study.review.result import run_review

# The range that the turbines ran at in whole hours, and its middle, where most of those hours lie.
RANGES_MW = ((50, 87), (58, 75))
HEAT_INPUT = [230, 6.85]  # one round line through both turbines, so that it knows of no difference


def table(_: int) -> Iterator[str]:
    if not DATA.is_dir():
        yield "Skipped: point LOADSHARE_DATA at the public data sets."
        return
    yield "| Year | Limits, MW | Hours | Claimed | Judged | 95% interval | `review` says |"
    yield "|---|---|--:|--:|--:|--:|---|"
    for year in (2017, 2018):
        for low, high in RANGES_MW:
            units = [{"name": name, "min_mw": low, "max_mw": high, "heat_input": HEAT_INPUT} for name in "12"]
            settings = from_document({"plant": {"heat_unit": "MMBtu"}, "unit": units})
            export = Export([DATA / f"epa_cems_rathdrum_{year}.csv"], ["OP_DATE", "OP_HOUR"])
            ran = read_operation(
                export,
                dict.fromkeys("12", high),
                "MMBtu",
                "GLOAD",
                "HEAT_INPUT",
                heat_is_input=True,
                unit_column="UNITID",
            )
            review = run_review(settings, gather(settings.plant.units, ran))
            found = review.learnt.figures
            figures = "{:.2f}% | {:.2f}% | {:.2f} to {:.2f}%".format(*found) if found else "| |"
            said = summary.conclusion(review)
            yield f"| {year} | {low} to {high} | {review.compared_h} | {figures} | {said} |"
