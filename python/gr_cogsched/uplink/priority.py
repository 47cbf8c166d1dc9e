"""Pre-emptive priority service: the slot rule, and its mean delays."""

import math

import numpy as np

from .._arrays import Floats, Records
from .._jit import jit, kernel
from .service import INTERFERENCE, POWER, SLOTS, SLOTS_SQUARED
from .state import NOBODY


@kernel
def serve_by_rank(cell: Records, users: Records) -> tuple[int, float]:
    """The backlogged user of lowest rank, at its planned power."""
    chosen = NOBODY
    for index in range(len(users)):
        if users[index]["backlog"] > 0 and (chosen == NOBODY or users[index]["rank"] < users[chosen]["rank"]):
            chosen = index
    return chosen, 0.0 if chosen == NOBODY else users[chosen]["power"]


@kernel
def assign(users: Records, service: Floats, user: int, rank: int, level: int) -> None:
    users[user]["rank"] = rank
    users[user]["level"] = level
    users[user]["power"] = service[user, POWER, level]


@kernel
def work_of(arrival: float, service: Floats, user: int, level: int) -> tuple[float, float]:
    """The mean (rho) and the variance of the slots of work that a user brings in each slot."""
    load = arrival * service[user, SLOTS, level]
    return load, arrival * service[user, SLOTS_SQUARED, level] - load * load


@kernel
def priority_delay(slots: float, load_ahead: float, load: float, variance: float) -> float:
    """Mean delay of a packet of `slots` slots. `load` and `variance` cover its user and those ahead of it.

    This is the thesis's formula in discrete time: the packet waits for the work that it finds, and is interrupted
    by the users ahead.
    """
    if load >= 1:
        return math.inf
    found = (variance + load * load - load) / (2 * (1 - load))
    return (found + slots) / (1 - load_ahead)


@jit
def expected_outcome(users: Records, service: Floats) -> tuple[Floats, float]:
    """Each user's mean delay, and the mean interference, if the planned ranks and levels were kept for ever."""
    delays = np.empty(len(users))
    load = variance = interference = 0.0
    for user in np.argsort(users["rank"].copy()):
        level = users[user]["level"]
        own_load, own_variance = work_of(users[user]["arrival"], service, user, level)
        variance += own_variance
        delays[user] = priority_delay(service[user, SLOTS, level], load, load + own_load, variance)
        interference += min(own_load, max(1 - load, 0.0)) * service[user, INTERFERENCE, level]
        load += own_load
    return delays, interference
