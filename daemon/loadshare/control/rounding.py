"""Puts loads on their nodes' grids without breaking a limit."""

from collections.abc import Sequence

from loadshare.control.lineup import Place, average_excess, unit_excess
from loadshare.control.ranges import Span, clamp
from loadshare.settings import Settings


def to_grid(lineup: list[Place], loads: Sequence[float], spans: Sequence[Span]) -> list[float]:
    """Each unit takes up what those before it rounded away, so the total stays within one step.

    The ends of each span must be on the grid.
    """
    rounded, carry = [], 0.0
    for found, mw, span in zip(lineup, loads, spans, strict=True):
        grid = found.inputs.grid
        wanted = mw + carry if grid.step_mw else mw
        rounded.append(clamp(grid.nearest(wanted), span))
        carry += mw - rounded[-1]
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
