"""The starter configuration, with a plant's own units in place of the example's."""

import re
from collections.abc import Iterator

from cdesimplex import Unit
from loadshare.examples import example_text
from loadshare.learning.views import toml_value, unit_table
from loadshare.study.init.units import Found
from loadshare.text import printable

_TAGS = ("Online", "Remote", "Actual", "Fuel", "Setpoint", "Advice")


def configuration(found: Found, heat_unit: str, source: str) -> str:
    head = example_text("starter.toml").partition("\n# One [[unit]]")[0].partition("[plant]")[2]
    head = re.sub(r'heat_unit = "MJ" *', f"heat_unit = {toml_value(heat_unit):<14}", head)
    head = re.sub(r"(?m)^nox_limit", "# nox_limit", head)
    doubt = f"curve_doubt_pct = {found.doubt_pct:<8g}# which leaving equal loading must pay for"
    lines = [
        f"# Made from {printable(source)}. As it stands it runs against `loadshare mock`.",
        "# Each range is where the unit ran: check it against the unit's real limits.",
        "",
        "[plant]" + head.replace("[control]\n", f"[control]\n{doubt}\n"),
        "[learning]",
        'mode = "observe"          # "apply" dispatches on the curves that are learnt from tags.fuel',
    ]
    for unit, hours in zip(found.units, found.hours, strict=True):
        lines += ["", f"# From {hours:,} steady hours.", *unit_table(unit), *_other_keys(unit, heat_unit)]
    return "\n".join([*lines, ""])


def _other_keys(unit: Unit, heat_unit: str) -> Iterator[str]:
    if unit.fuel_price is None:
        yield f"# fuel_price = 4.2        # per {heat_unit}, on every unit or none: for figures in money"
    else:
        yield f"fuel_price = {unit.fuel_price:.6g}"
    yield from ("# ramp_up_mw_per_min = 6  # no limit when left out", "# ramp_down_mw_per_min = 6")
    for tag in _TAGS:
        yield f"tags.{tag.lower()} = {toml_value(f'nsu=urn:loadshare:mock;s={unit.name}.{tag}')}"
