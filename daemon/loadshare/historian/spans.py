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
    if not len(signal.breaks) and (step_s := even_step_s(signal.seconds)):
        return Spans(np.broadcast_to(step_s, len(signal)), np.zeros(len(signal), dtype=bool))
    seconds, steps = signal.seconds, np.diff(signal.seconds)
    if not len(steps):
        return Spans(np.zeros(len(seconds)), np.zeros(len(seconds), dtype=bool))
    usual = _usual(steps)
    regular = np.mean(np.abs(steps - usual) <= 0.1 * usual) >= 0.6
    silent = steps > (1.5 * usual if regular else np.maximum(10 * usual, HOUR_S))
    held = silent & (silent.any() and _unchanged(signal, steps / usual, silent, regular=bool(regular)))
    length_s = np.append(np.where(silent & ~held, usual, steps), usual[-1])
    to_break_s = np.append(signal.breaks, np.inf)[np.searchsorted(signal.breaks, seconds, "right")] - seconds
    return Spans(np.minimum(length_s, to_break_s), np.append(held, False) & (length_s <= to_break_s))


def even_step_s(seconds: Floats) -> float:
    """The one step between these times, or 0 if they have several."""
    step_s = float(seconds[1] - seconds[0]) if len(seconds) > 1 else 0.0
    return abs(step_s) if (np.diff(seconds) == step_s).all() else 0.0


def periods_s(seconds: Floats) -> Floats:
    """The interval of the rows from each of these times on, in any order. NaN where that cannot be told."""
    times_s = np.unique(seconds[np.isfinite(seconds)])
    if len(times_s) < 2:
        return np.full(len(seconds), np.nan)
    usual = _usual(np.diff(times_s))
    return usual[np.minimum(times_s.searchsorted(seconds), len(usual) - 1)]


def _usual(steps: Floats) -> Floats:
    """Judged locally, since an export may change its interval part-way."""
    # Three equal steps in a row are an interval, and so are two at either end.
    firsts = np.flatnonzero(np.diff(steps, prepend=np.nan))
    runs = np.diff(firsts, append=len(steps))
    odd = np.repeat(runs + ((firsts == 0) | (firsts + runs == len(steps))) < 3, runs)
    usual = steps.copy()
    if len(steps) <= 2 * _NEIGHBOURS:
        usual[odd] = np.quantile(steps, 0.5, method="lower")
    else:
        windows = sliding_window_view(np.pad(steps, _NEIGHBOURS, mode="reflect"), 2 * _NEIGHBOURS + 1)
        usual[odd] = np.median(windows[odd], axis=1)
    return usual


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
