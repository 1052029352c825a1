"""Puts loads on their nodes' grids without breaking a limit."""

from collections.abc import Sequence

from loadshare.control.lineup import Place, average_excess, unit_excess
from loadshare.control.ranges import Span, clamp
from loadshare.settings import Settings


def to_grid(lineup: list[Place], loads: Sequence[float], spans: Sequence[Span]) -> list[float]:
    """Coarsest node first, each unit takes up what the others rounded away, so the total is kept.

    The ends of each span must be on the grid.
    """
    rounded, carry = list(loads), 0.0
    for index in sorted(range(len(lineup)), key=lambda index: -lineup[index].inputs.grid.step_mw):
        mw, span = loads[index], spans[index]
        free = span[0] < mw < span[1]  # a unit at a limit is there for a reason
        rounded[index] = clamp(lineup[index].inputs.grid.nearest(mw + carry if free else mw), span)
        carry += mw - rounded[index]
    return rounded


def to_clean_grid(
    settings: Settings, lineup: list[Place], loads: Sequence[float], spans: Sequence[Span]
) -> list[float]:
    """As `to_grid`, then give up single steps until the rounding no longer breaks the NOx average."""
    rounded = to_grid(lineup, loads, spans)
    limit = settings.plant.nox_average_limit
    if limit is None or average_excess(settings, lineup, list(loads)) > 0:
        return rounded
    for _ in range(4 * len(lineup)):
        if average_excess(settings, lineup, rounded) <= 0:
            break
        moves = [
            (unit_excess(found, to, limit) - unit_excess(found, mw, limit), index, to)
            for index, (found, mw, span) in enumerate(zip(lineup, rounded, spans, strict=True))
            for to in (clamp(found.inputs.grid.neighbour(mw, way), span) for way in (-1, 1))
        ]
        _, index, to = min(moves)
        rounded[index] = to
    return rounded
