"""The keys of each table, with their types and defaults.

The curves and limits of a unit are only typed here: `cdesimplex` judges their values.
"""

import os
import unicodedata
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    StrictBool,
    StrictStr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from loadshare.settings.base import Finite, NonNegative, Number, Positive, Table
from loadshare.settings.cron import cron_trigger
from loadshare.settings.tags import UnitTags, pattern_key
from loadshare.text import printable

MJ_PER_HEAT_UNIT = {"MJ": 1.0, "GJ": 1000.0, "kBtu": 1.055056, "MMBtu": 1055.056}


def _in_folder(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("holds a zero byte; give a plain path")
    return Path((info.context or {}).get("folder", "."), os.path.expanduser(path))


def _is_name(name: str) -> str:
    if not name.strip() or printable(name) != name or len(name) > 100:
        raise ValueError(f"{name[:100]!r} is not a usable name; give 1 to 100 printable characters")
    return name


def _is_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        zones = {zone.casefold().rpartition("/")[2]: zone for zone in sorted(available_timezones())}
        close = get_close_matches(name.casefold().rpartition("/")[2], zones, n=1)
        example = zones[close[0]] if close else "America/New_York"
        raise ValueError(f'"{name[:100]}" is not a time zone; give its IANA name, like "{example}"') from None
    return name


FilePath = Annotated[Path, AfterValidator(_in_folder)]
Name = Annotated[StrictStr, AfterValidator(_is_name)]
Polynomial = tuple[Number, ...]
Pairs = tuple[tuple[Number, Number], ...]


class PlantTable(Table):
    name: Name = "Plant"
    heat_unit: Name = "MJ"
    timezone: Annotated[StrictStr, AfterValidator(_is_timezone)] | None = None
    nox_limit: Positive | None = None
    nox_average_limit: Positive | None = None
    reserve_up_mw: NonNegative = 0
    reserve_down_mw: NonNegative = 0
    reserve_min: Positive = 10

    @field_validator("heat_unit")
    @classmethod
    def _usual_case(cls, value: str) -> str:
        plain = unicodedata.normalize("NFKC", value).strip(" .").lower()
        return next((known for known in MJ_PER_HEAT_UNIT if known.lower() == plain), value)


class ValveTable(Table):
    amplitude: Number
    frequency: Number


class Response(Table):
    """From a unit's setpoint to its MW: a dead time, then a first-order lag."""

    delay_s: Annotated[Finite, Field(ge=0, le=3600)]
    lag_s: Annotated[Finite, Field(ge=0, le=3600)]


def _is_pattern_value(value: object) -> str:
    if not isinstance(value, int | float | str) or (isinstance(value, float) and not value.is_integer()):
        raise ValueError(f"is {value!r}; give the whole number or the text that tags.pattern then holds")
    return _is_name(pattern_key(value))


class PatternTable(Table):
    """What is left out stays as the unit has it."""

    value: Annotated[str, BeforeValidator(_is_pattern_value)]
    min_mw: Number | None = None
    max_mw: Number | None = None
    heat_rate: Polynomial | None = None
    heat_input: Polynomial | None = None
    heat_points: Pairs | None = None
    valve: ValveTable | None = None
    zones: Pairs = ()
    nox: Polynomial | None = None
    nox_limit: Positive | None = None
    fuel_price: Number | None = None
    ramp_up_mw_per_min: Positive | None = None
    ramp_down_mw_per_min: Positive | None = None


class UnitTable(Table):
    name: Name
    min_mw: Number
    max_mw: Number
    heat_rate: Polynomial | None = None
    heat_input: Polynomial | None = None
    heat_points: Pairs | None = None
    valve: ValveTable | None = None
    zones: Pairs = ()
    nox: Polynomial | None = None
    nox_limit: Positive | None = None
    ramp_up_mw_per_min: Positive | None = None
    ramp_down_mw_per_min: Positive | None = None
    response: Response | None = None
    fuel_price: Number | None = None
    start_cost: NonNegative | None = None
    min_up_h: NonNegative = 0
    min_down_h: NonNegative = 0
    tags: UnitTags = UnitTags()
    pattern: tuple[PatternTable, ...] = ()


def _is_endpoint(url: str) -> str:
    if "@" in url:
        # The address is not repeated: it may hold a password.
        raise ValueError("holds a user name; use the keys username and password_file")
    try:
        parts = urlsplit(url)
        usable = parts.scheme == "opc.tcp" and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise ValueError(f'"{url}" is not an endpoint; write it like "opc.tcp://dcs.example:4840"')
    return url if parts.port else parts._replace(netloc=f"{parts.netloc.rstrip(':')}:4840").geturl()


class OpcUa(Table):
    endpoints: Annotated[tuple[Annotated[StrictStr, AfterValidator(_is_endpoint)], ...], Field(min_length=1)]
    security: Literal["sign-encrypt", "sign", "none"] = "sign-encrypt"
    certificate: FilePath = Field(Path("pki/client.der"), validate_default=True)
    private_key: FilePath = Field(Path("pki/client.pem"), validate_default=True)
    server_certificate: FilePath | None = None
    trust_directory: FilePath = Field(Path("pki/trusted"), validate_default=True)
    username: Annotated[StrictStr, Field(min_length=1)] | None = Field(None, repr=False)
    password_file: FilePath | None = None
    publish_ms: Annotated[Finite, Field(ge=1, le=60_000)] = 100
    timeout_s: Annotated[Finite, Field(ge=0.1, le=10)] = 2
    _folder: Path = PrivateAttr(Path())

    @property
    def folder(self) -> Path:
        """Where the configuration lies."""
        return self._folder

    @model_validator(mode="after")
    def _agree(self, info: ValidationInfo) -> Self:
        self._folder = _in_folder(Path(), info)
        if {"server_certificate", "trust_directory"} <= self.model_fields_set:
            raise ValueError("has both server_certificate and trust_directory; keep one")
        if self.password_file and not self.username:
            raise ValueError("has password_file but no username; add username")
        return self


class Control(Table):
    mode: Literal["advisory", "closed-loop"] = "advisory"
    tick_s: Annotated[Finite, Field(ge=0.05, le=31 * 86_400)] = 10
    tick_cron: StrictStr | None = None
    heartbeat_s: Annotated[Finite, Field(ge=0.02, le=3600)] = 1
    deadband_mw: Annotated[Finite, Field(ge=0)] = 0
    min_saving_pct: Annotated[Finite, Field(ge=0, le=100)] = 0.02
    curve_doubt_pct: Annotated[Finite, Field(ge=0, le=50)] = 0
    follow_s: Positive = 60
    trim: StrictBool = False
    frequency_band_hz: Annotated[Finite, Field(gt=0, le=2)] = 0.03
    dcs_timeout_s: Positive = 5
    nox_filter_s: Positive = 30
    nox_offset_max_pct: Annotated[Finite, Field(ge=0, le=100)] = 25

    @field_validator("tick_cron")
    @classmethod
    def _is_cron(cls, value: str) -> str:
        try:
            cron_trigger(value)
        except ValueError as error:
            raise ValueError(f'"{value}" is not a schedule like "*/5 * * * *": {error}') from None
        return value

    @model_validator(mode="after")
    def _one_schedule(self) -> Self:
        if {"tick_s", "tick_cron"} <= self.model_fields_set:
            raise ValueError("has both tick_s and tick_cron; keep one")
        return self

    @property
    def closed_loop(self) -> bool:
        return self.mode == "closed-loop"


class Planning(Table):
    budget_ms: Annotated[Finite, Field(ge=0, le=3_600_000)] = 5000
    step_min: Annotated[Finite, Field(ge=0.01, le=1440)] = 5
    forecast_file: FilePath | None = None


class Learning(Table):
    mode: Literal["off", "observe", "apply"] = "observe"


class Trial(Table):
    block_h: Annotated[Finite, Field(ge=0.0001, le=24 * 31)]


class Audit(Table):
    # Under systemd the configuration's folder is read-only, and the unit names one that is not.
    directory: FilePath = Field(
        default_factory=lambda: Path(os.environ.get("STATE_DIRECTORY", ""), "audit"), validate_default=True
    )


class Http(Table):
    listen: StrictStr = "127.0.0.1:8080"

    @field_validator("listen")
    @classmethod
    def _is_address(cls, value: str) -> str:
        host, _, port = value.rpartition(":")
        if not host or not port.isdecimal() or int(port) > 0xFFFF:
            raise ValueError(f'"{value}" is not an address; write it like "127.0.0.1:8080"')
        return value

    @property
    def host(self) -> str:
        return self.listen.rpartition(":")[0].strip("[]")

    @property
    def port(self) -> int:
        return int(self.listen.rpartition(":")[2])
