"""The metered saving of an on/off trial: fuel per MWh in each on block against its pair's off block."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from loadshare.audit.trial import Metered, Stretch, Totals, decode
from loadshare.learning.intervals import student_95
from loadshare.report import words

MIN_PAIRS = 6
_SHORTEST = 0.1  # of a block: one that was metered for less is mostly noise
_DETECTS = 1.96 + 0.84  # standard errors in a saving that a 95% interval shows four times in five
_RIDGE = 1e-4  # keeps the adjustment at nothing where the load never differed


class Pair(NamedTuple):
    on: Metered
    off: Metered
    length_h: float  # of each block


@dataclass(frozen=True)
class Estimate:
    saving_pct: float
    low_pct: float
    high_pct: float
    error_pct: float  # one standard error
    modelled_pct: float  # what the curves claimed in the on blocks
    blocks: int
    block_h: float

    @property
    def conclusive(self) -> bool:
        return self.low_pct > 0 or self.high_pct < 0

    def remaining(self, saving_pct: float) -> int | None:
        """The further blocks that would show a saving of this size. None for one too small to matter."""
        if abs(saving_pct) < 0.001:
            return None
        pairs = self.blocks / 2 * (_DETECTS * self.error_pct / saving_pct) ** 2
        return max(0, 2 * math.ceil(pairs) - self.blocks)


class Trial:
    def __init__(self) -> None:
        self.configured = False
        self.priced = False  # as of the latest record; the blocks of the other kind do not count
        self._totals: dict[Stretch, Totals] = {}

    def add(self, body: dict[str, Any]) -> None:
        stretch, mean, counted_s = decode(body)
        if not (counted_s > 0 and mean.fuel > 0 and mean.load_mw > 0):
            raise ValueError("a trial record with nothing metered")
        self.configured, self.priced = True, stretch.priced
        self._totals.setdefault(stretch, Totals()).add(mean, counted_s)

    @property
    def blocks(self) -> int:
        return len({stretch.block for stretch in self._totals})

    def pairs(self) -> list[Pair]:
        """Those with both blocks metered while the same units ran; of several line-ups, the longest."""
        best: dict[tuple[float, int], tuple[float, Pair]] = {}
        for stretch, on in self._totals.items():
            block = stretch.block
            off = self._totals.get(stretch._replace(block=block._replace(number=block.number ^ 1)))
            if block.off or off is None or stretch.priced != self.priced:
                continue
            key, shared_s = (block.length_h, block.pair), min(on.counted_s, off.counted_s)
            if shared_s >= _SHORTEST * block.length_h * 3600 and shared_s > best.get(key, (0,))[0]:
                best[key] = (shared_s, Pair(on.mean, off.mean, block.length_h))
        return [pair for _, pair in best.values()]

    def estimate(self) -> Estimate | None:
        pairs = self.pairs()
        return estimate(pairs) if len(pairs) >= MIN_PAIRS else None

    def sentences(self) -> Iterator[str]:
        if (found := self.estimate()) is None:
            yield (
                f"The trial has too little data for a figure: {len(self.pairs())} whole pairs of blocks were "
                f"metered, and it needs at least {MIN_PAIRS}."
            )
            return
        yield (
            f"Metered saving in {'fuel cost' if self.priced else 'heat'}: {found.saving_pct:.2f}%, with a "
            f"95% interval of {found.low_pct:.2f} to {found.high_pct:.2f}%, from {found.blocks:,} blocks. "
            f"The interval {'excludes' if found.conclusive else 'includes'} zero."
        )
        more = found.remaining(found.modelled_pct)
        if more is None:
            yield "The curves claim no saving, so no remaining blocks would show one."
        else:
            time = f" (about {words.duration(more * found.block_h * 3600)})" if more else ""
            yield f"Remaining blocks needed to show the modelled {found.modelled_pct:.2f}%: {more:,}{time}."


def estimate(pairs: list[Pair]) -> Estimate:
    """Least squares on the differences in log fuel per MWh, adjusted for those in load.

    A coin decides which block of a pair is on. So the pairs' errors are uncorrelated, however slowly
    the meters wander, and leaving out one pair at a time gives an honest standard error.
    """
    on, off = (np.array([getattr(pair, arm) for pair in pairs]) for arm in ("on", "off"))
    usual_mw = float(np.mean([on[:, 0], off[:, 0]]))

    def terms(means: np.ndarray) -> np.ndarray:
        load, square, fuel, _ = means.T
        share = load / usual_mw
        return np.column_stack([np.log(fuel / load), share, square / usual_mw**2 - 2 * share])

    difference = terms(on) - terms(off)
    design = np.column_stack([np.ones(len(pairs)), difference[:, 1:]])
    solving = np.linalg.solve(design.T @ design + np.diag([0, _RIDGE, _RIDGE]), design.T)
    fitted = solving @ difference[:, 0]
    leverage = np.einsum("ij,ji->i", design, solving)
    left_out = (difference[:, 0] - design @ fitted) / (1 - leverage)
    error = float(np.linalg.norm(solving[0] * left_out)) * math.sqrt(1 - 1 / len(pairs))
    reach = student_95(len(pairs) - leverage.sum()) * error
    saving, low, high = (-100 * math.expm1(min(fitted[0] + way * reach, 10)) for way in (0, 1, -1))
    modelled_pct = float(np.average(on[:, 3], weights=on[:, 2]))
    return Estimate(saving, low, high, 100 * error, modelled_pct, 2 * len(pairs), pairs[-1].length_h)
