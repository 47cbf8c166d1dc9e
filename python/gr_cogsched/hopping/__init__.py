"""Sequential sensing: which channel to stop at, and with what power. No GNU Radio here."""

from .detection import Detector
from .fading import Fading
from .plan import Plan
from .problem import Deadline, Limits, Problem
from .sensing_time import best_sensing
from .solver import solve
from .strategy import Outcome, Slot, Strategy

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
