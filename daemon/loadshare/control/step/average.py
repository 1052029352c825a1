"""Puts a step on its nodes' grids, and keeps `nox_average_limit` on the way to a target that keeps it."""

from collections.abc import Sequence

from loadshare.control import thresholds as t
from loadshare.control.lineup import Lineup
from loadshare.control.ranges import Span, clamp, furthest, span_holding
from loadshare.control.step.ramp import Move

_HALVINGS = 20
_PATH_SAMPLES = 16


def to_grid(
    lineup: Lineup, loads: Sequence[float], spans: Sequence[Span], *, brief: bool = False
) -> list[float]:
    """Coarsest node first, each unit takes up what the others rounded away, so the total is kept.

    The ends of each span must be on the grid. `brief` also rounds to a watt, which keeps the record small.
    """
    rounded, carry, grids = list(loads), 0.0, [unit.inputs.grid for unit in lineup.units]
    for index in sorted(range(len(grids)), key=lambda index: -grids[index].step_mw):
        mw, span = loads[index], spans[index]
        free = span[0] < mw < span[1]  # a unit at a limit is there for a reason
        wanted = mw if not free else round(mw + carry, 6) if brief else mw + carry
        rounded[index] = clamp(grids[index].nearest(wanted), span)
        carry += mw - rounded[index]
    return rounded


class Average:
    def __init__(self, lineup: Lineup, targets: Sequence[float]) -> None:
        self._lineup, self._units, self._limit = lineup, lineup.units, lineup.average_limit or 0.0
        # If even the target is over, it is the cleanest there is, and the way to it needs no care.
        self.applies = bool(self._limit) and lineup.excess(targets) <= 0

    def kept(self, loads: Sequence[float], most: float = 0.0) -> bool:
        return not self.applies or self._lineup.excess(loads) <= most

    def rounded(self, loads: Sequence[float], spans: list[Span]) -> list[float]:
        """On the nodes' grids, giving up single counts until the rounding no longer breaks the average."""
        rounded = to_grid(self._lineup, loads, spans)
        for _ in range(16 * len(loads)):
            if self.kept(rounded):
                break
            _, index, to = min(
                (self._change(index, mw, to), index, to)
                for index, (unit, mw, span) in enumerate(zip(self._units, rounded, spans, strict=True))
                for to in (clamp(unit.inputs.grid.neighbour(mw, way), span) for way in (-1, 1))
            )
            rounded[index] = to
        return rounded

    def passable(self, goals: list[float], index: int, from_mw: float, to_mw: float) -> bool:
        """Whether one unit can make this journey within the average, once the others are at their goals."""
        if not self.applies:
            return True
        path = (from_mw + (to_mw - from_mw) * k / _PATH_SAMPLES for k in range(1, _PATH_SAMPLES + 1))
        worse, worst_mw = max((self._change(index, from_mw, mw), mw) for mw in path)
        return worse <= 0 or self.kept([*goals[:index], worst_mw, *goals[index + 1 :]])

    def careful_step(self, moves: list[Move], spans: list[Span], plain: list[float]) -> list[float]:
        """Where the plain step breaks the average: one that does not, or that comes no further over it.

        Units that get cleaner go at full rate. The room that they make goes to crossings, then to the rest.
        """
        homes = [move.home_mw for move in moves]
        reaches = [clamp(move.goal_mw, span) for move, span in zip(moves, spans, strict=True)]
        most, pairs = max(0.0, self._lineup.excess(homes)), list(enumerate(zip(homes, reaches, strict=True)))
        loads = [to if self._change(i, at, to) <= 0 else at for i, (at, to) in pairs]
        crossing = [to if self._in_zone(i, at) else loads[i] for i, (at, to) in pairs]
        for end in (crossing, reaches, plain):
            if (loads := self._furthest(loads, end, most if end is not plain else 0.0)) != end:
                break
        if most:  # a unit whose NOx peaks on its way leaves no step that is cleaner: get there quickly
            return reaches if loads == homes else loads
        if any(move.cross or self._in_zone(index, move.home_mw) for index, move in enumerate(moves)):
            return loads
        # Where every unit covers the same share of its way, a total that is already right stays so.
        ways = [(move.home_mw, reach, move.goal_mw) for move, reach in zip(moves, reaches, strict=True)]
        share = min(((to - at) / (goal - at) for at, to, goal in ways if goal != at), default=0.0)
        straight = self._between(homes, reaches, [at + share * (goal - at) for at, _, goal in ways])
        steps = [loads, straight] if straight != homes and self.kept(straight) else [loads]
        total_mw = sum(move.goal_mw for move in moves)
        loads = min(steps, key=lambda loads: round(abs(sum(loads) - total_mw), 3))
        if abs(sum(loads) - total_mw) <= max(abs(sum(plain) - total_mw), t.BACKLASH * sum(homes)):
            return loads
        goals = [move.goal_mw for move in moves]
        journeys = enumerate(zip(homes, goals, strict=True))
        if not all(self.passable(goals, index, *way) for index, way in journeys):
            return loads
        # The demand ranks above the goals: a clean unit leaves its own to make room.
        cleanest = self._cleanest(spans, sum(loads))
        return self._furthest(cleanest, plain, 0.0) if self.kept(cleanest) else loads

    def _cleanest(self, spans: list[Span], total_mw: float) -> list[float]:
        """Of the steps with this total: each MW goes to the unit to which it adds the least NOx."""
        loads = [low for low, _ in spans]
        slopes = [
            (self._change(i, *span) / (span[1] - span[0]), i)
            for i, span in enumerate(spans)
            if span[0] < span[1]
        ]
        for _, index in sorted(slopes):
            loads[index] = clamp(loads[index] + total_mw - sum(loads), spans[index])
        return to_grid(self._lineup, loads, spans)

    def _furthest(self, start: list[float], end: list[float], most: float) -> list[float]:
        def tried(part: float) -> list[float] | None:
            mixed = [a + part * (b - a) for a, b in zip(start, end, strict=True)]
            loads = end if part == 1 else self._between(start, end, mixed)
            return loads if self.kept(loads, most) else None

        return furthest(tried, start, _HALVINGS)

    def _between(self, start: list[float], end: list[float], loads: Sequence[float]) -> list[float]:
        """Part-way loads on the grids. A unit enters a zone only on a full step."""
        spans = []
        for unit, at, to, mw in zip(self._units, start, end, loads, strict=True):
            way = (min(at, to), max(at, to))
            side = span_holding(mw, unit.ranges) or span_holding(at, unit.ranges) or way
            spans.append((clamp(side[0], way), clamp(side[1], way)))
        return to_grid(self._lineup, list(map(clamp, loads, spans)), spans)

    def _change(self, index: int, from_mw: float, to_mw: float) -> float:
        return self._units[index].excess(to_mw, self._limit) - self._units[index].excess(from_mw, self._limit)

    def _in_zone(self, index: int, mw: float) -> bool:
        return self._units[index].steered and span_holding(mw, self._units[index].ranges) is None
