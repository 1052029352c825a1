"""Units of measure, as headers spell them."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

_BTU = 1.055056e-3
_MJ = {
    **{f"{prefix}j": size for prefix, size in (("", 1e-6), ("k", 1e-3), ("m", 1.0), ("g", 1e3), ("t", 1e6))},
    **{f"{prefix}wh": 3.6 * size for prefix, size in (("", 1e-3), ("k", 1.0), ("m", 1e3), ("g", 1e6))},
    **{f"{prefix}cal": 4.1868 * size for prefix, size in (("k", 1e-3), ("m", 1.0), ("g", 1e3))},
    "btu": _BTU,
    "kbtu": 1e3 * _BTU,
    "mmbtu": 1e6 * _BTU,
    "dth": 1e6 * _BTU,
    "therm": 1e5 * _BTU,
    "mbtu": 1e6 * _BTU,
}
_HOURS = {"h": 1.0, "hr": 1.0, "hour": 1.0, "s": 1 / 3600, "sec": 1 / 3600, "min": 1 / 60, "d": 24, "day": 24}
_FUEL = re.compile(r"(t|tons?|tonnes?|k?g|k?lbs?|[ns]?m3|k?scf|mcf|l|gal)/\w+|tph|kpph")
_PERCENT = re.compile(r"%.*|(percent|pct)\w*")
_BASIS = re.compile(r"\b(hhv|lhv|gcv|ncv|net|gross|avg|in)\b|(?<=w)[ _]?(th?|el?)\b|(?<=wh)[ _]?(th|el?)\b")
_MULTIPLE = re.compile(
    r"(?:(?P<wan>[万萬])|[x\xd7]? ?(?:10\^(?P<power>\d)|1,?000)) ?(?P<unit>[^\W\d].{0,20})"
)
_IN_LATIN = {"千": "k", "兆": "m", "吉": "g", "瓦": "w", "焦": "j", "时": "h"}
_IN_LATIN |= {"вт": "w", "дж": "j", "кал": "cal", "к": "k", "м": "m", "г": "g", "ч": "h"}  # noqa: RUF001
_FOREIGN = re.compile("|".join(_IN_LATIN))


class Measure(NamedTuple):
    """`size` is in MJ, in MJ per hour for a power, and in MJ per MWh for a rate."""

    kind: Literal["energy", "power", "rate", "percent", "fuel", "unknown"]
    size: float
    text: str

    @property
    def two_sizes(self) -> bool:
        """The M of MBtu is a million to some and a thousand to others."""
        return re.match(r"mbtu", self.text, re.I) is not None


@lru_cache(maxsize=1024)
def parse_measure(text: str) -> Measure | None:
    if (match := _MULTIPLE.fullmatch(text.strip())) and (one := parse_measure(match["unit"])):
        return one._replace(
            size=one.size * 10 ** int(match["power"] or (4 if match["wan"] else 3)), text=text
        )
    plain = _BASIS.sub("", unicodedata.normalize("NFKC", text[:40]).casefold().replace(" per ", "/"))
    plain = _FOREIGN.sub(lambda word: _IN_LATIN[word[0]], plain)
    plain = re.sub(r"[\s,.\-\u00b7]", "", plain)
    top, slash, bottom = re.sub(r"(?<=wh)rs?|(?<=btu)s|(?<=therm)s", "", plain).partition("/")
    if _PERCENT.fullmatch(plain):
        return Measure("percent", 0.01, text)
    if _FUEL.fullmatch(plain):
        return Measure("fuel", 1.0, text)
    if not slash and top.endswith("w") and f"{top}h" in _MJ:
        return Measure("power", _MJ[f"{top}h"], text)
    if top not in _MJ or (slash and not bottom):
        return None
    if not bottom:
        return Measure("energy", _MJ[top], text)
    if bottom in _HOURS:
        return Measure("power", _MJ[top] / _HOURS[bottom], text)
    if bottom.endswith("wh") and bottom in _MJ:
        return Measure("rate", _MJ[top] * 3600 / _MJ[bottom], text)
    return None


def measure_in(label: str, unit: str) -> Measure | None:
    """The unit in brackets or below the label, or else among its words: `Load kW`, `hr_btu_per_kwh`."""
    for text in (unit, *re.findall(r"[(\[]([^()\[\]]*)|(\u4e07.*)", label[:200])):
        if found := parse_measure("".join(text)):
            return found
    if "%" in label or "%" in unit:
        return Measure("percent", 0.01, "%")
    unknown = Measure("unknown", 1.0, unit) if re.search(r"\w", _BASIS.sub("", unit.casefold())) else None
    words = [
        w
        for w in re.split(r"[\s_.,:/]+", label.removesuffix(f"({unit})").removesuffix(f"[{unit}]")[-80:])
        if w and w.lower() != "per" and not _BASIS.fullmatch(w.lower())
    ]
    for text in ("/".join(words[-2:]), *words[-1:]):
        if len(text) > 1 and (found := parse_measure(text)):
            # A tag may be called MW whatever it is in.
            return unknown if unknown and text.upper() == "MW" else found
    return next(filter(None, map(parse_measure, re.findall(r"\w+/\w+", label[:200]))), unknown)
