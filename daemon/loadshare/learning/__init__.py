"""Heat curves learnt from fuel meters. No I/O and no clock: the daemon and the studies share it."""

from loadshare.learning.correction import Baseline
from loadshare.learning.estimator import Learnt, observe, revise
from loadshare.learning.periods import Periods

__all__ = ["Baseline", "Learnt", "Periods", "observe", "revise"]
