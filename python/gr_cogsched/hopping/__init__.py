"""Sequential sensing: which channel to stop at, and with what power. No GNU Radio here."""

from .detection import Detector
from .fading import Fading
from .plan import Plan
from .plugin.strategy import Outcome, Slot, Strategy
from .problem import Deadline, Limits, Problem
from .solver.best_rule import solve
from .solver.sensing_time import best_sensing

__all__ = [
    "Deadline",
    "Detector",
    "Fading",
    "Limits",
    "Outcome",
    "Plan",
    "Problem",
    "Slot",
    "Strategy",
    "best_sensing",
    "solve",
]
