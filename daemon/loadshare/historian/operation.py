"""What each unit of a plant made and burnt, period by period, from one history."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from loadshare.errors import InputError
from loadshare.historian import Export, Reader, Signal
from loadshare.historian.conversion import in_heat_unit, in_mw, mw_per_count
from loadshare.historian.grid import Floats, Mask
from loadshare.historian.header import listed
from loadshare.historian.pairing import HELD, JOINED, Trace, closest
from loadshare.historian.sheets import MAX_ROWS
from loadshare.historian.signals import Fault
from loadshare.settings import Settings

_UNIT = "{unit}"
_STEPS_S = (60, 300, 600, 900, 1800, 3600)


@dataclass(frozen=True)
class Operation:
    """A row for each period, in order of time, and a column for each unit of the configuration."""

    start_s: Floats
    length_s: Floats
    load_mw: Floats  # 0 for a unit that was off; NaN where it is not known
    heat: Floats  # per hour, in the plant's heat_unit
    whole: Mask  # false where the unit started or stopped within the period
    zoned: bool
    dropped: dict[str, int]  # readings by reason
    notes: list[str]

    def __len__(self) -> int:
        return len(self.start_s)


def read_operation(
    export: Export, settings: Settings, load: str, heat: str, *, heat_is_input: bool, unit_column: str | None
) -> Operation:
    """Either `unit_column` holds the units' names, or "{unit}" stands for them in `load` and `heat`."""
    reader, by_unit = _signals(export, settings, load, heat, unit_column)
    table, dropped = reader.table, Counter[str]()
    traces = {}
    for index, (unit_load, unit_heat) in by_unit.items():
        unit_load = in_mw(table, unit_load, settings.units[index].model.max_mw, "")
        traces[index] = (_trace(reader, unit_load, dropped), _trace(reader, unit_heat, Counter()))
    start_s, length_s = _periods(reader, list(traces.values()))
    load_mw, heat_per_h = np.zeros((2, len(start_s), len(settings.units)))
    whole = np.ones(load_mw.shape, dtype=bool)
    for index, pair in traces.items():
        tried = [[trace.at(start_s, way) for trace in pair] for way in (HELD, JOINED)]
        best = closest([(mw.values, fuel.values) for mw, fuel in tried])
        mw, fuel = tried[best]
        if not all(
            np.isin(start_s[np.isfinite(s.values)], t.signal.seconds).all()
            for s, t in zip((mw, fuel), pair, strict=True)
        ):
            table.note(f"unit {settings.units[index].name}: between its rows, {(HELD, JOINED)[best]}")
        fuel = in_heat_unit(table, fuel, mw.values, settings.heat_unit, is_input=heat_is_input)
        off = (mw.running == 0) & (mw.fault != Fault.UNPAIRED)
        for name, signal, among in (("load", mw, ~off), ("heat", fuel, ~off & (mw.values > 0))):
            dropped.update({f"{name} {reason}": int(rows.sum()) for rows, reason in signal.faults(among)})
        load_mw[:, index] = np.where(off, 0, mw.values)
        burnt = fuel.values if heat_is_input else fuel.values * mw.values
        heat_per_h[:, index] = np.where(off | ((mw.values <= 0) & np.isnan(burnt)), 0, burnt)
        whole[:, index] = off | (mw.running >= 1)
    zoned = next(iter(by_unit.values()))[0].zoned
    return Operation(start_s, length_s, load_mw, heat_per_h, whole, zoned, dict(+dropped), table.notes)


