"""The arguments of every command that reads a historian's export."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from loadshare.errors import InputError


class Decimal(StrEnum):
    POINT = "point"
    COMMA = "comma"


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


MARKS = {Decimal.POINT: ".", Decimal.COMMA: ",", None: None}

HistoryFiles = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...", help="A historian's exports, read as one: CSV or xlsx, also in .gz or .zip."
    ),
]
DecimalFlag = Annotated[
    Decimal | None, typer.Option(help="The file's decimal mark, where a number like 1,234 leaves it open.")
]
DateOrderFlag = Annotated[
    DateOrder | None, typer.Option(help="The order of day, month and year, where 01/02/2024 leaves it open.")
]
TimeFlag = Annotated[
    list[str],
    typer.Option(metavar="COL", help="The column of times; twice for a date and a clock or an hour number."),
]
WhereFlag = Annotated[
    list[str] | None,
    typer.Option(metavar="COL=VALUE", help="Keep only the rows that match. Repeatable."),
]


def check_scale(scale: float | None) -> None:
    if scale is not None and not 0 < scale < math.inf:
        raise InputError(f"--scale is {scale:g}; give a number above 0, such as 0.001 for a column in kW")
