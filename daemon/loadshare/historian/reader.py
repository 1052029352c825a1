"""The signals of several files as one history, on one clock."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from loadshare.errors import InputError
from loadshare.historian.clock import Clock
from loadshare.historian.export import Export
from loadshare.historian.grid import Remarks
from loadshare.historian.header import UnknownColumnsError, key_of, listed
from loadshare.historian.joining import joined
from loadshare.historian.local import FILES_CLOCK, inferred_clock, shown, steadied
from loadshare.historian.measures import Measure
from loadshare.historian.part import Part
from loadshare.historian.selection import conditions
from loadshare.historian.signals import Signal
from loadshare.historian.sources import Source, open_sources

Plausible = Callable[[Measure | None], tuple[float, float]]


class Reader(Remarks):
    """Reads each file once, for those of the signals called `names` that it has.

    Those that are `spare` may be in no file, or in one that has only times beside them, as daily prices do.
    """

    def __init__(
        self,
        export: Export,
        names: Sequence[str],
        unit_column: str | None = None,
        spare: Collection[str] = (),
        sources: Sequence[Source] = (),
    ) -> None:
        super().__init__(export.name)
        if len(export.time) > 2:
            raise InputError(
                f"--time is given {len(export.time)} times; give one column, or the date's and the clock's"
            )
        self.export, self.clock = export, FILES_CLOCK
        self._names, self._spare = names, spare
        self._parts: list[Part] = []
        self.lacking: dict[str, InputError] = {}  # for each name that no file has, what a file said to it
        sources = sources or open_sources(export.paths)
        self._several = len(sources) > 1
        for source in sources:
            self._add(source, export, names, unit_column)
        for name in names:
            if any(name in part.names for part in self._parts):
                self.lacking.pop(name, None)
            elif name not in spare:
                raise self.lacking[name]
        for name, values in conditions(export.where).items():
            for value in values:
                denials = [part.denial(name, value) for part in self._parts if part.export.where]
                if denials and all(denials) and denials[0]:
                    raise InputError(denials[0])

    def _add(self, source: Source, export: Export, names: Sequence[str], unit_column: str | None) -> None:
        """Tries again without what the file lacks, where it may lack that."""
        try:
            part = Part(source, export, names, unit_column, self.notes)
        except UnknownColumnsError as error:
            missing = set(error.missing)
            left = [name for name in names if name not in missing]
            self.lacking = dict.fromkeys(missing & set(names), error) | self.lacking
            if not left and source.member and self._several:
                return self.note(f"{source.name} has none of the columns, and is left out")
            if left and set(left) <= set(self._spare):
                time = [name for name in export.time if name not in missing]
                export = replace(
                    export, time=time, where=() if missing & set(conditions(export.where)) else export.where
                )
                return self._add(source, export, left, None if unit_column in missing else unit_column)
            if left and missing <= set(names if self._several else self._spare):
                return self._add(source, export, left, unit_column)
            raise
        part.first_row = sum(len(other.table) for other in self._parts)
        return self._parts.append(part)

    @property
    def untimed(self) -> InputError | None:
        """Why some rows have no times, which not every use needs."""
        return next((part.untimed for part in self._parts if part.untimed), None)

    def where(self, row: int) -> str:
        part = next(part for part in reversed(self._parts) if part.first_row <= row)
        return part.table.where(row - part.first_row)

    def unit_names(self) -> list[str]:
        """What the unit column holds, in the files' order and first spelling."""
        names: dict[str, str] = {}
        for part in self._parts:
            for name in part.unit_names():
                names.setdefault(key_of(name), name)
        return list(names.values())

    def signals(
        self, plausible: Plausible, units: Sequence[str] = ("",), *, runs: bool = False
    ) -> list[dict[str, Signal]]:
        """For each of the unit column's `units`, its signals by name; one with no rows is left out.

        `plausible` gives the range of the first signal in its measure, which may settle a decimal mark.
        With `runs`, rows of several files may have the same time.
        """
        if self._several:
            self._refuse_several_units()
        pieces: dict[tuple[str, str], list[Signal]] = {}
        blanks: dict[str, list[InputError | None]] = {}
        # A file whose dates are plain settles the order of day and month for the others.
        orders = {part.date_order() for part in self._parts} - {None}
        order = orders.pop() if len(orders) == 1 else None
        for part in self._parts:
            found = part.signals(plausible, self._names[0], order)
            for name, signal in found.items():
                blanks.setdefault(name, []).append(part.no_numbers(signal))
                for unit in units:
                    if len(own := part.of_unit(signal, unit)):
                        own = part.with_issue(name, own) if runs else own
                        pieces.setdefault((unit, name), []).append(own)
        for name in self._names:
            if name not in blanks and name not in self._spare:
                raise InputError(f'{self.path}: no row of "{name}" meets every --where; check them')
            if all(errors := blanks.get(name, [None])) and errors[0]:
                raise errors[0]
        every = [signal for own in pieces.values() for signal in own]
        self._settle_clock(every)
        steady = steadied(every, self.clock, self)
        whole = {key: joined(self, [next(steady) for _ in own], runs=runs) for key, own in pieces.items()}
        return [{name: signal for (of, name), signal in whole.items() if of == unit} for unit in units]

    def _refuse_several_units(self) -> None:
        """Each file may be of one unit, and yet not of the same."""
        seen: dict[str, dict[str, str]] = {}
        for part in self._parts:
            for name in part.names:
                for label, word in part.identity().items():
                    words = seen.setdefault(f"{name}\n{key_of(label)}", {})
                    words.setdefault(key_of(word), word)
                    if len(words) > 1:
                        raise InputError(
                            f'{self.path}: column "{label}" holds {listed(list(words.values()))} in '
                            f'different files; keep one with --where "{label}={word}"'
                        )

    def _settle_clock(self, signals: list[Signal]) -> None:
        timed = [signal for signal in signals if np.isfinite(signal.seconds).any()]
        named = [signal.timing.clock for signal in timed]
        if self.export.timezone:
            self.clock = Clock.of(self.export.timezone)
        elif any(named):
            if not all(named):
                raise InputError(
                    f"{self.path}: some times have a UTC offset and some none; write all alike, "
                    "or set [plant] timezone"
                )
            self.clock = (named[0] if named.count(named[0]) == len(named) else None) or Clock()
        elif timed:
            self.clock = inferred_clock(timed)
            if self.clock == FILES_CLOCK:
                return
            ends_s = np.array([end(signal.seconds) for signal in timed for end in (np.nanmin, np.nanmax)])
            ends_s = self.clock.steady(ends_s)
            for change in self.clock.changes(ends_s.min(), ends_s.max() + 1):
                self.note(
                    f"the clock goes {'back' if change.back else 'forward'} an hour at "
                    f"{shown(change.walls_s[0])}: read as daylight saving; to be sure, set [plant] timezone"
                )
