"""The columns that bear on a signal, above all those that give its quality."""

import re
from collections.abc import Sequence

from loadshare.historian.header import VALUE_LABEL
from loadshare.historian.layout import QUALITY_LABEL, Layout

_MOST_CODES = 12
_VERDICT = re.compile(r"good|bad|uncertain|questionable|ok$|(in)?valid", re.I)
_LIKE_QUALITY = re.compile(
    r"qual|status|confid|valid|flag|health|reliab|trust|güte|\b(?:sts|stat|q[acf]|dq|err(?:or)?|bad)\b"
)


def beside(layout: Layout, places: Sequence[int]) -> set[int]:
    """Every column that bears on the reading of these."""
    found: set[int | None] = {*layout.series_labels()}
    for place in places:
        found |= {
            layout.measure_of(place),
            layout.running(place),
            layout.issued(layout.clock_of(place)),
            *like_qualities(layout, place),
            *layout.clock_of(place),
            *(p for p, _ in qualities_of(layout, place)),
        }
    return {place for place in found if place is not None}


def qualities_of(layout: Layout, place: int) -> list[tuple[int, str]]:
    """The columns that judge a column's values, each with the kind of its label."""
    found = [
        (other, kind) for other in layout.untimed if (kind := _quality_kind(layout.rest(place, other) or ""))
    ]
    unnamed: dict[str, list[int]] = {}
    for other in layout.untimed:
        # Spreadsheets and scripts number the labels that repeat.
        if other != place and QUALITY_LABEL.fullmatch(label := layout.words[other].rstrip("0123456789 ")):
            unnamed.setdefault(label, []).append(other)
    for label, places in unnamed.items():
        if len(places) > 1:  # one for each tag, after its value
            ahead = [p for p in layout.untimed if p > place]
            end = next((p for p in ahead if all(p not in ps for ps in unnamed.values())), len(layout.labels))
            places = [other for other in places if place < other < end]
        found += [
            (other, "state" if _quality_kind(label) == "status" else _quality_kind(label)) for other in places
        ]
    return found or [(other, "state") for other in layout.untimed if _judges(layout, other, place)]


def _judges(layout: Layout, other: int, place: int) -> bool:
    """Whether a column of Good and Bad, under whatever label, is about this one or about its unit."""
    cells = layout.cells[other]
    if not cells or not all(map(_VERDICT.match, cells)):
        return False
    if any(layout.rest(third, other) is not None for third in layout.untimed):
        return False
    return other == place + 1 or layout.words[place].startswith(layout.words[other].partition(" ")[0] + " ")


def like_qualities(layout: Layout, place: int) -> list[int]:
    """Columns that look like a quality, and are not plainly about another signal."""

    def looks_so(other: int) -> bool:
        cells = set(layout.cells[other])
        codes = len(cells) <= _MOST_CODES and all(cell.lstrip("-").isdecimal() for cell in cells)
        coded = codes and bool(cells) and ("192" in cells or bool(VALUE_LABEL.search(layout.words[place])))
        return coded or bool(_LIKE_QUALITY.search(layout.words[other])) or any(map(_VERDICT.match, cells))

    numbers = [third for third in layout.untimed if third != place and layout.numeric(third)]
    return [
        other
        for other in layout.untimed
        if other != place and looks_so(other) and all(layout.rest(third, other) is None for third in numbers)
    ]


def _quality_kind(words: str) -> str:
    """Which kind of quality a label is, if any."""
    match = QUALITY_LABEL.fullmatch(words)
    return match.lastgroup or "" if match else ""
