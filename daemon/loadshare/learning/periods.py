"""What curves are learnt from: hours in which a unit ran throughout, at a fairly steady load."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from cdesimplex import Unit

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

PERIOD_S = 3600
PERIODS_A_DAY = 24
STEADY = 0.15  # the most that the load may change in a period, as a share of max_mw
FROZEN_OVER = 0.03  # a meter must answer when the load moves by this share of max_mw
_WAVER = 0.02  # a unit held at a limit strays this share of max_mw beyond it


@dataclass(frozen=True)
class Periods:
    """A row for each period of one unit, in order of time."""

    rows: Floats

    @classmethod
    def of(cls, hour: Floats, load_mw: Floats, heat: Floats, change_mw: Floats) -> Self:
        return cls(np.column_stack([hour, load_mw, heat, change_mw]))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Mask | slice) -> "Periods":
        return Periods(self.rows[which])

    def __add__(self, later: "Periods") -> "Periods":
        return Periods(np.concatenate([self.rows, later.rows]))

    @property
    def hour(self) -> Floats:
        """Whole hours since 1970."""
        return self.rows[:, 0]

    @property
    def day(self) -> Floats:
        return self.hour // PERIODS_A_DAY

    @property
    def load_mw(self) -> Floats:
        return self.rows[:, 1]

    @property
    def heat(self) -> Floats:
        """Per hour, as metered."""
        return self.rows[:, 2]

    @property
    def change_mw(self) -> Floats:
        """From the period's start to its end. A boiler stores heat as it rises, and gives it back."""
        return self.rows[:, 3]


NO_PERIODS = Periods(np.empty((0, 4)))


def running_range_mw(unit: Unit) -> tuple[float, float]:
    """Outside it a unit is starting, stopping or misread, and its curve does not hold."""
    waver_mw = _WAVER * unit.max_mw
    return max(unit.min_mw - waver_mw, 0.1 * unit.max_mw), unit.max_mw + waver_mw


def steady(unit: Unit, periods: Periods) -> Mask:
    low_mw, high_mw = running_range_mw(unit)
    running = (periods.load_mw >= low_mw) & (periods.load_mw <= high_mw)
    return running & (np.abs(periods.change_mw) <= STEADY * unit.max_mw)
