"""The signals of one file."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from loadshare.errors import InputError
from loadshare.historian.chosen import Chosen
from loadshare.historian.grid import Column, Floats
from loadshare.historian.header import key_of, listed
from loadshare.historian.marked import measured
from loadshare.historian.measures import Measure, parse_measure
from loadshare.historian.numbers import examples, read_numbers
from loadshare.historian.selection import matching, refuse_pooled
from loadshare.historian.signals import Fault, Signal
from loadshare.historian.times import read_times


class Part(Chosen):
    first_row = 0  # how many the files before it have

    def signals(
        self, plausible: Callable[[Measure | None], tuple[float, float]], first: str, date_order: str | None
    ) -> dict[str, Signal]:
        """Those with a row that --where keeps. `plausible` is for the one called `first`."""
        self.export = replace(self.export, date_order=self.export.date_order or date_order)
        chosen = [self.choose(column) for column in self.columns]
        columns, measures, factors = zip(
            *(measured(self.table, column, self._units(column)) for column, _ in chosen), strict=True
        )
        sizes = plausible(measures[0]) if self.names[0] == first else None
        numbers = read_numbers(self.table, columns, self.export.decimal, sizes)
        return {
            name: self._signal(column, measures[at], numbers[at] * factors[at], breaks)
            for at, (name, (column, breaks)) in enumerate(zip(self.names, chosen, strict=True))
            if len(column.rows)
        }

    def with_issue(self, name: str, signal: Signal) -> Signal:
        """Where times repeat, another column of times tells which run of a forecast each row is of."""
        place = self.layout.issued(self.time_places(self.by_key[key_of(name)]))
        if place is None or place not in self.table.by_place or len(np.unique(signal.seconds)) == len(signal):
            return signal
        with suppress(InputError):
            order = self.export.date_order or self.date_order()
            issued = read_times(self.table, [self.table.by_place[place]], order).seconds
            signal = replace(signal, issued=np.nan_to_num(issued)[signal.rows - self.first_row])
        return signal

    def no_numbers(self, signal: Signal) -> InputError | None:
        if np.isfinite(signal.values).any() or (signal.fault == Fault.QUALITY).any():
            return None
        return InputError(
            f'{self.table.path}: column "{signal.label}" holds no numbers{examples(signal.words)}; '
            "name another column, or export its values"
        )

    def of_unit(self, signal: Signal, name: str) -> Signal:
        """The rows that the unit column gives to `name`, which may be none. With no such column, all."""
        subject = f'column "{signal.label}"'
        if (column := self.unit_column) is not None:
            own = np.zeros(len(self.table), dtype=bool)
            own[column.rows[matching(column, name)]] = True
            signal = signal.take(own[signal.rows])
            subject = f'unit "{name}"'
        self._refuse_pooled(signal, subject)
        return replace(signal, rows=signal.rows + self.first_row) if self.first_row else signal

    def unit_names(self) -> list[str]:
        """Of the rows that --where keeps."""
        if (column := self.unit_column) is None:
            return []
        if self.conditions:
            column = column.take(np.isin(column.rows, self.choose(self.columns[0])[0].rows))
        return list(filter(None, column.coded()[0]))

    def denial(self, name: str, value: str) -> str | None:
        """What to say if the column of a --where never holds this value."""
        column = self.by_key[key_of(name)]
        if matching(column, value).any():
            return None
        return (
            f'{self.table.path}: column "{column.label}" never holds "{value}"; '
            f"it holds {listed(column.coded()[0], 30)}"
        )

    def identity(self) -> dict[str, str]:
        """By label, the one unit or plant that all the rows are of, unless the user has named the column."""
        named = {column.place for column in self.table.columns}
        places = [p for p in self.layout.series_labels() if self.layout.identifies(p) and p not in named]
        found = {self.layout.labels[place]: self.table.by_place[place].coded()[0] for place in places}
        return {
            label: words[0]
            for label, words in found.items()
            if len(words) == 1 and words[0] and not parse_measure(words[0])
        }

    def _refuse_pooled(self, signal: Signal, subject: str) -> None:
        """Unless --where names several units, which is the user's word that they are one."""
        read = signal.take(np.isfinite(signal.values))
        if len(read) and not any(
            len(values) > 1 and self.layout.identifies(c.place) for c, values in self.conditions
        ):
            refuse_pooled(self.table, self.layout, subject, read.rows, read.seconds, self.read_places)

    def _units(self, column: Column) -> Column | None:
        """The column of this one's unit of measure. In a wide file it cannot be that of every signal."""
        place = self.layout.measure_of(column.place)
        if place is None or place in {condition.place for condition, _ in self.conditions}:
            return None
        return (
            self.table.by_place[place].take(column.rows)
            if self.is_tag(column) or len(self.columns) == 1
            else None
        )

    def _signal(self, column: Column, measure: Measure | None, values: Floats, breaks: Floats) -> Signal:
        times = self.read_times(column)
        bad, words = self.bad(column)
        fault = np.zeros(len(values), np.int8)
        fault[blank := np.flatnonzero(np.isnan(values))] = Fault.WORD
        fault[bad] = Fault.QUALITY
        fault[empty := blank[column.take(blank).empty()]] = Fault.EMPTY
        if bad.any():
            words[empty], values[bad] = "", np.nan
        running = np.broadcast_to(1.0, len(values))
        if (place := self.layout.running(column.place)) is not None:
            shares = self.table.by_place[place].take(column.rows).each(_share)
            shares /= 60 if "min" in self.layout.labels[place].casefold() and shares.max() > 1 else 1
            running = shares if shares.max() <= 1 else running  # or it counts the hours of a lifetime
        return Signal(
            column.label,
            measure,
            column.rows,
            times.seconds if len(values) == len(self.table) else times.seconds[column.rows],
            values,
            fault,
            words,
            running,
            np.broadcast_to(0.0, len(values)),
            times.timing,
            breaks,
            np.unique(times.seconds[np.isfinite(times.seconds)]) if self.is_tag(column) else np.zeros(0),
        )


def _share(word: str) -> float:
    try:
        return float(word.replace(",", "."))
    except ValueError:
        return 1.0
