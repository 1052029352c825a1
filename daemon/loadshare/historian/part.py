"""The signals of one file."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from loadshare.errors import InputError
from loadshare.historian.columns import read_laid_out
from loadshare.historian.export import Export
from loadshare.historian.grid import Column, Floats, Mask
from loadshare.historian.header import key_of, listed, text_of
from loadshare.historian.layout import TimePlaces
from loadshare.historian.measures import Measure, measure_in, parse_measure
from loadshare.historian.numbers import examples, read_numbers
from loadshare.historian.quality import bad_rows
from loadshare.historian.selection import conditions, matching, refuse_pooled, tells_apart
from loadshare.historian.signals import Fault, Signal
from loadshare.historian.sources import Source
from loadshare.historian.times import CLOSEST, Times, read_times


class Part:
    """`first_row` counts the rows of the files before it."""

    def __init__(
        self,
        source: Source,
        export: Export,
        names: Sequence[str],
        unit_column: str | None,
        first_row: int,
        notes: list[str],
    ) -> None:
        allowed = conditions(export.where)
        named = [*names, *([unit_column] if unit_column else [])]
        asked = [*export.time, *named]
        asked += [name for name in allowed if key_of(name) not in map(key_of, asked)]
        self.export, self.names, self.first_row = export, names, first_row
        self.table, self._layout = read_laid_out(source, export.time, asked[len(export.time) :])
        notes += self.table.notes
        self.table.notes = notes
        self._by_key = dict(zip(map(key_of, asked), self.table.columns, strict=True))
        self._columns = self.table.columns[len(export.time) :][: len(names)]
        self._conditions = [(self._by_key[key_of(name)], values) for name, values in allowed.items()]
        self._unit_column = self._by_key[key_of(unit_column)] if unit_column else None
        self._read_places = {c.place for c in self.table.columns[: len(export.time) + len(names)]}
        self._times: dict[TimePlaces, Times] = {}
        self.untimed: InputError | None = None  # why the rows have no times, which not every use needs

    def date_order(self) -> str | None:
        with suppress(InputError):
            return self._read_times(self._columns[0]).order
        return None

    def signals(
        self, plausible: Callable[[Measure | None], tuple[float, float]], first: str, date_order: str | None
    ) -> dict[str, Signal]:
        """Those with a row that --where keeps. `plausible` is for the one called `first`."""
        self.export = replace(self.export, date_order=self.export.date_order or date_order)
        chosen = [self._choose(column) for column in self._columns]
        columns = [column for column, _ in chosen]
        measures = [self._measure(column) for column in columns]
        sizes = plausible(measures[0]) if self.names[0] == first else None
        numbers = read_numbers(self.table, columns, self.export.decimal, sizes)
        return {
            name: self._signal(column, measure, values, breaks)
            for name, (column, breaks), measure, values in zip(
                self.names, chosen, measures, numbers, strict=True
            )
            if len(values)
        }

    def no_numbers(self, signal: Signal) -> InputError | None:
        if not np.isin(signal.fault, (Fault.EMPTY, Fault.WORD)).all():
            return None
        return InputError(
            f'{self.table.path}: column "{signal.label}" holds no numbers{examples(signal.words)}; '
            "name another column, or export its values"
        )

    def of_unit(self, signal: Signal, name: str) -> Signal:
        """The rows that the unit column gives to `name`, which may be none. With no such column, all."""
        subject = f'column "{signal.label}"'
        if (column := self._unit_column) is not None:
            signal = signal.take(np.isin(signal.rows, column.rows[matching(column, name)]))
            subject = f'unit "{name}"'
        self._refuse_pooled(signal, subject)
        return replace(signal, rows=signal.rows + self.first_row)

    def unit_names(self) -> list[str]:
        """Of the rows that --where keeps."""
        if self._unit_column is None:
            return []
        rows = self._choose(self._columns[0])[0].rows
        return list(filter(None, self._unit_column.take(np.isin(self._unit_column.rows, rows)).coded()[0]))

    def denial(self, name: str, value: str) -> str | None:
        """What to say if the column of a --where never holds this value."""
        column = self._by_key[key_of(name)]
        if matching(column, value).any():
            return None
        return (
            f'{self.table.path}: column "{column.label}" never holds "{value}"; '
            f"it holds {listed(column.coded()[0], 30)}"
        )

    def identity(self) -> dict[str, str]:
        """By label, the one unit or plant that all the rows are of, unless the user has named the column."""
        named = {column.place for column in self.table.columns}
        places = [p for p in self._layout.series_labels() if self._layout.identifies(p) and p not in named]
        found = {self._layout.labels[place]: self.table.by_place[place].coded()[0] for place in places}
        return {
            label: words[0]
            for label, words in found.items()
            if len(words) == 1 and words[0] and not parse_measure(words[0])
        }

    def _refuse_pooled(self, signal: Signal, subject: str) -> None:
        """Unless --where names several units, which is the user's word that they are one."""
        read = signal.take(np.isfinite(signal.values))
        if len(read) and not any(
            len(values) > 1 and self._layout.identifies(c.place) for c, values in self._conditions
        ):
            refuse_pooled(self.table, self._layout, subject, read.rows, read.seconds, self._read_places)

    def _clock(self, column: Column) -> TimePlaces:
        """--time counts, unless the file repeats its name or the signals have different times."""
        layout, given = self._layout, self.table.columns[: len(self.export.time)]
        own = layout.clock_of(column.place)
        if not given:
            return own
        several = len({layout.clock_of(other.place) for other in self._columns}) > 1
        several |= own != layout.clock_of(self._columns[0].place)
        twins = any(layout.labels.count(time.label) > 1 for time in given)
        if own and (several or twins) and given[-1].place not in own:
            return own
        return tuple(time.place for time in given)

    def _read_times(self, column: Column) -> Times:
        """Of every row of the table, on the column's clock."""
        clock, export = self._clock(column), self.export
        if clock not in self._times:
            try:
                if not clock:
                    raise InputError(
                        f"{self.table.path} has no column of times that can be found; pass --time"
                    )
                order = export.date_order or (None if export.time else CLOSEST)
                self._times[clock] = read_times(self.table, [self.table.by_place[p] for p in clock], order)
            except InputError as error:
                others = {self._clock(other) for other in self._columns} - {clock}
                if export.time or any(self._cells(other) != self._cells(clock) for other in others):
                    raise
                self.untimed = error
                self._times[clock] = Times(np.full(len(self.table), np.nan))
        return self._times[clock]

    def _cells(self, clock: TimePlaces) -> list[list[object]]:
        return [self.table.by_place[place].cells for place in clock]

    def _choose(self, column: Column) -> tuple[Column, Floats]:
        """The column's rows that --where keeps, and the times past which none of their values holds."""
        table, seconds = self.table, self._read_times(column).seconds
        stops = np.array(table.stops, dtype=np.intp)
        # A marker with no time of its own stands right after the row before it.
        breaks = [np.where(np.isnan(seconds[stops]), seconds[stops - 1] + 1, seconds[stops])]
        kept = ~np.isin(column.rows, stops)
        if len({self._clock(other) for other in self._columns}) > 1 or len(self._layout.clocks) > 1:
            # The columns of a tag with fewer rows end early.
            timed = table.by_place[self._clock(column)[-1]].each(bool)[column.rows]
            kept &= timed | column.each(bool)
        series = np.ones(len(table), dtype=bool)
        states = []
        for condition, values in self._conditions:
            hits = np.any([matching(condition, value) for value in values], axis=0)
            whole = len(condition.rows) == len(table) and self._clock(condition) == self._clock(column)
            if whole and (
                self._layout.identifies(condition.place) or tells_apart(self._layout, condition, seconds)
            ):
                series &= hits
            else:
                states.append((condition, hits, whole))
        kept &= series[column.rows]
        for condition, hits, whole in states:
            written = condition.each(bool)
            if whole and written.mean() > 0.5:
                breaks.append(seconds[column.rows[kept & ~hits[column.rows]]])
                kept &= hits[column.rows]
            else:
                own = written & series[condition.rows]
                during, ends = self._during(condition.take(own), hits[own], seconds[column.rows])
                kept &= during
                breaks.append(ends)
        ends = np.concatenate(breaks)
        return column.take(kept), np.setdiff1d(ends[np.isfinite(ends)], seconds[column.rows[kept]])

    def _during(self, state: Column, hits: Mask, at_s: Floats) -> tuple[Mask, Floats]:
        """Whether a state that is logged at its own times matched at each of these, and when it did not."""
        seconds = self._read_times(state).seconds[state.rows]
        if self.untimed:
            raise self.untimed
        self.table.note(f'"{state.label}" is logged at its own times; each value holds until its next')
        hits = hits & ~self._bad(state)[0]
        order = np.argsort(seconds, kind="stable")[: int(np.isfinite(seconds).sum())]
        seconds, hits = seconds[order], hits[order]
        during = np.append(False, hits)[np.searchsorted(seconds, at_s, side="right")]
        return during & np.isfinite(at_s), seconds[~hits]

    def _measure(self, column: Column) -> Measure | None:
        place = self._layout.measure_of(column.place)
        if place is not None and place not in {condition.place for condition, _ in self._conditions}:
            words = self.table.by_place[place].take(column.rows).coded()[0]
            found = {measure[:2]: measure for word in words if (measure := parse_measure(word))}
            # In a wide file, such a column cannot be that of every signal.
            if found and (self._is_tag(column) or len(self._columns) == 1):
                if len(found) > 1:
                    raise InputError(
                        f'{self.table.path}: "{column.label}" is given in {listed(words)}; '
                        f'keep one with --where "{self._layout.labels[place]}={words[0]}"'
                    )
                return next(iter(found.values()))
        marked = any(text_of(cell).endswith("%") for cell in column.cells[:100])
        return measure_in(column.label, "%" if marked else column.unit)

    def _bad(self, column: Column) -> tuple[Mask, np.ndarray]:
        """The rows of bad quality, with the word that says so. --where on a quality column overrules it."""
        bad, words = np.zeros(len(column.rows), dtype=bool), np.array(column.cells, dtype=object)
        judged = self._read_places | {condition.place for condition, _ in self._conditions}
        unsettled: list[InputError] = []
        for place, kind in self._layout.qualities_of(column.place):
            if place in judged:
                continue
            quality = self.table.by_place[place].take(column.rows)
            # Beside a tag's value, a status cannot be the state of a unit.
            try:
                rows = bad_rows(
                    self.table, quality, "status" if kind == "state" and self._is_tag(column) else kind
                )
            except InputError as error:
                unsettled.append(error)
                continue
            words[rows] = np.array(quality.cells, dtype=object)[rows]
            bad |= rows
        if unsettled and not bad.any():  # some exports give the same verdict in several codes
            raise unsettled[0]
        return bad, words

    def _signal(self, column: Column, measure: Measure | None, values: Floats, breaks: Floats) -> Signal:
        times = self._read_times(column)
        bad, words = self._bad(column)
        empty = np.array([not text_of(cell) for cell in column.cells], dtype=bool)
        words[empty] = ""
        fault = np.select(
            [empty, bad, np.isnan(values)], [Fault.EMPTY, Fault.QUALITY, Fault.WORD], Fault.NONE
        )
        running = np.ones(len(values))
        if (place := self._layout.running) is not None:
            shares = self.table.by_place[place].take(column.rows).each(_share)
            running = shares if shares.max() <= 1 else running  # or it counts the hours of a lifetime
        return Signal(
            column.label,
            measure,
            column.rows,
            times.seconds[column.rows],
            np.where(bad, np.nan, values),
            fault.astype(np.int8),
            words,
            running,
            times.clock,
            breaks,
            np.unique(times.seconds[np.isfinite(times.seconds)]) if self._is_tag(column) else np.zeros(0),
        )

    def _is_tag(self, column: Column) -> bool:
        return column.label != self._layout.labels[column.place]


def _share(word: str) -> float:
    try:
        return float(word.replace(",", "."))
    except ValueError:
        return 1.0
