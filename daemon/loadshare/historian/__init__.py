"""The one reader of historian exports: CSV or xlsx in, signals out.

What a file makes plain is read without a word. What had to be inferred is told in `Reader.notes`.
What stays ambiguous is refused, naming the flag that settles it.

`sources` unpacks the files, and `sheets`, `header`, `layout`, `rows`, `tags` and `columns` find their cells.
`numbers`, `times`, `quality` and `measures` read them; `plain` and `bulk` do the same for whole columns.
`part` makes signals of one file, and `reader` joins those of several on one `clock`.
`history`, `readings`, `operation` and `forecast_file` give each command what it needs.
"""

from loadshare.historian.clock import Clock
from loadshare.historian.columns import read_table
from loadshare.historian.export import Export
from loadshare.historian.grid import Column, Table
from loadshare.historian.numbers import read_numbers
from loadshare.historian.reader import Reader
from loadshare.historian.signals import Signal
from loadshare.historian.times import Times, read_times

__all__ = [
    "Clock",
    "Column",
    "Export",
    "Reader",
    "Signal",
    "Table",
    "Times",
    "read_numbers",
    "read_table",
    "read_times",
]
