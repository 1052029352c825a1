"""The one exception of the library, and the checks on numbers that every validator shares."""

import math
from collections.abc import Iterable
from numbers import Real


class ModelError(ValueError):
    """Everything that is wrong with a unit, a plant, the options or a call, each with its remedy."""

    def __init__(self, problems: Iterable[str]) -> None:
        self.problems: tuple[str, ...] = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


def as_number(value: object) -> float | None:
    """The value as a finite float, or None if it is anything else."""
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
        return None
    try:
        number = float(value)
    except OverflowError:
        return None
    return number + 0.0 if math.isfinite(number) else None  # adding zero turns -0.0 into 0.0


def shown(value: object) -> str:
    """A value as a user would have typed it, short enough for a message."""
    try:
        text = f"{value:.12g}" if isinstance(value, float) else repr(value)
    except ValueError:  # an integer of thousands of digits
        return "(too long to show)"
    return text if len(text) <= 60 else text[:57] + "..."
