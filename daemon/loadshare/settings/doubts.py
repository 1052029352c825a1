"""What is valid in a configuration but probably not meant."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, pairwise

from cdesimplex import Unit
from loadshare.settings.model import Settings, UnitSettings
from loadshare.settings.tables import MJ_PER_HEAT_UNIT

# From an old boiler at low load to the best combined cycle.
PLAUSIBLE_EFFICIENCY = (0.12, 0.68)
# Oil costs up to about five times what gas does. A therm is ten times off an MMBtu, and a barrel six.
MOST_PRICE_RATIO = 8
# Of an incremental heat rate, between quarters of the range. The paper's U1 truly falls by 5%.
MOST_FALL = 0.08
_MOST_HEAT_RATIO = 100


def doubts(settings: Settings) -> Iterator[str]:
    if settings.misread:
        yield settings.misread
    if not settings.units:
        yield "there is no [[unit]], so no demand can be met"
    if settings.heat_unit not in MJ_PER_HEAT_UNIT:
        yield (
            f'[plant]: heat_unit "{settings.heat_unit}" is none of {", ".join(MJ_PER_HEAT_UNIT)}, '
            "so the curves' efficiency is not checked"
        )
    for unit in settings.units:
        for doubt in (*_curves(unit, settings.heat_unit), *_ramps(settings, unit)):
            yield f"unit {unit.name}: {doubt}"
        yield from _patterns(unit, settings)
    yield from mixed_heat_units(settings)
    yield from _prices(settings)
    yield from _learning(settings)
    yield from _trial(settings)
    yield from _link(settings)


def mixed_heat_units(settings: Settings) -> Iterator[str]:
    """As when a curve in MMBtu is pasted among others in MJ. Prices may make up for that."""
    rates = {unit.heat(unit.max_mw) / unit.max_mw: unit.name for unit in settings.plant.units if unit.max_mw}
    if not settings.priced and rates and 0 < _MOST_HEAT_RATIO * min(rates) < max(rates):
        yield (
            f"the split and its saving mean nothing: unit {rates[max(rates)]} burns "
            f"{max(rates) / min(rates):,.0f} times what unit {rates[min(rates)]} does for a MWh; give every "
            f"curve in {settings.heat_unit}, as `loadshare fit --config` does"
        )


def _prices(settings: Settings) -> Iterator[str]:
    places: dict[float, str] = {}
    for own in settings.units:
        for unit in (own, *own.patterns):
            if price := unit.model.fuel_price:  # a fuel that is free is so in any unit
                places.setdefault(price, unit.name + (f', pattern "{unit.pattern}"' if unit.pattern else ""))
    low, high = min(places, default=0.0), max(places, default=0.0)
    if high > MOST_PRICE_RATIO * low:
        yield (
            f"fuel_price is {high:g} on unit {places[high]}, {high / low:.3g} times the {low:g} on unit "
            f"{places[low]}; one may be per barrel, therm or tonne: give each per {settings.heat_unit}"
        )


def _learning(settings: Settings) -> Iterator[str]:
    mode = settings.learning.mode
    for unit in settings.units if mode != "off" else ():
        if unit.tags.fuel is not None and unit.tags.actual is None:
            yield f"unit {unit.name}: with no tags.actual nothing is learnt from tags.fuel; add it"
        elif unit.tags.fuel is None and mode == "apply":
            yield f"unit {unit.name}: with no tags.fuel it keeps its configured curve while others learn"


def _patterns(unit: UnitSettings, settings: Settings) -> Iterator[str]:
    own = set(_curves(unit, settings.heat_unit))
    for other in unit.patterns:
        for doubt in _curves(other, settings.heat_unit):
            if doubt not in own:
                yield f'unit {unit.name}, pattern "{other.pattern}": {doubt}'
    if unit.tags.pattern is not None and not unit.patterns:
        yield f"unit {unit.name}: every value of tags.pattern is unknown; add [[unit.pattern]] tables"
    if unit.tags.pattern is None and unit.patterns and settings.opcua is not None:
        yield f"unit {unit.name}: no tag selects its patterns, so only `solve` uses them; add tags.pattern"


def _trial(settings: Settings) -> Iterator[str]:
    if settings.trial is None:
        return
    for unit in settings.units:
        if missing := [f"tags.{role}" for role in ("fuel", "actual") if getattr(unit.tags, role) is None]:
            yield f"unit {unit.name}: the trial meters nothing while it runs; add {' and '.join(missing)}"
    if settings.trial.block_h * 3600 < 2 * (needed_s := settings.settling_s):
        yield (
            f"[trial]: the units may take {needed_s / 60:.0f} min to settle after a switch, so blocks of "
            f"{settings.trial.block_h:g} h understate the saving; raise block_h over {needed_s / 1800:.1f}"
        )


def _curves(unit: UnitSettings, heat_unit: str) -> list[str]:
    """A curve that is implausible altogether needs no word on its slope."""
    return [*(list(_efficiency(unit, heat_unit)) or _falling(unit.model, heat_unit)), *_licence(unit)]


def _falling(model: Unit, heat_unit: str) -> Iterator[str]:
    """By the mean slope of each quarter of the range, which the rounding of `heat_points` hardly moves."""
    if model.max_mw - model.min_mw < 0.01 * model.max_mw or not model.max_mw:
        return
    smooth = replace(model, valve=None)
    edges = (model.min_mw + (model.max_mw - model.min_mw) * step / 4 for step in range(5))
    slopes = [((smooth.heat(b) - smooth.heat(a)) / (b - a), (a + b) / 2) for a, b in pairwise(edges)]
    (high, from_mw), (low, to_mw) = max(combinations(slopes, 2), key=lambda pair: pair[0][0] - pair[1][0])
    if high - low > MOST_FALL * abs(high):
        yield (
            f"its incremental heat rate falls from {high:.4g} {heat_unit}/MWh near {from_mw:.0f} MW to "
            f"{low:.4g} near {to_mw:.0f} MW, so the split sends it to one end of its range, and a small "
            "change of demand can swing it to the other; check the curve against a performance test, "
            "or fit a straight line as heat_input"
        )


def _efficiency(unit: UnitSettings, heat_unit: str) -> Iterator[str]:
    if heat_unit not in MJ_PER_HEAT_UNIT:
        return
    model = unit.model
    # Any unit is inefficient near no load, so the lowest third of the nameplate says nothing.
    low_mw = max(model.min_mw, model.max_mw / 3)
    for mw in (low_mw + (model.max_mw - low_mw) * step / 8 for step in range(8, -1, -1)):
        heat_mj = model.heat(mw) * MJ_PER_HEAT_UNIT[heat_unit]
        if mw > 0 and not PLAUSIBLE_EFFICIENCY[0] * heat_mj <= 3600 * mw <= PLAUSIBLE_EFFICIENCY[1] * heat_mj:
            found = (
                f"an efficiency of {360_000 * mw / heat_mj:.3g}%"
                if heat_mj > 0
                else "no fuel, so no efficiency,"
            )
            yield (
                f"its heat curve implies {found} at {mw:g} MW, which is implausible; "
                f"check that the constant term comes first and that heat is in {heat_unit}"
            )
            return


def _licence(unit: UnitSettings) -> Iterator[str]:
    model = unit.model
    if model.nox is None:
        if model.nox_limit is not None:
            yield "it has a nox_limit but no nox curve, so the limit is not enforced; add nox"
        if unit.tags.nox is not None:
            yield "it has tags.nox but no nox curve to correct; add nox"
    elif model.nox_limit is not None and any(
        model.nox_at(low) > model.nox_limit for low, _ in model.allowed_mw()
    ):
        yield f"it is over nox_limit {model.nox_limit:g} at every load, so runs at its cleanest; check nox"
    if model.nox is not None and (problem := _odd_nox(model, model.nox)):
        yield problem


def _odd_nox(model: Unit, nox: Sequence[float]) -> str | None:
    loads = [model.min_mw + (model.max_mw - model.min_mw) * step / 8 for step in range(9)]
    lowest, mw = min((model.nox_at(mw), mw) for mw in loads if mw > 0) if model.max_mw > 0 else (0.0, 0.0)
    if lowest >= 0:
        return None
    backwards = all(sum(c * mw**power for power, c in enumerate(nox[::-1])) >= 0 for mw in loads)
    remedy = "the constant term comes first, so reverse nox" if backwards else "check nox"
    return f"its NOx curve is negative at {mw:g} MW, where no licence can bind; {remedy}"


def _ramps(settings: Settings, unit: UnitSettings) -> Iterator[str]:
    missing = [key for key in ("ramp_up_mw_per_min", "ramp_down_mw_per_min") if getattr(unit, key) is None]
    if missing and settings.control.closed_loop:
        yield f"it has no {' or '.join(missing)}, so its setpoint can step without limit; add the ramp"


def _link(settings: Settings) -> Iterator[str]:
    indexed = [str(key) for key, tag in settings.mapped_tags.items() if tag.node.startswith("ns=")]
    if indexed:
        names = ", ".join(indexed[:5]) + (f" and {len(indexed) - 5} more" if len(indexed) > 5 else "")
        yield f"{names}: a namespace index (ns=) can move when the server restarts; use nsu= with its URI"
    if settings.opcua is not None and settings.opcua.security == "none":
        yield '[opcua]: security is "none", so anyone can pose as the server; for trials only'
    if not settings.control.closed_loop:
        return
    if settings.tags.heartbeat is None:
        yield "[tags]: with no heartbeat the DCS cannot tell that loadshare has stopped; add heartbeat"
    for unit in settings.units:
        if unit.tags.actual is None:
            yield f"unit {unit.name}: with no tags.actual the plant holds while this unit is in local"
