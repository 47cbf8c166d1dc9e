"""The form of a scheduling policy inside the package. `uplink/plugin.py` has the public form."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, SupportsIndex

from ...core.arrays import Floats, Records
from ..model.service import ServiceModel


def do_nothing(*_: object) -> None:
    pass


def _any_number(has_budget: bool) -> float:
    return math.inf


@dataclass(frozen=True, kw_only=True)
class PolicySpec:
    """A policy's functions over the arrays of `state.py`, and what it needs from the scheduler.

    The scheduler applies the limits to whatever power the policy asks for.
    """

    name: str
    plan: Callable[[Records, Records, Floats], None]  # (cell, users, service), before each frame
    choose: Callable[[Records, Records], tuple[int, float]]  # (cell, users) -> (user, power), in each busy slot
    on_outcome: Callable[[int, int, float, float, float], None] = do_nothing  # takes the fields of an Outcome
    levels: Callable[[ServiceModel], Floats] = ServiceModel.full_power  # its service table under a budget
    most_users: Callable[[bool], float] = _any_number  # takes whether there is an interference budget
    plans_priorities: bool = False  # `plan` sets ranks and levels from the virtual queues
    needs_gains: bool = False  # `choose` reads this slot's gains
    tabulates_worth: bool = False  # `choose` reads the tables of `bit_worth.py`
    steers_ratios: bool = False  # it holds delivery ratios itself, and not through a bound on the mean delay
    frame_packets: float = 100  # the longest frame, in service times
    compiled: bool = True  # False for a user's own Policy

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        """Pickles a built-in policy by its name. Numba would pickle its kernels' source, and compile them again."""
        return (_built_in, (self.name,)) if self.compiled else super().__reduce_ex__(protocol)


def _built_in(name: str) -> PolicySpec:
    from . import POLICIES

    return POLICIES[name]
