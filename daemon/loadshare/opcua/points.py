"""Tags as one session sees them: the node, its type, and the conversion each way."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from asyncua import ua
from asyncua.common.ua_utils import data_type_to_variant_type

from loadshare.control import GOOD, Grid, Reading
from loadshare.control.grid import INTEGER_RANGES
from loadshare.opcua.session import Session, quality, raw_value
from loadshare.settings import FLAG_ROLES, OUTPUT_ROLES, Settings, Tag, TagKey

HEARTBEAT_MAX = 32767
_NUMBER_TYPES = frozenset({"Double", "Float", *INTEGER_RANGES})
_NO_NODE = ("BadNodeIdUnknown", "BadNodeIdInvalid", "BadAttributeIdInvalid")


class Point(NamedTuple):
    key: TagKey
    tag: Tag
    node: ua.NodeId
    node_type: str
    first: ua.DataValue  # as read when it was resolved
    problem: str | None

    @property
    def grid(self) -> Grid:
        return Grid(self.node_type, self.tag.scale, self.tag.offset)

    def reading(self, data: ua.DataValue) -> Reading:
        raw, status = raw_value(data), quality(data)
        value = None if raw is None else _convert(self.key.role, self.tag, raw)
        if value is None and status == GOOD:
            status = "BadNoValue" if raw is None else "BadTypeMismatch"
        return Reading(value, status)

    def write_value(self, value: float) -> ua.WriteValue:
        # No status and no timestamp: many servers refuse a write that has them.
        variant = ua.Variant(self.grid.raw(value), ua.VariantType[self.node_type])
        data = ua.DataValue(variant, StatusCode=None)
        return ua.WriteValue(NodeId=self.node, AttributeId=ua.UInt32(ua.AttributeIds.Value), Value=data)


def _convert(role: str, tag: Tag, raw: Any) -> float | None:
    if isinstance(raw, ua.LocalizedText):
        raw = raw.Text
    if isinstance(raw, list) or raw != raw:  # an array, or NaN
        return None if isinstance(raw, list) or role in FLAG_ROLES else raw
    if role in FLAG_ROLES:
        if tag.true_values is not None:
            return raw in tag.true_values
        return bool(raw) if isinstance(raw, int | float) else None
    if role == "dcs_heartbeat":
        # Only its changing matters, so a toggling flag or the server's clock will do.
        return (
            raw.timestamp()
            if hasattr(raw, "timestamp")
            else float(raw)
            if isinstance(raw, int | float)
            else None
        )
    if isinstance(raw, bool) or not isinstance(raw, int | float):
        return None
    value = raw * tag.scale + tag.offset
    return round(value, 9) if isinstance(raw, int) else value


def tags_in_use(settings: Settings) -> dict[TagKey, Tag]:
    """In advisory mode the setpoints and the heartbeat are not even resolved, so they cannot be written."""
    unused = () if settings.control.closed_loop else ("setpoint", "heartbeat")
    return {key: tag for key, tag in settings.mapped_tags.items() if key.role not in unused}


async def resolve(session: Session, settings: Settings, tags: Mapping[TagKey, Tag]) -> list[Point]:
    nodes = [session.node(tag.name) for tag in tags.values()]
    values = await session.read([node or ua.NodeId() for node in nodes])
    types = await session.read([node or ua.NodeId() for node in nodes], ua.AttributeIds.DataType)
    ranges = {unit.name: (unit.model.min_mw, unit.model.max_mw) for unit in settings.units}
    points = []
    first_use: dict[ua.NodeId, TagKey] = {}
    for (key, tag), node, value, data_type in zip(tags.items(), nodes, values, types, strict=True):
        point = Point(key, tag, node or ua.NodeId(), await type_name(session, data_type, value), value, None)
        # Spelled once with a URI and once with an index, two tags can turn out to be one node.
        other = first_use.setdefault(point.node, key)
        if node is None:
            problem: str | None = f'the server has no namespace "{tag.name.namespace}"'
        elif quality(data_type) in _NO_NODE or quality(value) in _NO_NODE[:2]:
            problem = f"the server has no variable {tag.node}"
        elif other != key and {other.role, key.role} & OUTPUT_ROLES:
            problem = f"it is the same node as {other}"
        else:
            problem = _type_problem(
                point, ranges.get(key.unit, (1, HEARTBEAT_MAX if key.role == "heartbeat" else 4))
            )
        points.append(point._replace(problem=problem))
    return points


async def type_name(session: Session, data_type: ua.DataValue, value: ua.DataValue) -> str:
    """The built-in type that a write must have. An abstract one, such as Number, goes by the value."""
    node = raw_value(data_type)
    if not isinstance(node, ua.NodeId):
        return "unknown"
    try:
        built_in = await data_type_to_variant_type(session.client.get_node(node))
    except (ua.UaError, ValueError):
        built_in = ua.VariantType.Variant
    if built_in in (ua.VariantType.Variant, ua.VariantType.Null):
        built_in = (
            ua.VariantType.Double
            if value.Value is None or raw_value(value) is None
            else value.Value.VariantType
        )
    return str(built_in.name)


def _type_problem(point: Point, needed: tuple[float, float]) -> str | None:
    role = point.key.role
    if isinstance(raw_value(point.first), list):
        return "it is an array; map a node with a single value"
    if role in FLAG_ROLES:
        usable = point.node_type in _NUMBER_TYPES | {"Boolean"} or point.tag.true_values is not None
        return None if usable else f"its type is {point.node_type}; add true_values"
    if role == "dcs_heartbeat" and point.node_type in ("Boolean", "DateTime"):
        return None
    if point.node_type not in _NUMBER_TYPES:
        return f"its type is {point.node_type}; map a number"
    grid = point.grid
    if role == "imbalance" and grid.nearest(-100 * abs(grid.scale)) >= 0:
        return f"its type {point.node_type} cannot hold a surplus, which is negative; use a signed type"
    for value in needed if role in OUTPUT_ROLES - {"imbalance"} and grid.step_mw else ():
        if abs(grid.nearest(value) - value) > grid.step_mw:
            return f"its type {point.node_type} cannot hold {value:g} at scale {grid.scale:g}"
    return None
