"""The one reader of historian exports: CSV or xlsx in, columns of numbers and times out.

What a file makes plain is read without a word. What had to be inferred is told in `Table.notes`.
What stays ambiguous is refused, naming the flag that settles it.
"""

from loadshare.study.table.columns import Column, Table, read_table
from loadshare.study.table.numbers import read_numbers
from loadshare.study.table.times import Times, read_times

__all__ = ["Column", "Table", "Times", "read_numbers", "read_table", "read_times"]
