"""What the columns that nobody named are for: a tag's own times, its quality, the unit that a row is of."""

import re
from collections import Counter
from collections.abc import Sequence

from loadshare.historian.header import VALUE_LABEL, is_value, key_of, unit_in
from loadshare.historian.stamps import kind_of, says_end

TimePlaces = tuple[int, ...]  # the place of a time, or those of a date and its clock or hour

_MOST_LABELS = 12
_HOUR = re.compile(r"(op )?(hour|hr)s?( (ending|beginning|of day|no|number))?|he|stunde|(\w+ )?period")
_QUALITY = (
    r"(?:(?:opc|data) ?)?(?:quality|qualität|qualitaet|qual|qlty|qc|q|integrity|confidence)"
    r"(?: ?(?:code|flag|detail|status|level))?"
)
_VALID = r"validity|(?:is ?)?(?:good|valid)|gültigkeit"
_DOUBTED = r"questionable|substituted|invalid|is ?bad"
_STATUS = r"status(?: ?code)?|flags?|flg|measure (?:flg|indicator)"
QUALITY_LABEL = re.compile(
    rf"(?P<quality>{_QUALITY})|(?P<valid>{_VALID})|(?P<doubted>{_DOUBTED})|(?P<status>{_STATUS})"
)
IDENTITY_LABEL = re.compile(
    r"(?:gen(?:erating)? )?(?:unit|block|boiler|generator|gen|turbine|machine|plant|station|facility|"
    r"fac|site|region|asset|equipment|duid|orispl|tag|var|kessel|anlage|tranche|unidad)"
    r"(?: ?(?:id|name|code|no|nr|number))?"
)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_MEASURE = re.compile(
    r"(?:eng(?:ineering)? ?)?units?( ?abbreviation)?|uom|egu|eu|units? of measure(?:ment)?|einheit"
)
_RUNNING = re.compile(
    r"(?:unit |(?P<of>.+) )??(?:op time|"
    r"(?:oper(?:ating|ation)?|run(?:ning)?|online|service) ?(?:time|h(?:ou)?rs|minutes|fraction))"
    r"(?: (?:hours?|hrs?|h|min(?:utes)?|fraction))?"
)
# These number or name the rows of one series, so they may tell rows apart without being a unit.
_COUNTER = re.compile(
    r"shift|crew|(week)?day|sample|test|run|row|index|no|nr|min(ute)?|sec(ond)?|ms|millitm|"
)


def words_of(label: str) -> str:
    """Without what it has in brackets, unless that says that it is a quality."""
    plain = _BRACKETS.sub(
        lambda part: f" {part[1]} " if QUALITY_LABEL.fullmatch(part[1]) else " ", key_of(label[:200])
    )
    return " ".join(re.split(r"[\s.:|/-]+", plain)).strip()


