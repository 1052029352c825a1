"""What each unit of a plant made and burnt, period by period, from one history."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from loadshare.errors import InputError
from loadshare.historian import Clock, Export, Reader, Signal
from loadshare.historian.conversion import heat_unit_of, in_heat_unit, in_mw, per_heat_unit
from loadshare.historian.grid import Floats, Mask
from loadshare.historian.pairing import HELD, JOINED, Trace, closest
from loadshare.historian.signals import Fault
from loadshare.historian.sources import MAX_ROWS
from loadshare.historian.units import unit_signals

_STEPS_S = (60, 300, 600, 900, 1800, 3600)


@dataclass(frozen=True)
class Operation:
    """A row for each period, in order of time, and a column for each unit of `names`."""

    start_s: Floats
    length_s: Floats
    load_mw: Floats  # 0 for a unit that was off; NaN where it is not known
    heat: Floats  # per hour, in the plant's heat_unit
    whole: Mask  # false where the unit started or stopped within the period
    clock: Clock
    dropped: dict[str, int]  # readings by reason
    notes: list[str]
    names: tuple[str, ...] = ()
    heat_unit: str = ""
    price: Floats | None = None  # of one heat_unit; NaN where it is not known

    def __len__(self) -> int:
        return len(self.start_s)


def read_operation(
    export: Export,
    ratings_mw: Mapping[str, float] | None,
    heat_unit: str | None,
    load: str,
    heat: str,
    *,
    heat_is_input: bool,
    unit_column: str | None,
    price: str | None = None,
) -> Operation:
    """Either `unit_column` holds the units' names, or "{unit}" stands for them in `load` and `heat`.

    `ratings_mw` gives each unit's max_mw. Without it the units are those of the file, and without
    `heat_unit` so is the unit of heat.
    """
    reader, by_unit = unit_signals(export, ratings_mw, load, heat, price, unit_column)
    names, dropped, traces = tuple(by_unit), Counter[str](), {}
    remedy = "export it in MW, or give the unit's max_mw in a configuration"
    for name, (unit_load, unit_heat, _) in by_unit.items():
        if unit_load is not None and unit_heat is not None:
            unit_load = in_mw(reader, unit_load, ratings_mw[name] if ratings_mw else None, remedy)
            traces[name] = (_trace(reader, unit_load, dropped), _trace(reader, unit_heat, Counter()))
    start_s, length_s = _periods(reader, list(traces.values()))
    paired = {name: _paired(reader, name, pair, start_s) for name, pair in traces.items()}
    if heat_unit is None:
        mw, fuel = max(paired.values(), key=lambda pair: int((pair[1].values > 0).sum()))
        heat_unit = heat_unit_of(reader, fuel, mw.values, is_input=heat_is_input)
    load_mw, heat_per_h = (np.zeros((len(start_s), len(names)), order="F") for _ in range(2))
    whole = np.ones_like(load_mw, dtype=bool)
    for name, (mw, fuel) in paired.items():
        index = names.index(name)
        fuel = in_heat_unit(reader, fuel, mw.values, heat_unit, is_input=heat_is_input)
        off = (mw.running == 0) & (mw.fault != Fault.UNPAIRED)
        for what, signal, among in (("load", mw, ~off), ("heat", fuel, ~off & (mw.values > 0))):
            dropped.update({f"{what} {reason}": int(rows.sum()) for rows, reason in signal.faults(among)})
        burnt = fuel.values if heat_is_input else fuel.values * mw.values
        np.copyto(load_mw[:, index], mw.values, where=~off)
        np.copyto(heat_per_h[:, index], burnt, where=~(off | ((mw.values <= 0) & np.isnan(burnt))))
        whole[:, index] = off | (mw.running >= 1)
    prices = None
    if price is not None:
        prices = np.column_stack([_held(reader, own[2], heat_unit, start_s) for own in by_unit.values()])
    return Operation(
        start_s,
        length_s,
        load_mw,
        heat_per_h,
        whole,
        reader.clock,
        dict(+dropped),
        reader.notes,
        names,
        heat_unit,
        prices,
    )


def _paired(reader: Reader, name: str, pair: tuple[Trace, Trace], start_s: Floats) -> tuple[Signal, Signal]:
    """A unit's load and heat in each period."""
    if all(np.array_equal(trace.signal.seconds, start_s) for trace in pair):
        return pair[0].signal, pair[1].signal
    tried = [[trace.at(start_s, way) for trace in pair] for way in (HELD, JOINED)]
    best = closest([(mw.values, fuel.values) for mw, fuel in tried])
    mw, fuel = tried[best]
    if not all(
        np.isin(start_s[np.isfinite(s.values)], t.signal.seconds).all()
        for s, t in zip((mw, fuel), pair, strict=True)
    ):
        reader.note(f"unit {name}: between its rows, {(HELD, JOINED)[best]}")
    return mw, fuel


