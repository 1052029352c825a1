"""One self-contained HTML report, for the audit record and for a backtest alike.

Both feed spans of time into a `Tally`, whose size does not grow with them.
"""

from loadshare.report.page import write_report
from loadshare.report.tally import Tally

__all__ = ["Tally", "write_report"]
