"""Tags: which OPC UA node holds a value, and how its raw value maps to ours."""

import base64
import re
import uuid
import zlib
from typing import Annotated, NamedTuple, Self

from pydantic import Field, StrictBool, StrictInt, StrictStr, field_validator, model_validator

from loadshare.settings.base import Finite, Table

FLAG_ROLES = frozenset({"enable", "online", "remote"})
CAPABILITY_ROLES = ("plant_high", "plant_low", "plant_ramp_up", "plant_ramp_down", "marginal_cost")
OUTPUT_ROLES = frozenset(
    {"heartbeat", "status", "alarms", "imbalance", "setpoint", "advice", *CAPABILITY_ROLES}
)

_NODE = re.compile(r"(?:nsu=(?P<uri>.+?);|ns=(?P<index>\d{1,5});)?(?P<kind>[isgb])=(?P<id>.+)")


class TagKey(NamedTuple):
    """A tag's place in the configuration. `unit` is empty for the plant's tags."""

    unit: str
    role: str

    def __str__(self) -> str:
        return f"{self.unit}.{self.role}" if self.unit else self.role


class NodeName(NamedTuple):
    """A node id whose namespace is a URI, or an index where the user gave one."""

    namespace: str | int
    identifier: int | str | bytes | uuid.UUID

    @classmethod
    def parse(cls, text: str) -> Self:
        try:
            match = _NODE.fullmatch(text.strip())
            if match is None or int(match["index"] or 0) > 0xFFFF:
                raise ValueError
            return cls(match["uri"] or int(match["index"] or 0), _identifier(match["kind"], match["id"]))
        except ValueError:
            raise ValueError(
                f'"{text}" is not a node id; write it like "nsu=urn:plant:dcs;s=U1.Actual" '
                "(`loadshare browse` lists them)"
            ) from None


def _identifier(kind: str, text: str) -> int | str | bytes | uuid.UUID:
    if kind == "i":
        if not 0 <= int(text) < 2**32:
            raise ValueError
        return int(text)
    if kind == "g":
        return uuid.UUID(text)
    return base64.b64decode(text, validate=True) if kind == "b" else text


def pattern_key(value: object) -> str:
    """One spelling for a pattern or a flag's state, whether a file, a flag or a node of any type gives it."""
    text = str(int(value) if isinstance(value, bool) else value).strip(" \t\r\n\0")[:100]
    return text.removesuffix(".0") if text.removesuffix(".0").lstrip("-").isdecimal() else text


def pattern_code(value: object) -> float:
    """A pattern's value as a reading: a whole number is itself, and a text a checksum that is not whole."""
    key = pattern_key(value)
    if re.fullmatch(r"0|-?[1-9][0-9]{0,14}", key):
        return float(key)
    return zlib.crc32(key.encode(errors="replace")) + 0.5


class Tag(Table):
    """Our value is the node's raw value times `scale`, plus `offset`."""

    node: str
    index: Annotated[StrictInt, Field(ge=0)] | None = None  # of one element, if the node is an array
    bit: Annotated[StrictInt, Field(ge=0, le=63)] | None = None  # of a flag that is part of a status word
    scale: Finite = 1.0
    offset: Finite = 0.0
    true_values: tuple[StrictBool | StrictInt | StrictStr, ...] | None = None

    @model_validator(mode="before")
    @classmethod
    def _node_alone(cls, value: object) -> object:
        return {"node": value} if isinstance(value, str) else value

    @field_validator("node")
    @classmethod
    def _is_node_id(cls, value: str) -> str:
        NodeName.parse(value)
        return value

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, value: float) -> float:
        if value == 0:
            raise ValueError("is 0; give the MW that one count stands for, such as 0.001 for kW")
        return value

    @field_validator("true_values")
    @classmethod
    def _not_empty(cls, value: tuple[object, ...] | None) -> tuple[object, ...] | None:
        if value == ():
            raise ValueError("is empty; list the raw values that mean true")
        return value

    @property
    def name(self) -> NodeName:
        return NodeName.parse(self.node)

    @property
    def exact_name(self) -> NodeName:
        """With any blanks that end a text identifier."""
        name, blanks = self.name, self.node[len(self.node.rstrip()) :]
        return (
            name._replace(identifier=name.identifier + blanks) if isinstance(name.identifier, str) else name
        )


class PlantTags(Table):
    demand: Tag | None = None
    enable: Tag | None = None
    dcs_heartbeat: Tag | None = None
    heartbeat: Tag | None = None
    status: Tag | None = None
    imbalance: Tag | None = None
    forecast: Tag | None = None
    frequency: Tag | None = None
    alarms: Tag | None = None
    plant_high: Tag | None = None
    plant_low: Tag | None = None
    plant_ramp_up: Tag | None = None
    plant_ramp_down: Tag | None = None
    marginal_cost: Tag | None = None


class UnitTags(Table):
    online: Tag | None = None
    remote: Tag | None = None
    actual: Tag | None = None
    high_limit: Tag | None = None
    low_limit: Tag | None = None
    nox: Tag | None = None
    bias: Tag | None = None
    pin: Tag | None = None
    fuel: Tag | None = None
    fuel_price: Tag | None = None
    pattern: Tag | None = None
    setpoint: Tag | None = None
    advice: Tag | None = None