class Layout:
    """Judged from the header and the first rows."""

    def __init__(self, labels: Sequence[str], sample: Sequence[Sequence[str]]) -> None:
        self.labels = labels
        self.words = [words_of(label) for label in labels]
        data = [row for row in sample if any(map(is_value, row))]
        self.cells = [[row[p] for row in data if p < len(row) and row[p]] for p in range(len(labels))]
        self._numeric = [2 * sum(map(is_value, cells)) > len(cells) for cells in self.cells]
        self.kinds = [self._kind(place) for place in range(len(labels))]
        self.clocks = self._clocks()
        timed = {place for clock in self.clocks for place in clock}
        timed |= {place for place, kind in enumerate(self.kinds) if kind in ("stamp", "date", "clock")}
        self.untimed = [place for place in range(len(labels)) if place not in timed]

    def numeric(self, place: int) -> bool:
        return self._numeric[place]

    def _kind(self, place: int) -> str | None:
        kinds = Counter(kind_of(cell, self.labels[place]) for cell in self.cells[place][:25])
        if kinds["stamp"]:  # some exports leave out the clock at midnight
            kinds["stamp"] += kinds.pop("date", 0)
        if kinds["stamp"] and all(re.search(r"[ T]00:00:00$", cell) for cell in self.cells[place]):
            return "date"  # a workbook's dates come with a clock
        return kinds.most_common(1)[0][0] if kinds.total() else None

    def _clocks(self) -> list[TimePlaces]:
        dates = [place for place, kind in enumerate(self.kinds) if kind == "date"]
        clocks: list[TimePlaces] = [(place,) for place, kind in enumerate(self.kinds) if kind == "stamp"]
        undated: list[TimePlaces] = []
        for place, kind in enumerate(self.kinds):
            hour = kind == "count" and bool(_HOUR.fullmatch(self.words[place])) and self._under(place, 301)
            if dates and (kind == "clock" or (hour and "clock" not in self.kinds)):
                before = [date for date in dates if date < place]
                clocks.append((before[-1] if before else dates[0], place))
            elif kind == "clock":
                undated.append((place,))
        clocks += [(date,) for date in dates if all(date not in clock for clock in clocks)]
        clocks = clocks or undated
        # A date of calibration or of export hardly changes from row to row.
        most = max((self.variety(clock[-1]) for clock in clocks), default=0)
        clocks = sorted(clock for clock in clocks if self.variety(clock[-1]) >= most / 4)
        return [clock for clock in clocks if not says_end(self.labels[clock[-1]])] or clocks

    def variety(self, place: int) -> float:
        return len(set(self.cells[place])) / len(self.cells[place])

    def issued(self, clock: TimePlaces) -> int | None:
        """Another column of times, which may say when each row was issued."""
        others = (p for p, kind in enumerate(self.kinds) if kind in ("stamp", "date") and p not in clock)
        return min(others, key=self.variety, default=None)

    def _under(self, place: int, limit: int) -> bool:
        """Whether the column stays as small as a period's number: "HR" is also a heat rate."""
        return all(len(cell) < 9 and int(cell) < limit for cell in self.cells[place] if cell.isdecimal())

    def clock_of(self, place: int) -> TimePlaces:
        """The times that a column's values belong to; empty if the file has none."""
        if len(self.clocks) < 2:
            return self.clocks[0] if self.clocks else ()
        named = [clock for clock in self.clocks if self.rest(place, clock[-1]) is not None]
        if len(named) == 1:
            return named[0]
        values = [p for p in self.untimed if self.numeric(p) and not QUALITY_LABEL.search(self.words[p])]
        if values and values[0] < self.clocks[0][-1] and values[-1] < self.clocks[-1][-1]:  # value, then time
            return next((clock for clock in self.clocks if clock[-1] > place), self.clocks[-1])
        return next((clock for clock in reversed(self.clocks) if clock[-1] < place), self.clocks[0])

    def rest(self, place: int, other: int) -> str | None:
        """What the other label has beside this one's name: the "quality" of "HR Quality"."""
        name, _, last = self.words[place].rpartition(" ")
        if not (name and VALUE_LABEL.fullmatch(last)):
            name = self.words[place]
        label = self.words[other]
        if name and other != place and (label.startswith(name) or label.endswith(f" {name}")):
            return label.replace(name, "", 1).strip() if label.startswith(name) else label[: -len(name) - 1]
        return None

    def measure_of(self, place: int) -> int | None:
        """The column that may hold this one's unit of measure."""
        return next((p for p in self.untimed if p != place and _MEASURE.fullmatch(self.words[p])), None)

    def running(self, place: int) -> int | None:
        """The share of each period that the unit ran, as the EPA gives it."""
        found = ((other, _RUNNING.fullmatch(self.words[other])) for other in self.untimed if other != place)
        own = f"{self.words[place]} "
        return next(
            (p for p, match in found if match and (not match["of"] or own.startswith(f"{match['of']} "))),
            None,
        )

    def identifies(self, place: int) -> bool:
        """By its label. "Gen (MW)" is a reading, though, and so is a "Plant" with decimals."""
        if not IDENTITY_LABEL.fullmatch(self.words[place]) or unit_in(self.labels[place]):
            return False
        return not any(is_value(cell) and re.search(r"[.,]\d*[1-9]", cell) for cell in self.cells[place])

    def series_labels(self) -> list[int]:
        """Columns that may tell series apart: by their label, or by holding words or few integers."""
        others = [
            place
            for place in self.untimed
            if (cells := self.cells[place])
            and not (self.identifies(place) or _COUNTER.fullmatch(self.words[place]))
            and not QUALITY_LABEL.fullmatch(self.words[place].rpartition(" ")[2])
            and (not self.numeric(place) or (all(map(str.isdecimal, cells)) and len(set(cells)) <= 30))
        ]
        return [place for place in self.untimed if self.identifies(place)] + others[:_MOST_LABELS]
