"""Text as people save it, and as it is safe to show."""

import codecs
import unicodedata

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes, guess: str = "cp1252") -> str:
    """Decode a text file, with every line ending as LF. Raises UnicodeError for what is not text.

    `guess` is the encoding of a file that is neither marked nor UTF-8.
    """
    text = _decode(data, guess).lstrip("\ufeff")
    if "\0" in text:
        raise UnicodeError("it holds binary data")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, guess: str) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    # Latin text in UTF-16 with no mark has a zero in every other byte.
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode(guess)


def printable(text: str) -> str:
    """Spell out control characters, so that text from a file or a server cannot drive a terminal."""
    if text.isprintable():
        return text
    return "".join(c if _harmless(c) else c.encode("unicode_escape").decode() for c in text)


def spreadsheet_text(value: str) -> str:
    """A spreadsheet runs text that starts like a formula; a leading apostrophe keeps it text."""
    # Where the list separator is a semicolon, a spreadsheet would start a new cell after one.
    text = printable(value).replace(";", ",")
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _harmless(character: str) -> bool:
    # Other spaces, and the joiners that some scripts need, are text too.
    return character.isprintable() or character in "\u200c\u200d" or unicodedata.category(character) == "Zs"
