"""Arithmetic on closed ranges of load."""

from collections.abc import Sequence

Span = tuple[float, float]
Ranges = tuple[Span, ...]

# Differences of load below this are arithmetic noise.
NOISE_MW = 1e-6


def clamp(mw: float, span: Span) -> float:
    return min(max(mw, span[0]), span[1])


def envelope(ranges: Ranges) -> Span:
    return ranges[0][0], ranges[-1][1]


def nearest_span(mw: float, ranges: Ranges) -> Span:
    return ranges[0] if len(ranges) == 1 else min(ranges, key=lambda span: abs(clamp(mw, span) - mw))


def span_holding(mw: float, ranges: Ranges) -> Span | None:
    return next((span for span in ranges if span[0] <= mw <= span[1]), None)


def spread(loads: Sequence[float], spans: Sequence[Span], total_mw: float) -> list[float]:
    """Move the loads toward the total, each in proportion to its room, as far as the spans allow."""
    missing = total_mw - sum(loads)
    rooms = [span[missing > 0] - mw for mw, span in zip(loads, spans, strict=True)]
    room = sum(rooms)
    if abs(missing) < NOISE_MW or room == 0:
        return list(loads)
    share = min(1.0, missing / room)
    return [clamp(mw + share * own, span) for mw, own, span in zip(loads, rooms, spans, strict=True)]
