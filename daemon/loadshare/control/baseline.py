"""Equal loading, the usual baseline of a saving: each unit at the same share of its allowed range."""

from collections.abc import Callable, Sequence

from loadshare.control.ranges import Ranges, clamp, envelope, furthest, nearest_span, spread


def equal_loading(
    ranges: Sequence[Ranges], ours: Sequence[float], keeps_average: Callable[[list[float]], bool]
) -> list[float]:
    """Equal loading at the same total as our loads, under the same limits.

    A unit whose share falls in a zone goes to the nearer edge and the others make up for it. If that
    still misses the total or breaks the NOx average, the loading moves toward ours just far enough
    to be allowed, so that the baseline gains nothing by breaking a rule that we keep.
    """
    total_mw = sum(ours)
    bounds = [envelope(unit) for unit in ranges]
    equal = spread([low for low, _ in bounds], bounds, total_mw)

    def allowed(part: float) -> list[float] | None:
        mixed = [mw + (1 - part) * (our - mw) for mw, our in zip(equal, ours, strict=True)]
        spans = [nearest_span(mw, unit) for mw, unit in zip(mixed, ranges, strict=True)]
        loads = spread([clamp(mw, span) for mw, span in zip(mixed, spans, strict=True)], spans, total_mw)
        return loads if abs(sum(loads) - total_mw) < 1e-5 and keeps_average(loads) else None

    return furthest(allowed, list(ours), 12)
