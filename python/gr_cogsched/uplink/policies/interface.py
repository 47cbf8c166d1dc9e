"""What a scheduling policy is."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..._arrays import Floats, Records


@dataclass(frozen=True)
class Policy:
    """Two functions over the arrays of `state.py`. The scheduler applies the limits to whatever they ask for."""

    plan: Callable[[Records, Records, Floats], None]  # (cell, users, service), before each frame
    choose: Callable[[Records, Records], tuple[int, float]]  # (cell, users) -> (user, power), in each busy slot
    levels: int = 1  # power levels in the service table; with more than one, the plan prices interference
    most_users: float = math.inf
