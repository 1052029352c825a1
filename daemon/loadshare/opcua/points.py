"""A tag as one session sees it: the node, its type, and the conversion each way."""

import math
import re
import zlib
from datetime import datetime
from typing import Any, NamedTuple

from asyncua import ua

from loadshare.control import GOOD, Grid, Reading
from loadshare.control.grid import INTEGER_RANGES
from loadshare.opcua.session import quality, raw_value
from loadshare.settings import FLAG_ROLES, Settings, Tag, TagKey, pattern_code, pattern_key

HEARTBEAT_MAX = 32767
NUMBER_TYPES = frozenset({"Double", "Float", *INTEGER_RANGES})
_LONGEST_FORECAST = 10_000
_ANY_NUMBER = (-math.inf, math.inf)
UNKNOWN_TYPE = "unknown"
# Control goes on without these, so nothing that is wrong with one may cost the session.
ASIDE_ROLES = frozenset({"nox", "fuel", "fuel_price", "forecast"})
# With a point, and nothing else: "1,100" could be read in two ways.
_NUMBER_IN_TEXT = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)


class Point(NamedTuple):
    key: TagKey
    tag: Tag
    node: ua.NodeId
    node_type: str
    first: ua.DataValue  # as read when it was resolved
    problem: str | None = None
    unproven: bool = False  # an element, on a server that has yet to show that it can write one alone

    @property
    def grid(self) -> Grid:
        node_type = self.node_type if self.node_type in NUMBER_TYPES else "Double"
        return Grid(node_type, self.tag.scale, self.tag.offset)

    def reading(self, data: ua.DataValue) -> Reading:
        raw, status = raw_value(data), quality(data)
        lack = "BadNoValue" if raw is None else "BadTypeMismatch"
        if self.key.role == "forecast" and isinstance(raw, list):
            series = [_convert("forecast", self.tag, item) for item in raw[:_LONGEST_FORECAST]]
            if numbers := tuple(mw for mw in series if mw is not None and math.isfinite(mw)):
                return (
                    Reading(numbers[0], status, numbers)
                    if len(numbers) == len(series)
                    else Reading(math.nan, status)
                )
        elif self.tag.index is not None and raw is not None:
            raw = self.raw(data)
            lack = "BadIndexRangeNoData" if raw is None else lack
        value = None if raw is None else _convert(self.key.role, self.tag, raw)
        return Reading(value, lack if value is None and status == GOOD else status)

    def raw(self, data: ua.DataValue) -> Any:
        """The node's value or our element of it, as the server holds it."""
        raw, index = raw_value(data), self.tag.index
        if index is None:
            return raw
        return raw[index] if isinstance(raw, list | bytes) and index < len(raw) else None

    def is_a_word(self, data: ua.DataValue) -> bool:
        """Whether a plain flag holds more than 0 or 1. All of that reads as true, which it may not mean."""
        plain = self.key.role in FLAG_ROLES and self.tag.bit is None and self.tag.true_values is None
        # Visual Basic, and the servers that grew from it, write true as -1.
        return plain and isinstance(raw := self.raw(data), int | float) and abs(raw) > 1

    def hopeless_values(self) -> list[object]:
        """Those of its `true_values` that a node of this type can never hold."""
        if self.node_type not in (*NUMBER_TYPES, "Boolean"):
            return []
        low, high = INTEGER_RANGES.get(self.node_type, (0, 1) if self.node_type == "Boolean" else _ANY_NUMBER)
        codes = {value: pattern_code(value) for value in self.tag.true_values or ()}
        return [value for value, code in codes.items() if code % 1 or not low <= code <= high]

    def write_value(self, value: float) -> ua.WriteValue:
        raw: Any = self.grid.raw(value)
        if self.node_type == "Boolean":
            raw = bool(value % 2)
        elif self.node_type == "String":
            raw = repr(float(raw)).removesuffix(".0")
        # A type that the server cannot tell yet is tried as a Double, and looked up again if that is refused.
        kind = ua.VariantType["Double" if self.node_type == UNKNOWN_TYPE else self.node_type]
        index: Any = None if self.tag.index is None else str(self.tag.index)
        # No status and no timestamp: many servers refuse a write that has them.
        data = ua.DataValue(ua.Variant(raw if index is None else [raw], kind), StatusCode=None)
        return ua.WriteValue(self.node, ua.UInt32(ua.AttributeIds.Value), index, data)


def _convert(role: str, tag: Tag, raw: Any) -> float | None:
    if isinstance(raw, ua.LocalizedText):
        raw = raw.Text
    if isinstance(raw, list) or raw != raw:  # an array, or NaN
        return None if isinstance(raw, list) or role in FLAG_ROLES else raw
    if role in FLAG_ROLES:
        if tag.bit is not None:
            raw = raw >> tag.bit & 1 if isinstance(raw, int) else None
        if tag.true_values is not None and isinstance(raw, int | float | str):
            return pattern_key(raw) in map(pattern_key, tag.true_values)
        return bool(raw) if isinstance(raw, int | float) else None
    if role == "pattern":
        return pattern_code(raw) if isinstance(raw, int | float | str) else None
    if isinstance(raw, str) and _NUMBER_IN_TEXT.fullmatch(raw):
        raw = float(raw)
    if role == "dcs_heartbeat":
        return _as_beat(raw)
    if isinstance(raw, bool):
        return raw if role == "heartbeat" else None
    if not isinstance(raw, int | float):
        return None
    value = raw * tag.scale + tag.offset
    return round(value, 9) if isinstance(raw, int) else value


def _as_beat(raw: Any) -> float | None:
    """Only its changing matters, so a toggling flag, a text or a clock will do."""
    if isinstance(raw, datetime):
        return raw.timestamp()
    if isinstance(raw, str):
        return float(zlib.crc32(raw.encode(errors="replace")))
    return float(raw) if isinstance(raw, int | float) else None


def tags_in_use(settings: Settings) -> dict[TagKey, Tag]:
    """In advisory mode the setpoints and the heartbeat are not even resolved, so they cannot be written."""
    unused = () if settings.control.closed_loop else ("setpoint", "heartbeat")
    return {key: tag for key, tag in settings.mapped_tags.items() if key.role not in unused}
