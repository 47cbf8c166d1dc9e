"""Pre-emptive priority service: the slot rule, and its mean delays."""

import math

import numpy as np

from ...core.arrays import Floats, Records
from ...core.compilation import jit, kernel
from ..model.service import BATCH_SLOTS, INTERFERENCE, POWER, SLOTS, SLOTS_SQUARED
from ..state import NOBODY


@kernel
def serve_by_rank(cell: Records, users: Records) -> tuple[int, float]:
    """The backlogged user of lowest rank, at its planned power."""
    chosen = NOBODY
    for place in range(cell[0]["backlogged"]):
        index = users[place]["listed"]
        if chosen == NOBODY or users[index]["rank"] < users[chosen]["rank"]:
            chosen = index
    return chosen, 0.0 if chosen == NOBODY else users[chosen]["power"]


@kernel
def assign(users: Records, service: Floats, user: int, rank: int, level: int) -> None:
    users[user]["rank"] = rank
    users[user]["level"] = level
    users[user]["power"] = service[user, POWER, level]


@kernel
def rank_by_urgency(users: Records, service: Floats) -> None:
    """The c mu rule: ranks by Y mu at the users' present levels, with ties to the lowest index.

    The order changes little from one frame to the next, so this is an insertion sort that starts from the last.
    """
    for index in range(len(users)):
        user = users[index]
        user["power"] = service[index, POWER, user["level"]]
        user["weight"] = user["delay_debt"] / service[index, SLOTS, user["level"]]
        users[user["rank"]]["ranked"] = index
    for place in range(len(users)):
        index = users[place]["ranked"]
        while place:
            ahead = users[place - 1]["ranked"]
            if (users[ahead]["weight"], index) > (users[index]["weight"], ahead):
                break
            users[place]["ranked"], users[ahead]["rank"] = ahead, place
            place -= 1
        users[place]["ranked"], users[index]["rank"] = index, place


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
        delays[user] = priority_delay(service[user, BATCH_SLOTS, level], load, load + own_load, variance)
        interference += min(own_load, max(1 - load, 0.0)) * service[user, INTERFERENCE, level]
        load += own_load
    return delays, interference


def delay_range(arrivals: Floats, service: Floats) -> tuple[Floats, Floats]:
    """Each user's mean delay at full power, when it is always served first and when it is always served last."""
    work = np.array([work_of(arrival, service, user, 0) for user, arrival in enumerate(arrivals)])
    load, variance = work.sum(axis=0)
    own = list(zip(service[:, BATCH_SLOTS, 0], *work.T, strict=True))
    first = [priority_delay(slots, 0.0, share, spread) for slots, share, spread in own]
    return np.array(first), np.array([priority_delay(slots, load - share, load, variance) for slots, share, _ in own])
