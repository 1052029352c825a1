"""Quantities as people read them."""

from datetime import UTC, datetime


def amount(value: float) -> str:
    """Whole from 100 up, and three digits below."""
    if abs(value) >= 100:
        return f"{value:,.0f}"
    return f"{round(value, 6) + 0.0:.3g}" if abs(value) >= 1e-4 else "0"


def heat_prefix(value: float, unit: str) -> tuple[float, str]:
    """A divisor and its unit: a year's heat in MJ has eleven digits."""
    larger, divisor = {"MJ": "GJ", "GJ": "TJ", "kBtu": "MMBtu"}, 1.0
    while abs(value) / divisor >= 1e5 and unit in larger:
        divisor, unit = divisor * 1000, larger[unit]
    return divisor, unit


def heat(value: float, unit: str, like: float | None = None) -> str:
    """With `like`, in the unit that suits that amount, so that the two can be compared."""
    divisor, unit = heat_prefix(value if like is None else like, unit)
    return f"{amount(value / divisor)} {unit}".strip()


def duration(seconds: float) -> str:
    if seconds < 59.5:
        return f"{amount(seconds)} s" if seconds else "none"
    big, small, names = 60, 1, ("min", "s")
    if seconds >= 3599.5:
        big, small, names = (3600, 60, ("h", "min")) if seconds < 48 * 3600 else (86_400, 3600, ("d", "h"))
    whole, rest = divmod(round(seconds / small), big // small)
    return f"{whole} {names[0]}" + (f" {rest} {names[1]}" if rest else "")


def moment(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S}".removesuffix(":00")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
