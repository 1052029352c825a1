"""Thirteen US plants' hourly load and fuel, as they reported them to the EPA, with one straight line each."""

import csv
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from benchmarks.data import DATA
from loadshare.historian import Export
from loadshare.historian.operation import read_operation
from loadshare.settings import from_document
from loadshare.study.review.hours import gather

FOLDER = DATA / "real_fuel"
SKIPPED = "Skipped: point LOADSHARE_DATA at the public data sets."


@dataclass(frozen=True)
class RealPlant:
    name: str
    kind: str
    year: int
    units: list[dict]
    export: Export

    def settings(self, units=None, **tables):
        return from_document({"plant": {"heat_unit": "MMBtu"}, "unit": units or self.units, **tables})

    def operation(self):
        coal = self.kind == "coal"
        columns = ("GLOAD (MW)", "HEAT_INPUT (mmBtu)") if coal else ("{unit} MW", "{unit} MMBtu")
        ratings_mw = {unit["name"]: unit["max_mw"] for unit in self.units}
        by = "UNITID" if coal else None
        return read_operation(self.export, ratings_mw, "MMBtu", *columns, heat_is_input=True, unit_column=by)

    def hours(self):
        return gather(self.settings().plant.units, self.operation())


def _export(name: str, source: str, year: int) -> Export:
    if year != 2015:
        return Export([FOLDER / f"{name}_{year}.csv"], ["time"])
    files: list[Path] = sorted(FOLDER.glob("epa_coal_2015_*.csv"))
    return Export(files, ["OP_DATE", "OP_HOUR"], [source.replace(" ", "=")], date_order="mdy")


def real_plants() -> list[RealPlant]:
    """Two years of each gas plant, and three months of each coal plant."""
    rows_of: dict[str, list[dict]] = {}
    with (FOLDER / "units.csv").open() as file:
        for row in csv.DictReader(file):
            rows_of.setdefault(row["plant"], []).append(row)
    found = []
    for name, rows in rows_of.items():
        units = [
            {
                "name": row["unit"],
                "min_mw": float(row["min_mw"]),
                "max_mw": float(row["max_mw"]),
                "heat_input": [float(row["c0"]), float(row["c1"])],
            }
            for row in rows
        ]
        kind, source = rows[0]["kind"], rows[0]["source_name"]
        for year in [2015] if kind == "coal" else [2021, 2020]:
            found.append(RealPlant(name, kind, year, units, _export(name, source, year)))
    return found


def by_year(study) -> Iterator[tuple[str, list[tuple[RealPlant, object]]]]:
    """What `study` finds for each plant, under a title for each year."""
    plants = real_plants()
    with ProcessPoolExecutor(2) as pool:
        results = list(zip(plants, pool.map(study, plants), strict=True))
    for title, years in (("2021, and 2015 for coal", (2021, 2015)), ("2020", (2020,))):
        yield title, [(plant, found) for plant, found in results if plant.year in years]
