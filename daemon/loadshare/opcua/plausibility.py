"""Whether a value that `check --connect` has read can mean what its tag is mapped as."""

import math
from typing import NamedTuple

from loadshare.control.ranges import Span
from loadshare.control.signals import price
from loadshare.opcua.feed import Feed
from loadshare.opcua.points import Point
from loadshare.opcua.resolving import BY_NUMBER
from loadshare.settings import FLAG_ROLES, Settings, TagKey, pattern_key

_SLIGHTLY, _FAR = 1.1, 2.0
# A change of prefix is likelier than a fixed point.
_POWERS = (-3, 3, -6, 6, -1, 1, -2, 2)


class Doubt(NamedTuple):
    text: str
    grave: bool = False


def doubt(point: Point, feed: Feed, settings: Settings) -> Doubt | None:
    if point.key.role in FLAG_ROLES:
        return _of_flag(point, feed)
    if point.key.role == "fuel_price":
        return _of_price(point, feed, settings)
    value, span = point.reading(point.first).usable, _expected(point.key, settings)
    if not value or span is None:
        return None
    low, high = span
    size = abs(value) if point.key.role == "bias" else value
    online = feed.values[point.key.unit].get("online")
    resting = online is not None and online.usable == 0
    if low / _FAR <= size <= _SLIGHTLY * high or (resting and abs(size) < low):
        return None
    fits = [power for power in _POWERS if low / _SLIGHTLY <= size * 10.0**power <= _SLIGHTLY * high]
    text = f"it reads {value:,.6g}, where {low:,.6g} to {high:,.6g} is expected; check its scale"
    if fits and not point.tag.offset:
        text += (
            f": scale = {point.tag.scale * 10.0 ** fits[0]:g} would make it {value * 10.0 ** fits[0]:,.6g}"
        )
    # A unit may be starting, and a limit of 9999 may stand for none.
    return Doubt(text, abs(size) > _FAR * high and (bool(fits) or point.key.role != "high_limit"))


def _expected(key: TagKey, settings: Settings) -> Span | None:
    if not key.unit:
        least_mw = min(unit.widest_mw[0] for unit in settings.units)
        loads = (least_mw, settings.capacity_mw)
        return {"demand": loads, "forecast": loads, "frequency": (45.0, 65.0)}.get(key.role)
    unit = settings.units[settings.unit_index[key.unit]]
    model, (low, high) = unit.model, unit.widest_mw
    if key.role == "fuel":
        return model.heat(model.min_mw), model.heat(model.max_mw)
    if key.role == "nox":
        known = [model.nox_at(mw) for mw in (model.min_mw, model.max_mw) if model.nox]
        known += [model.nox_limit] if model.nox_limit else []
        # A calibration feeds it twice the licence.
        return (max(0.0, min(known)) / 2, 2 * max(known)) if known else (0.0, math.inf)
    if key.role == "pattern":
        return None
    return (0.0 if key.role == "bias" else low, high)


def _of_price(point: Point, feed: Feed, settings: Settings) -> Doubt | None:
    unit, code = (
        settings.units[settings.unit_index[point.key.unit]],
        feed.values[point.key.unit].get("pattern"),
    )
    if code is not None and code.usable is not None:
        unit = unit.under(unit.pattern_by_code.get(code.usable))
    if why := price.fault(point.reading(point.first), unit.model.fuel_price or 0.0):
        remedy = f"give it the scale that makes it money per {settings.heat_unit}"
        return Doubt(f"it {why}, so the configured price would hold; {remedy}", grave=True)
    return None


def _of_flag(point: Point, feed: Feed) -> Doubt | None:
    raw, listed = point.raw(point.first), point.tag.true_values or ()
    if point.key in feed.words:
        return Doubt(
            f"it holds {raw}, and every value but 0 counts as true; "
            "for a status word give its bit, and for a state list its true_values"
        )
    if hopeless := point.hopeless_values():
        return Doubt(f"its type is {point.node_type}, so {hopeless[0]!r} can never match; {BY_NUMBER}")
    text = pattern_key(getattr(raw, "Text", raw))
    near = any(pattern_key(value).casefold() == text.casefold() for value in listed)
    if near and not point.reading(point.first).value and point.tag.bit is None:
        return Doubt(f"it holds {text!r}, which true_values spell in another case; spell it so", grave=True)
    return None
