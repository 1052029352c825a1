"""Signals that were logged at different times, brought to the same ones."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from loadshare.errors import InputError
from loadshare.historian.grid import Floats
from loadshare.historian.reader import Reader
from loadshare.historian.signals import Fault, Signal
from loadshare.historian.spans import spans

HELD, JOINED = "each value holds until the next", "values are joined by straight lines"


@dataclass(frozen=True)
class Trace:
    """A signal as a function of time."""

    signal: Signal  # in order of time, each time once
    length_s: Floats

    @classmethod
    def of(cls, signal: Signal) -> Self:
        signal = signal.stored()
        signal = signal.take(np.isfinite(signal.seconds))
        signal = signal.ordered(np.isnan(signal.values))
        if not signal.ascends:
            signal = signal.take(np.diff(signal.seconds, prepend=-np.inf) > 0)
        return cls(signal, spans(signal).length_s)

    def at(self, seconds: Floats, way: str | None) -> Signal:
        """The signal at these times. With no `way` between its rows, it is known only at its own."""
        signal = self.signal
        before = np.maximum(np.searchsorted(signal.seconds, seconds, side="right") - 1, 0)
        found = signal.take(before)
        values, since_s = found.values, seconds - found.seconds
        known = since_s == 0
        if way == HELD:
            known |= (since_s > 0) & (since_s < self.length_s[before])
        elif way == JOINED:
            step_s = np.diff(signal.seconds, append=np.inf)[before]
            slope = np.diff(signal.values, append=np.nan)[before] / step_s
            between = (since_s > 0) & (step_s <= self.length_s[before]) & np.isfinite(slope)
            values = np.where(between, values + slope * since_s, values)
            known |= between
        return replace(
            found,
            seconds=seconds,
            values=np.where(known, values, np.nan),
            fault=np.where(known, found.fault, Fault.UNPAIRED).astype(np.int8),
        )


def pair(reader: Reader, load: Signal, readings: list[Signal]) -> tuple[Signal, list[Signal]]:
    """The load and the other readings at each value of the first reading."""
    first = readings[0]
    if not _same_rows(load, first):
        first = first.stored()
        first = first.ordered()
    load = _beside(reader, load, first, first.values)
    return load, [first, *(_beside(reader, other, first, load.values, swap=True) for other in readings[1:])]


def _same_rows(signal: Signal, anchor: Signal) -> bool:
    if not np.array_equal(signal.rows, anchor.rows):
        return False
    both = np.isfinite(signal.seconds) & np.isfinite(anchor.seconds)
    written = anchor.fault != Fault.EMPTY
    return bool((signal.seconds == anchor.seconds)[both].all()) and (
        (signal.fault != Fault.EMPTY)[written].mean() >= 0.5 or not both.any()
    )


def _beside(reader: Reader, signal: Signal, anchor: Signal, partner: Floats, *, swap: bool = False) -> Signal:
    """`signal` at the anchor's rows. It is the load that `partner` depends on, or with `swap` the reverse."""
    if _same_rows(signal, anchor):
        return signal
    if reader.untimed:
        raise reader.untimed
    trace = Trace.of(signal)
    found = trace.at(anchor.seconds, None)
    how = "matched by time"
    if (found.fault == Fault.UNPAIRED).mean() > 0.2:
        own = Trace.of(anchor)
        # Two tags that step together are logged moments apart, so a value's first instant may mislead.
        middles = anchor.seconds + np.interp(anchor.seconds, own.signal.seconds, own.length_s) / 2
        ways = [(JOINED, anchor.seconds), (HELD, anchor.seconds), (HELD, middles)]
        tried = [trace.at(seconds, way) for way, seconds in ways]
        best = closest([(partner, t.values) if swap else (t.values, partner) for t in tried])
        found, how = tried[best], f"paired by time: {ways[best][0]}, which fits them best"
    if (found.fault == Fault.UNPAIRED).all():
        raise InputError(
            f'{reader.path}: "{signal.label}" and "{anchor.label}" were never logged at the same time; '
            "export both for one period"
        )
    reader.note(f'"{signal.label}" and "{anchor.label}" have their own times, and are {how}')
    return replace(found, seconds=anchor.seconds)


def closest(pairings: list[tuple[Floats, Floats]]) -> int:
    """Which pairing of loads and readings lies closest to a curve.

    A file does not say whether its historian stored steps or the corners of ramps, and the wrong one
    puts readings beside loads that they were not taken at.
    """
    return int(np.argmin([_scatter(load, reading) for load, reading in pairings]))


def _scatter(load: Floats, reading: Floats) -> float:
    sound = (load > 0) & (reading > 0)
    if sound.sum() < 10:
        return np.inf
    sound &= load > 0.2 * np.quantile(load[sound], 0.9)
    powers = np.vander(load[sound] / np.median(load[sound]), 4).clip(max=1e3)
    logs = np.log(reading[sound])
    near = np.ones(len(logs), dtype=bool)
    for _ in range(3):  # wild readings must not decide
        miss = np.abs(logs - powers @ np.linalg.lstsq(powers[near], logs[near])[0])
        near = miss <= np.quantile(miss, 0.8)
    return float(miss[near].mean())
