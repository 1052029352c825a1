"""From a tag's name to its node and type on one server, with whatever makes it unusable."""

import math
from collections.abc import Container, Mapping

from asyncua import ua
from asyncua.common.ua_utils import data_type_to_variant_type

from loadshare.control.grid import INTEGER_RANGES
from loadshare.opcua.points import HEARTBEAT_MAX, NUMBER_TYPES, UNKNOWN_TYPE, Point
from loadshare.opcua.session import Session, quality, raw_value, without_value
from loadshare.settings import CAPABILITY_ROLES, FLAG_ROLES, OUTPUT_ROLES, Settings, Tag, TagKey
from loadshare.tasks import within

BY_NUMBER = "list each state by its number, as `loadshare browse` shows it, and not by its name"
_NO_NODE = ("BadNodeIdUnknown", "BadNodeIdInvalid")
# asyncua gives these a type of its own choice.
_ABSTRACT_NODES = (
    ua.ObjectIds.BaseDataType,
    ua.ObjectIds.Number,
    ua.ObjectIds.Integer,
    ua.ObjectIds.UInteger,
)
_ABSTRACT = (ua.VariantType.Variant, ua.VariantType.Null)


async def resolve(
    session: Session, settings: Settings, tags: Mapping[TagKey, Tag], unread: Container[TagKey] = ()
) -> list[Point]:
    """The values of `unread` tags are left to come later. Of such an input nothing at all is asked."""
    nodes = {key: await session.locate(tag) or ua.NodeId() for key, tag in tags.items()}

    async def read(keys: list[TagKey], attribute: ua.AttributeIds) -> dict[TagKey, ua.DataValue]:
        found = dict(zip(keys, await session.read([nodes[key] for key in keys], attribute), strict=True))
        return dict.fromkeys(tags, without_value("BadWaitingForInitialData")) | found

    values = await read([key for key in tags if key not in unread], ua.AttributeIds.Value)
    typed = [key for key in tags if key not in unread or key.role in OUTPUT_ROLES]
    types = await read(typed, ua.AttributeIds.DataType)
    points = []
    first_use: dict[tuple[ua.NodeId, int | None], TagKey] = {}
    for key, tag in tags.items():
        point = Point(key, tag, nodes[key], await type_name(session, types[key], values[key]), values[key])
        # Spelled once with a URI and once with an index, two tags can turn out to be one node.
        other = first_use.setdefault((point.node, tag.index), key)
        if session.node(tag.name) is None:
            problem: str | None = f'the server has no namespace "{tag.name.namespace}"'
        elif quality(types[key]) in (*_NO_NODE, "BadAttributeIdInvalid") or quality(point.first) in _NO_NODE:
            problem = f"the server has no variable {tag.node}"
        elif other != key and {other.role, key.role} & OUTPUT_ROLES:
            problem = f"it is the same node as {other}"
        else:
            problem = await _shape_problem(session, point) or _type_problem(point, settings)
        unproven = key.role in OUTPUT_ROLES and tag.index is not None and raw_value(point.first) is None
        points.append(point._replace(problem=problem, unproven=unproven))
    return points


def access_problem(point: Point, level: ua.DataValue) -> str | None:
    """By its UserAccessLevel, which a server knows without asking the tag's source."""
    if quality(level) in _NO_NODE:
        return f"the server has no variable {point.tag.node}"
    read_only = isinstance(bits := raw_value(level), int) and not bits & 1 << ua.AccessLevel.CurrentWrite
    return "this user may not write it" if read_only and point.key.role in OUTPUT_ROLES else None


async def type_name(session: Session, data_type: ua.DataValue, value: ua.DataValue) -> str:
    """The built-in type that a write must have. An abstract one, such as Number, goes by the value."""
    node, built_in = raw_value(data_type), ua.VariantType.Null
    if isinstance(node, ua.NodeId) and not node.is_null():
        number = node.Identifier if node.NamespaceIndex == 0 and isinstance(node.Identifier, int) else 0
        if 1 <= number <= ua.VariantType.ExtensionObject:
            built_in = ua.VariantType(number)
        elif number not in _ABSTRACT_NODES:
            try:
                ancestry = data_type_to_variant_type(session.client.get_node(node))
                built_in = await within(5 * session.opcua.timeout_s, ancestry)
            except (ua.UaError, ValueError):
                built_in = ua.VariantType.Null
    if built_in in _ABSTRACT:
        return (
            UNKNOWN_TYPE if value.Value is None or raw_value(value) is None else value.Value.VariantType.name
        )
    return str(built_in.name)


