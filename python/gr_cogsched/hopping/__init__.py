"""Sequential sensing: which channel to stop at, and with what power. No GNU Radio here."""

from .fading import Fading
from .plan import Plan
from .problem import Limits, Problem
from .solver import solve

__all__ = ["Fading", "Limits", "Plan", "Problem", "solve"]
