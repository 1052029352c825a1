"""The values that a node can hold, so that the setpoint we check and record is the one the DCS gets."""

import math
from typing import NamedTuple

import numpy as np

from loadshare.control.ranges import Ranges

INTEGER_RANGES = {
    "SByte": (-(2**7), 2**7 - 1),
    "Byte": (0, 2**8 - 1),
    "Int16": (-(2**15), 2**15 - 1),
    "UInt16": (0, 2**16 - 1),
    "Int32": (-(2**31), 2**31 - 1),
    "UInt32": (0, 2**32 - 1),
    "Int64": (-(2**63), 2**63 - 1),
    "UInt64": (0, 2**64 - 1),
}
_FLOAT_MAX = float(np.finfo(np.float32).max)


class Grid(NamedTuple):
    node_type: str = "Double"  # "Float", or a key of INTEGER_RANGES
    scale: float = 1.0
    offset: float = 0.0

    @property
    def step_mw(self) -> float:
        """The smallest move of an integer node; 0 for the others."""
        return abs(self.scale) if self.node_type in INTEGER_RANGES else 0.0

    def raw(self, mw: float) -> float:
        """The nearest raw value that the node can hold."""
        exact = (mw - self.offset) / self.scale
        if self.node_type == "Double":
            return exact
        if self.node_type == "Float":
            return float(np.float32(min(max(exact, -_FLOAT_MAX), _FLOAT_MAX)))
        low, high = INTEGER_RANGES[self.node_type]
        return round(min(max(exact, low), high))

    def nearest(self, mw: float) -> float:
        return mw if self.node_type == "Double" else self._mw(self.raw(mw))

    def floor(self, mw: float) -> float:
        nearest = self.nearest(mw)
        return nearest if nearest <= mw else self.neighbour(nearest, -1)

    def ceil(self, mw: float) -> float:
        nearest = self.nearest(mw)
        return nearest if nearest >= mw else self.neighbour(nearest, 1)

    def within(self, ranges: Ranges) -> Ranges:
        if self.node_type == "Double":
            return ranges
        spans = ((self.ceil(low), self.floor(high)) for low, high in ranges)
        return tuple(span for span in spans if span[0] <= span[1])

    def neighbour(self, mw: float, direction: int) -> float:
        """The next value above (1) or below (-1) one that the node can hold."""
        if self.node_type == "Double":
            return math.nextafter(mw, direction * math.inf)
        raw_direction = direction if self.scale > 0 else -direction
        if self.node_type == "Float":
            return self._mw(float(np.nextafter(np.float32(self.raw(mw)), np.float32(raw_direction * np.inf))))
        return self._mw(self.raw(mw) + raw_direction)

    def _mw(self, raw: float) -> float:
        mw = raw * self.scale + self.offset
        # 2203 counts of 0.1 are 220.3 MW, not 220.30000000000001.
        return mw if self.node_type == "Float" else round(mw, 9)
