"""A TOML file as people save it."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from loadshare.errors import InputError
from loadshare.text import decode

MAX_BYTES = 16 * 2**20
_NOT_ASCII = re.compile(r'[^"]{0,20}[^\0-\x7f][^"]{0,20}')
_RESAVE = "convert the file from its own encoding to UTF-8, or retype that line if the rest is UTF-8"


def read_toml(path: Path) -> tuple[dict[str, Any], str | None]:
    """The document, and a warning if its names may not be the ones that were written."""
    text, guessed = _read_text(path)
    try:
        document = tomllib.loads(text)
        # A comment that is garbled does no harm.
        garbled = guessed and _NOT_ASCII.search(json.dumps(document, ensure_ascii=False, default=str))
    except (ValueError, RecursionError) as error:
        problem = f"{path} is not valid TOML: {error}{_hint(text, str(error))}"
        raise InputError(problem, *([f"{guessed}; {_RESAVE}"] if guessed else [])) from None
    if garbled:
        read = f'so the file was read as Windows-1252, which gives "{garbled[0]}"'
        return document, f"{guessed}, {read}; {_RESAVE}"
    return document, None


def _read_text(path: Path) -> tuple[str, str | None]:
    """With the line that is not UTF-8, if the encoding had to be guessed."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(
            f"{path} does not exist; check the path (`loadshare init` writes a starter)"
        ) from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES // 2**20} MB; is it the right file?")
    guessed = None
    try:
        try:
            return decode(data, "utf-8"), None
        except UnicodeDecodeError as error:
            if b"\0" not in data:
                guessed = f"{path}: line {len(error.object[: error.start + 1].splitlines())} is not UTF-8"
            return decode(data), guessed
    except UnicodeError:
        problem = f"{guessed}; {_RESAVE}" if guessed else f"{path} is not a text file; save it as UTF-8"
        raise InputError(problem) from None


def _hint(text: str, error: str) -> str:
    if "escape" in error.lower() or "hex value" in error:
        return "; put a path with backslashes in single quotes"
    if text.lstrip().startswith("```"):
        return "; remove the lines of backticks that were copied with it"
    if any(c in line.partition("#")[0] for line in text.split("\n") for c in "\u201c\u201d\u2018\u2019\xa0"):
        return "; the file has curly quotes or no-break spaces: retype them in a plain text editor"
    return "; mend that line"
