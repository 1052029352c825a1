"""`backtest`: a demand history through the daemon's own decisions."""
