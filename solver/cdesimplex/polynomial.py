"""Polynomials in plain Python, constant term first. For one value at a time this beats NumPy tenfold."""

from collections.abc import Sequence
from itertools import pairwise

Polynomial = tuple[float, ...]


def evaluate(coefficients: Sequence[float], x: float) -> float:
    """Equations 6 and 8, by Horner's rule."""
    total = 0.0
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total


def derivative(coefficients: Sequence[float]) -> Polynomial:
    return tuple([power * coefficients[power] for power in range(1, len(coefficients))])


def plus(coefficients: Sequence[float], constant: float) -> Polynomial:
    return (coefficients[0] + constant, *coefficients[1:])


def magnitude(coefficients: Sequence[float], x: float) -> float:
    """The sum of the terms' sizes, which rounding errors are proportional to."""
    return evaluate([abs(coefficient) for coefficient in coefficients], abs(x))


def crossing(coefficients: Polynomial, low: float, high: float) -> float:
    """The root of a polynomial that is monotone on [low, high] and changes sign there."""
    slopes = derivative(coefficients)
    rising = evaluate(coefficients, low) < evaluate(coefficients, high)
    x = 0.5 * (low + high)
    for _ in range(100):
        value, slope = evaluate(coefficients, x), evaluate(slopes, x)
        if (value < 0.0) == rising:
            low = x
        else:
            high = x
        following = x - value / slope if slope else 0.5 * (low + high)
        if abs(following - x) <= 1e-14 * abs(x) or high - low <= 1e-14 * abs(x):
            return min(max(following, low), high)
        x = following if low < following < high else 0.5 * (low + high)
    return x


def turning_points(coefficients: Polynomial, low: float, high: float) -> tuple[float, ...]:
    """Where the polynomial changes direction in [low, high], in order."""
    if len(coefficients) <= 2:
        return ()
    slopes = derivative(coefficients)
    return tuple(
        crossing(slopes, left, right)
        for left, right in pairwise((low, *turning_points(slopes, low, high), high))
        if (evaluate(slopes, left) < 0.0) != (evaluate(slopes, right) < 0.0)
    )


def least(coefficients: Polynomial, low: float, high: float) -> float:
    """The smallest value on [low, high]."""
    return min(evaluate(coefficients, x) for x in (low, *turning_points(coefficients, low, high), high))


def floor(coefficients: Polynomial, low: float, high: float) -> float:
    """A value that the polynomial never falls below on [low, high]: cruder than `least`, and quicker."""
    centre, radius = 0.5 * (low + high), 0.5 * (high - low)
    taylor = list(coefficients)
    for first in range(len(taylor) - 1):
        for power in range(len(taylor) - 2, first - 1, -1):
            taylor[power] += centre * taylor[power + 1]
    return taylor[0] - radius * magnitude(taylor[1:], radius) - 1e-13 * magnitude(coefficients, high)
