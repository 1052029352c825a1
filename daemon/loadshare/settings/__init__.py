"""TOML in, validated and frozen settings out. The only reader of configuration."""

from loadshare.settings.load import from_document, load, load_connection
from loadshare.settings.model import Settings, UnitSettings
from loadshare.settings.tables import Control, Http, OpcUa
from loadshare.settings.tags import (
    CAPABILITY_ROLES,
    FLAG_ROLES,
    OUTPUT_ROLES,
    NodeName,
    Tag,
    TagKey,
    pattern_code,
    pattern_key,
)

__all__ = [
    "CAPABILITY_ROLES",
    "FLAG_ROLES",
    "OUTPUT_ROLES",
    "Control",
    "Http",
    "NodeName",
    "OpcUa",
    "Settings",
    "Tag",
    "TagKey",
    "UnitSettings",
    "from_document",
    "load",
    "load_connection",
    "pattern_code",
    "pattern_key",
]