def _signals(
    export: Export, settings: Settings, load: str, heat: str, unit_column: str | None
) -> tuple[Reader, dict[int, tuple[Signal, Signal]]]:
    """The load and heat of each unit that the file has, by its place in the configuration."""
    names = [unit.name for unit in settings.units]
    if not names:
        raise InputError("the configuration has no [[unit]]; add one for each unit of the plant")
    if [_UNIT in load, _UNIT in heat] != [unit_column is None] * 2:
        raise InputError(
            "say which rows or columns are each unit's: either --unit-column COL, or {unit} for its name "
            'in both columns, as in --load "{unit} MW"'
        )
    columns = (
        [load, heat] if unit_column else [c.replace(_UNIT, name) for name in names for c in (load, heat)]
    )
    reader = Reader(export, columns, unit_column)
    largest_mw = max(unit.model.max_mw for unit in settings.units)
    signals = reader.signals(
        lambda measure: (0.02 * (top := largest_mw / mw_per_count(measure, largest_mw)), 2 * top)
    )
    if unit_column is None:
        return reader, dict(enumerate(zip(signals[::2], signals[1::2], strict=True)))
    found = {
        index: (reader.of_unit(signals[0], name), reader.of_unit(signals[1], name))
        for index, name in enumerate(names)
    }
    absent = [name for index, name in enumerate(names) if not len(found[index][0])]
    if len(absent) == len(names):
        raise InputError(
            f'{export.path}: column "{unit_column}" holds {listed(reader.unit_names(), 30)}, but the units '
            f"are {listed(names, 30)}; give each unit the name that the file has for it"
        )
    if absent:
        reader.table.note(f"no rows are of {listed(absent)}, so counted as off throughout")
    return reader, {index: pair for index, pair in found.items() if len(pair[0])}


def _trace(reader: Reader, signal: Signal, dropped: Counter[str]) -> Trace:
    signal = signal.stored()
    timed = int(np.isfinite(signal.seconds).sum())
    if not timed:
        raise reader.untimed or InputError(f'{reader.table.path}: "{signal.label}" has no rows for some unit')
    trace = Trace.of(signal)
    repeats = timed - len(trace.signal)
    at_its_time = trace.at(signal.seconds[np.isfinite(signal.seconds)], None).values
    clashes = int((np.abs(at_its_time - signal.values[np.isfinite(signal.seconds)]) > 0).sum())
    if clashes > max(2, np.isfinite(signal.values).sum() / 4):
        raise InputError(
            f'{reader.table.path}: {clashes:,} rows of "{signal.label}" repeat a time with another value; '
            "if the date and its clock or hour are in two columns, give --time for each"
        )
    dropped.update({"time is not readable": len(signal) - timed, "time is repeated": repeats})
    return trace


def _periods(reader: Reader, traces: list[tuple[Trace, Trace]]) -> tuple[Floats, Floats]:
    """The file's own times where the signals share them, and else even steps, as long as the heat's."""
    every = np.unique(np.concatenate([trace.signal.seconds for pair in traces for trace in pair]))
    if len(every) < 2:
        raise InputError(f"{reader.table.path} has only one time; export a longer period")
    heat = max((pair[1] for pair in traces), key=lambda trace: len(trace.signal))
    heat_s = min(float(np.median(heat.length_s)), _STEPS_S[-1])
    most = max(len(trace.signal) for pair in traces for trace in pair)
    if np.median(np.diff(every)) >= 0.8 * heat_s and len(every) <= 1.25 * most:
        length_s = np.max([_lasting(trace, every) for pair in traces for trace in pair], axis=0)
        return every, np.minimum(length_s, np.diff(every, append=np.inf))
    step_s = next(step for step in _STEPS_S if step >= 0.9 * heat_s)
    if (every[-1] - every[0]) / step_s > MAX_ROWS:
        raise InputError(f"{reader.table.path} spans over {MAX_ROWS:,} periods; export a shorter time")
    start_s = np.arange(every[0] + (heat.signal.seconds[0] - every[0]) % step_s, every[-1] + 1, step_s)
    start_s = start_s[np.any([_lasting(pair[0], start_s) > 0 for pair in traces], axis=0)]
    reader.table.note(f"the signals have their own times, and are compared every {step_s // 60} min")
    return start_s, np.full(len(start_s), float(step_s))


def _lasting(trace: Trace, seconds: Floats) -> Floats:
    """How much longer the signal's value lasts at each of these times."""
    before = np.searchsorted(trace.signal.seconds, seconds, side="right") - 1
    ends_s = (trace.signal.seconds + trace.length_s)[before]
    return np.where(before >= 0, np.maximum(ends_s - seconds, 0), 0)
