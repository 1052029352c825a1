"""The one reader of historian exports: CSV or xlsx in, signals out.

What a file makes plain is read without a word. What had to be inferred is told in `Table.notes`.
What stays ambiguous is refused, naming the flag that settles it.

`sheets`, `header`, `layout`, `rows`, `tags` and `columns` find the cells; `numbers`, `times`, `quality`
and `measures` read them; `export` makes signals of them, which `spans` and `pairing` lay out in time.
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