async def _shape_problem(session: Session, point: Point) -> str | None:
    raw, index = raw_value(point.first), point.tag.index
    if point.node_type == "ExtensionObject":
        return "it is a structure, which is not supported; map the node of one member, or a plain copy of it"
    if point.key.role == "forecast":
        return None if raw is None or isinstance(raw, list) else "it is not an array; map an array of MW"
    if index is None:
        return "it is an array; choose an element with index" if isinstance(raw, list) else None
    if raw is None:
        return None
    if not isinstance(raw, list | bytes):
        return "it is not an array; remove index"
    if index >= len(raw) or isinstance(raw[index], list):
        return f"it has no single value at index {index}; its {len(raw)} elements count from 0"
    if point.key.role in OUTPUT_ROLES and len(raw) > 1:
        # A server that ignores the range would replace the whole array with our one value.
        wanted = ua.ReadValueId(point.node, ua.UInt32(ua.AttributeIds.Value), ua.String(index))
        (element,) = await session.client.uaclient.read(ua.ReadParameters(NodesToRead=[wanted]))
        if not isinstance(part := raw_value(element), list | bytes) or len(part) != 1:
            return "the server cannot address one element of an array; map a node with a single value"
    return None


def _type_problem(point: Point, settings: Settings) -> str | None:
    role, kind, grid = point.key.role, point.node_type, point.grid
    if kind == UNKNOWN_TYPE:
        return None
    if role in FLAG_ROLES:
        return _flag_problem(point)
    others = {"dcs_heartbeat": ("Boolean", "DateTime"), "heartbeat": ("Boolean",)}
    others["pattern"] = ("Boolean", "LocalizedText")
    if kind not in (*NUMBER_TYPES, "String", *others.get(role, ())):
        return f"its type is {kind}; map a number"
    if role not in OUTPUT_ROLES or not grid.step_mw:
        return None
    if role == "imbalance":
        signed = grid.nearest(-100 * abs(grid.scale)) < 0
        return (
            None if signed else f"its type {kind} cannot hold a surplus, which is negative; use a signed type"
        )
    for value in _extremes(point.key, settings):
        if abs(grid.nearest(value) - value) > grid.step_mw:
            return f"its type {kind} cannot hold {value:g} at scale {grid.scale:g}"
    return None


def _flag_problem(point: Point) -> str | None:
    kind, bit, true_values = point.node_type, point.tag.bit, point.tag.true_values
    if bit is not None:
        if kind not in INTEGER_RANGES:
            return f"its type is {kind}, which has no bits; map an integer, or remove bit"
        low, high = INTEGER_RANGES[kind]
        bits = (high - low).bit_length()
        return None if bit < bits else f"its type {kind} has no bit {bit}; they count from 0 to {bits - 1}"
    if true_values is None:
        return None if kind in NUMBER_TYPES | {"Boolean"} else f"its type is {kind}; add true_values"
    if {*point.hopeless_values()} == {*true_values}:
        return f"its type is {kind}, so true_values can never match; {BY_NUMBER}"
    return None


def _extremes(key: TagKey, settings: Settings) -> tuple[float, ...]:
    """What an output has to be able to hold."""
    if key.unit:
        return settings.units[settings.unit_index[key.unit]].widest_mw
    if key.role == "marginal_cost":
        return (max(u.model.cost(u.model.max_mw) / u.model.max_mw for u in settings.units),)
    if key.role in CAPABILITY_ROLES:
        ramps = (unit.ramp_mw_per_s(key.role == "plant_ramp_up") * 60 for unit in settings.units)
        return (0, min(settings.capacity_mw, sum(ramps) if "ramp" in key.role else math.inf))
    return (1, 4 if key.role == "status" else HEARTBEAT_MAX)
