"""Each named column or tag as a signal: its values, their times, and why some have none."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from loadshare.historian.clock import Clock
from loadshare.historian.grid import Floats, Ints, Mask
from loadshare.historian.measures import Measure
from loadshare.historian.numbers import examples

PER_ROW = ("rows", "seconds", "values", "fault", "words", "running", "issued")


class Fault:
    """Why a row has no value. Plain numbers, which NumPy compares far quicker than those of an enum."""

    NONE = 0
    EMPTY = 1
    WORD = 2
    QUALITY = 3
    UNPAIRED = 4


@dataclass(frozen=True)
class Timing:
    """What a file's times are."""

    clock: Clock | None = None  # if the file names it
    wall: bool = True  # rather than steady seconds
    ending: bool = False  # each is when its period ends


@dataclass(frozen=True)
class Signal:
    label: str
    measure: Measure | None
    rows: Ints  # of the files, counted through
    seconds: Floats  # since 1970; NaN where the row has no time
    values: Floats  # NaN where there is a fault
    fault: NDArray[np.int8]
    words: NDArray[Any]  # the cell that is at fault
    running: Floats  # the share of the row's period that the unit ran; 1 unless the file says
    issued: Floats  # when the row was issued, if it is a forecast that says so; else 0
    timing: Timing
    breaks: Floats  # times past which no value holds: logging stopped, or --where no longer matched
    others: Floats  # times at which the file has rows of other tags, so was being written

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, which: Mask | Ints) -> Self:
        if which.dtype == bool and which.all():
            return self
        which = np.flatnonzero(which) if which.dtype == bool else which
        return replace(self, **{name: getattr(self, name)[which] for name in PER_ROW})

    @property
    def ascends(self) -> bool:
        """Whether each row is later than the one before."""
        return bool((self.seconds[1:] > self.seconds[:-1]).all())

    def ordered(self, *ties: NDArray[Any]) -> Self:
        """By time, and rows of one time by the last of `ties` first."""
        return self if self.ascends else self.take(np.lexsort((*ties, self.seconds)))

    def faults(self, among: Mask) -> Iterator[tuple[Mask, str]]:
        """The rows without a value, by reason. A reason follows the signal's name: "load is not a number"."""
        for kinds, reason in (
            ((Fault.EMPTY, Fault.WORD), "is not a number"),
            ((Fault.QUALITY,), "has bad quality"),
        ):
            rows = among & ((self.fault == kinds[0]) | (self.fault == kinds[-1]))
            yield rows, reason + examples(self.words[rows])
        yield among & (self.fault == Fault.UNPAIRED), "was not logged at that time"

    def stored(self) -> Self:
        """Without the empty cells, if these are rows of other tags rather than readings that are missing."""
        if not (empty := self.fault == Fault.EMPTY).any():
            return self
        runs = int((np.diff(empty.astype(int)) == 1).sum())
        if (self.running < 1).any() or runs < max(2, (~empty).sum() / 10):
            return self
        steps = np.abs(np.diff(self.seconds))
        uneven = np.mean(np.abs(np.diff(steps)) > 0.1 * steps[1:]) > 0.4
        if not uneven and empty.mean() < 1 / 3:
            return self
        return replace(self.take(~empty), others=np.union1d(self.others, self.seconds[empty]))
