"""Loads in MW and heat in the plant's unit, from whatever a column says that it is in."""

import math
import re
from dataclasses import replace

import numpy as np

from loadshare.errors import InputError
from loadshare.historian.grid import Floats, Remarks, thinned
from loadshare.historian.measures import Measure, parse_measure
from loadshare.historian.signals import Signal
from loadshare.historian.spans import even_step_s, periods_s

_MJ_PER_MWH = 3600
_USUAL_RATE = 8000  # MJ per MWh: nearer to the best combined cycle than to twice its heat


def mw_per_count(measure: Measure | None, rating_mw: float | None) -> float:
    """What 1 in a column of loads stands for, over an hour if it is an energy."""
    if measure is not None and measure.kind in ("power", "energy"):
        return round(measure.size / _MJ_PER_MWH, 12)
    return rating_mw / 100 if measure is not None and measure.kind == "percent" and rating_mw else 1.0


def in_mw(remarks: Remarks, load: Signal, rating_mw: float | None, remedy: str) -> Signal:
    """`rating_mw` is what 100% stands for. Without it, a load in % is refused with the `remedy`."""
    measure, subject = load.measure, f'column "{load.label}"'
    if measure is None:
        return load
    if measure.kind == "unknown":
        remarks.note(
            f"{subject} is marked {measure.text}, which is not understood; it is taken to be in MW; "
            'if it is not, give the header a unit such as "(kW)"'
        )
    if measure.kind in ("rate", "fuel"):
        raise InputError(
            f"{remarks.path}: {subject} is marked {measure.text}, which is no load; name another"
        )
    if measure.kind == "percent" and rating_mw is None:
        raise InputError(f"{remarks.path}: {subject} is in %, and does not say of what; {remedy}")
    factor: Floats | float = mw_per_count(measure, rating_mw)
    basis = ""
    if measure.kind == "percent":
        basis = f", with the configured max_mw of {rating_mw:g} as 100%"
    elif measure.kind == "energy" and np.any((hours := _periods_h(load)) != 1):
        factor, basis = factor / hours, f", as the energy of {_minutes(hours)}"
    if np.all(factor == 1):
        return load
    remarks.note(f"{subject} is marked {measure.text}, and was converted to MW{basis}")
    return replace(load, values=load.values * factor)


def in_heat_unit(
    remarks: Remarks, heat: Signal, load_mw: Floats, unit: str | None, *, is_input: bool
) -> Signal:
    """Heat per hour or per MWh in `unit`, or with none in the column's own. `load_mw` is at its rows."""
    measure, subject = heat.measure, f'column "{heat.label}"'
    if measure is None:
        return heat
    marked = f"{remarks.path}: {subject} is marked {measure.text}"
    if measure.kind == ("rate" if is_input else "power"):
        raise InputError(f"{marked}; pass it as {'--heat-rate' if is_input else '--heat-input'}")
    target = parse_measure(unit or "")
    if measure.kind == "unknown":
        if unit:
            remarks.note(
                f"{subject} is marked {measure.text}, which is not understood; it is taken to be in {unit}"
            )
        return heat
    if measure.kind in ("fuel", "percent"):
        if target is None or target.kind != "energy":
            return heat
        raise InputError(f"{marked}, which is not heat; export the heat, in {unit} or another unit of energy")
    # Each way to read it: the size of 1, the hours that it is for, and the words.
    ways: list[tuple[float, Floats | float, str]] = [(measure.size, 1.0, "")]
    if measure.kind == "energy" and not is_input:
        ways = [(measure.size, 1.0, " per MWh"), (measure.size * 1000, 1.0, " per kWh")]
    elif measure.kind == "energy" and (hours := np.minimum(_periods_h(heat), 1)).min() <= 0.5:
        ways = [(measure.size, 1.0, " per hour"), (measure.size, hours, f" in {_minutes(hours)}")]
    if measure.two_sizes:
        ways = [
            (size * part, over_h, f"{words} (M for a {word})")
            for size, over_h, words in ways
            for part, word in ((1, "million"), (0.001, "thousand"))
        ]
    size, over_h, words = ways[0]
    if len(ways) > 1 and len(rows := thinned(np.flatnonzero((heat.values > 0) & (load_mw > 0)))):
        rates = heat.values[rows] / (load_mw[rows] if is_input else 1) / _USUAL_RATE
        misses = [np.log(rates * size / np.broadcast_to(over_h, len(heat))[rows]) for size, over_h, _ in ways]
        size, over_h, words = ways[int(np.argmin(np.median(np.abs(misses), axis=1)))]
        remarks.note(f"{subject} is read as {measure.text}{words}, which gives the likeliest efficiency")
    if target is None or target.kind != "energy" or math.isclose(size, target.size):
        return replace(heat, values=heat.values / over_h)
    remarks.note(
        f"{subject} is marked {measure.text}, and was converted to {unit}/{'h' if is_input else 'MWh'}"
    )
    return replace(heat, values=heat.values * (size / over_h / target.size))


def heat_unit_of(remarks: Remarks, heat: Signal, load_mw: Floats, *, is_input: bool) -> str:
    """For a plant with no configuration: of the column's own family, and the nearest to it in size."""
    measure = heat.measure
    if measure is not None and measure.kind in ("energy", "power", "rate"):
        large, small = ("MMBtu", "kBtu") if re.search("btu|therm|dth", measure.text, re.I) else ("GJ", "MJ")
        return large if measure.size > 30 else small
    sound = (heat.values > 0) & (load_mw > 0)
    typical = np.median(heat.values[sound] / (load_mw[sound] if is_input else 1)) if sound.any() else 8
    unit, other, mj = ("GJ", "MMBtu", 1000) if typical * 30 < _USUAL_RATE else ("MJ", "kBtu", 1)
    remarks.note(
        f'column "{heat.label}" names no unit of heat, and is taken to be in {unit}, which gives an '
        f'efficiency of {_MJ_PER_MWH / typical / mj:.0%}; if it is in {other}, set heat_unit = "{other}"'
    )
    return unit


def per_heat_unit(remarks: Remarks, price: Signal, unit: str) -> Signal:
    """A price that says what it is for, as in "Gas ($/MMBtu)", for one of `unit`."""
    text = f"{price.label} {price.measure.text if price.measure else ''}"
    stated = (parse_measure(word) for word in re.findall(r"(?:/|[ _]per[ _])\s*([^\W_]+)", text, re.I))
    per, target = next(filter(None, stated), None), parse_measure(unit)
    if not (per and target and per.kind == target.kind == "energy") or math.isclose(per.size, target.size):
        return price
    remarks.note(f'column "{price.label}" is a price per {per.text}, and was converted to one per {unit}')
    return replace(price, values=price.values * (target.size / per.size))


def _periods_h(signal: Signal) -> Floats | float:
    """Each row's: an hour, unless the times show otherwise. Dates alone show nothing."""
    hours = np.round(even_step_s(signal.seconds) or periods_s(signal.seconds)) / 3600
    return np.where((hours > 0) & (hours < 23), hours, 1.0)


def _minutes(hours: Floats | float) -> str:
    return "each row's own period" if np.ptp(hours) else f"{60 * np.max(hours):g} minutes"
