"""Channel hopping by sequential sensing: which channel to stop at, and with what power. No GNU Radio here.

Start with `waterfilling.py` for the power, and `stopping.py` for the Lambert-W threshold. `solver/induction.py` applies
the two to each channel in turn, and `solver/prices.py` finds the Lagrange multipliers at which the limits are met.

    problem.py       the problem: the channels, the limits and the scheme
    plan.py          its solution: the thresholds and powers, and what they are predicted to yield
    waterfilling.py  the best power for a gain
    stopping.py      the gain above which it is best to stop and send

    solver/      finds the best rule under the limits
    link/        follows a rule in each slot, on a radio or in the fast engine
    adaptation/  learns the channels, and solves again as the link runs
    belief/      the scheme for primaries that stay and fading that is slow
    plugin/      the interface for a strategy of your own
"""

from ..core.fading import Fading
from ..sensing.settings import Detector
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
