"""The DCS's tag database: each node's raw value and quality, and what they mean to the plant.

It shares no conversion with the client, so that a mistake in one shows up against the other.
"""

import ctypes
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from asyncua.ua.status_codes import StatusCodes

from loadshare.control.grid import INTEGER_RANGES
from loadshare.errors import InputError
from loadshare.settings import FLAG_ROLES, NodeName, Tag, TagKey, pattern_code, pattern_key

Raw = bool | int | float | str

GOOD = StatusCodes.Good
_COUNTERS = {"heartbeat", "dcs_heartbeat", "status", "alarms", "pattern"}
_TYPE_OF = {bool: "Boolean", int: "Int32", str: "String"}


@dataclass(eq=False)
class Point:
    """One node or element. Inputs may share it, as `online` and `remote` share an enumerated unit state."""

    tags: dict[TagKey, Tag]
    type_name: str
    raw: Raw = 0
    status: int = GOOD
    refuses_writes: bool = False
    # What each flag was last told to be. A unit that is off has no "remote" state to show, but resumes it.
    intent: dict[TagKey, bool] = field(default_factory=dict)
    texts: Mapping[float, str] = field(default_factory=dict)  # of a pattern's readings
    series: list[Raw] | None = None  # in place of `raw`, for the forecast's array

    def meaning(self, key: TagKey, raw: Raw) -> float:
        tag = self.tags[key]
        if key.role in FLAG_ROLES:
            raw = raw if tag.bit is None else int(raw) // 2**tag.bit % 2
            return (
                bool(raw)
                if tag.true_values is None
                else pattern_key(raw) in map(pattern_key, tag.true_values)
            )
        if key.role == "pattern":
            return pattern_code(raw)
        return float(raw) * tag.scale + tag.offset

    def twins(self, key: TagKey) -> list[TagKey]:
        """The key, and those of other units for which this node is the very same signal."""
        return [other for other, tag in self.tags.items() if other.role == key.role and tag == self.tags[key]]

    def put(self, key: TagKey, value: float) -> None:
        if key.role in FLAG_ROLES:
            self.intent |= dict.fromkeys(self.twins(key), bool(value))
            self.raw = max(self._states(self.tags[key].bit), key=lambda raw: self._fit(key, raw))
        elif key.role == "pattern" and self.type_name == "String":
            self.raw = self.texts.get(value, pattern_key(value))
        else:
            self.raw = self.as_type((value - self.tags[key].offset) / self.tags[key].scale)

    def put_raw(self, raw: Raw) -> None:
        self.raw = raw
        self.intent = {key: bool(self.meaning(key, raw)) for key in self.intent}

    def _states(self, bit: int | None) -> list[Raw]:
        if bit is not None:  # the other bits of the word stay as they are
            low, high = INTEGER_RANGES[self.type_name]
            return [self.raw, ((int(self.raw) ^ 1 << bit) - low) % (high - low + 1) + low]
        if self.type_name == "Boolean":
            return [False, True]
        listed = [value for tag in self.tags.values() for value in tag.true_values or ()]
        if self.type_name == "String":
            return [*(value for value in listed if isinstance(value, str)), "Off", ""]
        numbers = [value for value in listed if not isinstance(value, str)]
        return [self.as_type(number) for number in (*numbers, *range(len(numbers) + 2))]

    def _fit(self, key: TagKey, raw: Raw) -> tuple[bool, int]:
        matches = {flag: self.meaning(flag, raw) == wanted for flag, wanted in self.intent.items()}
        return matches[key], sum(matches.values())

    def as_type(self, number: float) -> Raw:
        if self.type_name in INTEGER_RANGES:
            low, high = INTEGER_RANGES[self.type_name]
            return round(min(high, max(low, number)))
        if self.type_name == "Boolean":
            return bool(number)
        return ctypes.c_float(number).value if self.type_name == "Float" else float(number)


class Points:
    """The mapped tags, in the plant's units."""

    def __init__(
        self, mapped: Mapping[TagKey, Tag], types: Mapping[TagKey, str], patterns: Iterable[int | str] = ()
    ) -> None:
        """`patterns` are the values that the pattern tags may come to hold."""
        texts = {pattern_code(value): str(value) for value in patterns}
        sharing: dict[tuple[NodeName, int | None], dict[TagKey, Tag]] = {}
        for key, tag in mapped.items():
            sharing.setdefault((tag.name, tag.index), {})[key] = tag
        self.served = {
            name: Point(tags, _type_name(tags, types), texts=texts) for name, tags in sharing.items()
        }
        self._points = {key: point for point in self.served.values() for key in point.tags}
        for key, point in self._points.items():
            point.put(key, key.role in FLAG_ROLES)
        self._changed: dict[Point, None] = {}

    def point(self, key: TagKey) -> Point:
        return self._points[key]

    def __contains__(self, key: TagKey) -> bool:
        return key in self._points

    def __getitem__(self, key: TagKey) -> float:
        point = self._points[key]
        return point.meaning(key, point.raw)

    def __setitem__(self, key: TagKey, value: float) -> None:
        point = self._points[key]
        before = point.raw
        point.put(key, value)
        if point.raw != before:
            self.touch(point)

    def touch(self, point: Point) -> None:
        self._changed[point] = None

    def take_changed(self) -> list[Point]:
        changed, self._changed = list(self._changed), {}
        return changed


def _type_name(tags: Mapping[TagKey, Tag], types: Mapping[TagKey, str]) -> str:
    if chosen := [types[key] for key in tags if key in types]:
        return chosen[0]
    if bits := [tag.bit for tag in tags.values() if tag.bit is not None]:
        return "Int32" if max(bits) < 32 else "Int64"
    listed = [value for tag in tags.values() for value in tag.true_values or ()]
    numbers = {key: tag for key, tag in tags.items() if key.role not in FLAG_ROLES}
    if not numbers:
        return _TYPE_OF[type(listed[0])] if listed else "Boolean"
    if any(isinstance(value, str) for value in listed):
        names = " and ".join(map(str, tags))
        raise InputError(f"{names} share a node, which cannot hold both text and a number; give each its own")
    counts = all(key.role in _COUNTERS and (tag.scale, tag.offset) == (1, 0) for key, tag in numbers.items())
    return "Int32" if counts else "Double"
