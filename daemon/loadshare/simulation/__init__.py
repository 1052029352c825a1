"""A simulated plant for the mock, the backtest and the rigs. No I/O and no clock; a seed fixes all chance."""

from loadshare.simulation.closed_loop import ClosedLoop
from loadshare.simulation.events import Event
from loadshare.simulation.plant import DCS_HEARTBEAT, DEMAND, ENABLE, FREQUENCY, HEARTBEAT, Plant

__all__ = ["DCS_HEARTBEAT", "DEMAND", "ENABLE", "FREQUENCY", "HEARTBEAT", "ClosedLoop", "Event", "Plant"]
