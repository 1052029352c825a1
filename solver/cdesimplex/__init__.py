"""Least-fuel load sharing within a NOx licence: the cDESImplex algorithm, with a proof of optimality."""

from .dispatch import solve
from .errors import ModelError
from .model import Plant, Unit, Valve
from .options import Options
from .result import Result, Work

__all__ = ["ModelError", "Options", "Plant", "Result", "Unit", "Valve", "Work", "solve"]