def _held(reader: Reader, price: Signal | None, heat_unit: str, start_s: Floats) -> Floats:
    """Each price holds until the next, however far off that is."""
    if price is None:
        return np.full(len(start_s), np.nan)
    if np.isnan(price.seconds).all() and reader.untimed:
        raise reader.untimed
    price = per_heat_unit(reader, price, heat_unit)
    price = price.take(np.isfinite(price.values) & np.isfinite(price.seconds))
    price = price.ordered()
    return np.append(np.nan, price.values)[np.searchsorted(price.seconds, start_s, "right")]


def _trace(reader: Reader, signal: Signal, dropped: Counter[str]) -> Trace:
    signal = signal.stored()
    timed = int(np.isfinite(signal.seconds).sum())
    if not timed:
        raise reader.untimed or InputError(f'{reader.path}: "{signal.label}" has no rows for some unit')
    trace = Trace.of(signal)
    repeats = timed - len(trace.signal)
    clashes = int((np.abs(trace.at(signal.seconds, None).values - signal.values) > 0).sum()) if repeats else 0
    if clashes > max(2, np.isfinite(signal.values).sum() / 4):
        raise InputError(
            f'{reader.path}: {clashes:,} rows of "{signal.label}" repeat a time with another value; '
            "if the date and its clock or hour are in two columns, give --time for each"
        )
    dropped.update({"time is not readable": len(signal) - timed, "time is repeated": repeats})
    return trace


def _periods(reader: Reader, traces: list[tuple[Trace, Trace]]) -> tuple[Floats, Floats]:
    """The file's own times where the signals share them, and else even steps, as long as the heat's."""
    every, *others = (trace.signal.seconds for pair in traces for trace in pair)
    others = [own for own in others if not np.array_equal(own, every)]
    if not others and len(every) > 1:
        return every, reduce(np.maximum, (trace.length_s for pair in traces for trace in pair))
    every = np.unique(np.concatenate([every, *others]))
    if len(every) < 2:
        raise InputError(f"{reader.path} has only one time; export a longer period")
    heat = max((pair[1] for pair in traces), key=lambda trace: len(trace.signal))
    heat_s = min(float(np.median(heat.length_s)), _STEPS_S[-1])
    most = max(len(trace.signal) for pair in traces for trace in pair)
    if np.median(np.diff(every)) >= 0.8 * heat_s and len(every) <= 1.25 * most:
        length_s = np.max([_lasting(trace, every) for pair in traces for trace in pair], axis=0)
        return every, np.minimum(length_s, np.diff(every, append=np.inf))
    step_s = next(step for step in _STEPS_S if step >= 0.9 * heat_s)
    if (every[-1] - every[0]) / step_s > MAX_ROWS:
        raise InputError(f"{reader.path} spans over {MAX_ROWS:,} periods; export a shorter time")
    start_s = np.arange(every[0] + (heat.signal.seconds[0] - every[0]) % step_s, every[-1] + 1, step_s)
    start_s = start_s[np.any([_lasting(pair[0], start_s) > 0 for pair in traces], axis=0)]
    reader.note(f"the signals have their own times, and are compared every {step_s // 60} min")
    return start_s, np.full(len(start_s), float(step_s))


def _lasting(trace: Trace, seconds: Floats) -> Floats:
    """How much longer the signal's value lasts at each of these times."""
    before = np.searchsorted(trace.signal.seconds, seconds, side="right") - 1
    ends_s = (trace.signal.seconds + trace.length_s)[before]
    return np.where(before >= 0, np.maximum(ends_s - seconds, 0), 0)
