"""The named columns of one file: the times that each goes by, and the rows that `--where` keeps."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from loadshare.errors import InputError
from loadshare.historian.columns import read_laid_out
from loadshare.historian.dates import CLOSEST
from loadshare.historian.export import Export
from loadshare.historian.grid import Cells, Column, Floats, Mask
from loadshare.historian.header import key_of, text_of
from loadshare.historian.layout import TimePlaces
from loadshare.historian.quality import judge
from loadshare.historian.selection import conditions, matching, tells_apart
from loadshare.historian.sources import Source
from loadshare.historian.times import Times, read_times


class Chosen:
    def __init__(
        self,
        source: Source,
        export: Export,
        names: Sequence[str],
        unit_column: str | None,
        notes: list[str],
    ) -> None:
        allowed = conditions(export.where)
        named = [*names, *([unit_column] if unit_column else [])]
        asked = [*export.time, *named]
        asked += [name for name in allowed if key_of(name) not in map(key_of, asked)]
        self.export, self.names = export, names
        self.table, self.layout = read_laid_out(source, export.time, asked[len(export.time) :])
        notes += self.table.notes
        self.table.notes = notes
        self.by_key = dict(zip(map(key_of, asked), self.table.columns, strict=True))
        self.columns = self.table.columns[len(export.time) :][: len(names)]
        self.conditions = [(self.by_key[key_of(name)], values) for name, values in allowed.items()]
        self.unit_column = self.by_key[key_of(unit_column)] if unit_column else None
        self.read_places = {c.place for c in self.table.columns[: len(export.time) + len(named)]}
        self._times: dict[TimePlaces, Times] = {}
        self.untimed: InputError | None = None  # why the rows have no times, which not every use needs

    def date_order(self) -> str | None:
        with suppress(InputError):
            return self.read_times(self.columns[0]).order
        return None

    def choose(self, column: Column) -> tuple[Column, Floats]:
        """The column's rows that --where keeps, and the times past which none of their values holds."""
        table, seconds = self.table, self.read_times(column).seconds
        stops = np.array(table.stops, dtype=np.intp)
        # A marker with no time of its own stands right after the row before it.
        breaks = [np.where(np.isnan(seconds[stops]), seconds[stops - 1] + 1, seconds[stops])]
        kept = ~np.isin(column.rows, stops)
        if len({self.time_places(other) for other in self.columns}) > 1 or len(self.layout.clocks) > 1:
            # The columns of a tag with fewer rows end early.
            kept &= ~(table.by_place[self.time_places(column)[-1]].empty()[column.rows] & column.empty())
        series = np.ones(len(table), dtype=bool)
        states = []
        for condition, values in self.conditions:
            hits = np.any([matching(condition, value) for value in values], axis=0)
            whole = len(condition.rows) == len(table) and self.time_places(condition) == self.time_places(
                column
            )
            if whole and (
                self.layout.identifies(condition.place) or tells_apart(self.layout, condition, seconds)
            ):
                series &= hits
            else:
                states.append((condition, hits, whole))
        kept &= series[column.rows]
        for condition, hits, whole in states:
            written = ~condition.empty()
            if whole and written.mean() > 0.5:
                breaks.append(seconds[column.rows[kept & ~hits[column.rows]]])
                kept &= hits[column.rows]
            else:
                own = written & series[condition.rows]
                during, ends = self._during(condition.take(own), hits[own], seconds[column.rows])
                kept &= during
                breaks.append(ends)
        ends = np.concatenate(breaks)
        if len(ends):
            ends = np.setdiff1d(ends[np.isfinite(ends)], seconds[column.rows[kept]])
        return column.take(kept), ends

    def _during(self, state: Column, hits: Mask, at_s: Floats) -> tuple[Mask, Floats]:
        """Whether a state that is logged at its own times matched at each of these, and when it did not."""
        seconds = self.read_times(state).seconds[state.rows]
        if self.untimed:
            raise self.untimed
        self.table.note(f'"{state.label}" is logged at its own times; each value holds until its next')
        hits = hits & ~self.bad(state)[0]
        order = np.argsort(seconds, kind="stable")[: int(np.isfinite(seconds).sum())]
        seconds, hits = seconds[order], hits[order]
        during = np.append(False, hits)[np.searchsorted(seconds, at_s, side="right")]
        return during & np.isfinite(at_s), seconds[~hits]

    def time_places(self, column: Column) -> TimePlaces:
        """--time counts, unless the file repeats its name or the signals have different times."""
        layout, given = self.layout, self.table.columns[: len(self.export.time)]
        own = layout.clock_of(column.place)
        if not given:
            return own
        several = len({layout.clock_of(other.place) for other in self.columns}) > 1
        several |= own != layout.clock_of(self.columns[0].place)
        twins = any(layout.labels.count(time.label) > 1 for time in given)
        if own and (several or twins) and given[-1].place not in own:
            return own
        return tuple(time.place for time in given)

    def read_times(self, column: Column) -> Times:
        """Of every row of the table, on the column's clock."""
        clock, export = self.time_places(column), self.export
        if clock not in self._times:
            try:
                if not clock:
                    raise InputError(
                        f"{self.table.path} has no column of times that can be found; pass --time"
                    )
                order = export.date_order or (None if export.time else CLOSEST)
                self._times[clock] = read_times(
                    self.table, [self.table.by_place[p] for p in clock], order, export.timezone
                )
            except InputError as error:
                others = {self.time_places(other) for other in self.columns} - {clock}
                if export.time or any(self._cells(other) != self._cells(clock) for other in others):
                    raise
                self.untimed = error
                self._times[clock] = Times(np.full(len(self.table), np.nan))
        return self._times[clock]

    def _cells(self, clock: TimePlaces) -> list[list[str]]:
        return [list(map(text_of, self.table.by_place[place].cells)) for place in clock]

    def bad(self, column: Column) -> tuple[Mask, Cells]:
        """--where on a quality column overrules it."""
        judged = {column.place for column in self.table.columns}
        return judge(self.table, self.layout, column, judged, is_tag=self.is_tag(column))

    def is_tag(self, column: Column) -> bool:
        return column.label != self.layout.labels[column.place]
