"""Offline work on historian files: reading them, fitting curves, backtesting a plant."""
