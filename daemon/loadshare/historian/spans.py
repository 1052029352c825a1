"""How long each value of a signal lasts: until the next, unless the silence between them is a gap."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from loadshare.historian.clock import DAY_S, HOUR_S
from loadshare.historian.grid import Floats, Mask
from loadshare.historian.signals import Signal

_NEIGHBOURS = 5  # intervals on each side that say how long one should be
_LONGEST_FLAT_S = 31 * DAY_S


@dataclass(frozen=True)
class Spans:
    length_s: Floats
    held: Mask  # the values that last through a long silence


def spans(signal: Signal) -> Spans:
    """The signal's times ascend, and none repeats."""
    seconds, steps = signal.seconds, np.diff(signal.seconds)
    if not len(steps):
        return Spans(np.zeros(len(seconds)), np.zeros(len(seconds), dtype=bool))
    usual = _usual(steps)
    regular = np.mean(np.abs(steps - usual) <= 0.1 * usual) >= 0.6
    silent = steps > (1.5 * usual if regular else np.maximum(10 * usual, HOUR_S))
    held = silent & _unchanged(signal, steps / usual, silent, regular=bool(regular))
    length_s = np.append(np.where(silent & ~held, usual, steps), usual[-1])
    to_break_s = np.append(signal.breaks, np.inf)[np.searchsorted(signal.breaks, seconds, "right")] - seconds
    return Spans(np.minimum(length_s, to_break_s), np.append(held, False) & (length_s <= to_break_s))


def _usual(steps: Floats) -> Floats:
    """Judged locally, since an export may change its interval part-way."""
    if len(steps) <= 2 * _NEIGHBOURS:
        return np.full_like(steps, np.quantile(steps, 0.5, method="lower"))
    windows = sliding_window_view(np.pad(steps, _NEIGHBOURS, mode="reflect"), 2 * _NEIGHBOURS + 1)
    return np.asarray(np.median(windows, axis=1))


def _unchanged(signal: Signal, missed: Floats, silent: Mask, *, regular: bool) -> Mask:
    """The silences of a historian that had nothing new to store. `missed` is each step in usual steps."""
    values, steps = signal.values, np.diff(signal.seconds)
    jumps = np.abs(np.diff(values))
    repeated = (jumps == 0) & ~silent
    if (repeated[1:] & repeated[:-1]).sum() > 0.02 * len(values):
        return np.zeros_like(silent)  # this one stores a value whether it is new or not
    flat: Mask = (jumps == 0) & (steps <= _LONGEST_FLAT_S)
    ordinary = jumps[~silent & (jumps > 0)]
    if not len(ordinary):
        return flat
    # A value stored on change comes back one ordinary change away; after lost rows it may be anywhere.
    near: Mask = (jumps <= 1.5 * np.quantile(ordinary, 0.9)) & (steps <= DAY_S)
    if not regular:
        return flat | near | _others_logged(signal)
    long = silent & (missed >= 4)
    wider = np.abs(values[3:] - values[:-3])
    smooth = np.isfinite(wider).any() and np.nanmean(wider) > 1.5 * ordinary.mean()
    return flat | near if smooth and long.sum() >= 3 and near[long].mean() >= 0.8 else flat


def _others_logged(signal: Signal) -> Mask:
    """For each step, whether other tags were logged all through it."""
    every = np.union1d(signal.seconds, signal.others[np.isfinite(signal.others)])
    pauses = np.diff(every)
    longest = np.maximum.reduceat(
        pauses[: np.searchsorted(every, signal.seconds[-1])], np.searchsorted(every, signal.seconds[:-1])
    )
    return np.asarray(longest <= max(HOUR_S, 10 * float(np.median(pauses))))
