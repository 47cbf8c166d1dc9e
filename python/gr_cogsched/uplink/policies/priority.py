"""Pre-emptive priority service, which the thesis's policies share: who sends in a slot, and the mean delays."""

import math

import numpy as np

from ...core.arrays import Floats, Records
from ...core.compilation import inlined, jit, kernel
from ..model.service import BATCH_SLOTS, INTERFERENCE, POWER, SLOTS, SLOTS_SQUARED
from ..state import NOBODY


@inlined
def _goes_before(cell: Records, users: Records, index: int, other: int) -> bool:
    """Where a slot carries any number of packets, mu is the backlog, so the c-mu rule is applied anew in each slot.

    A fixed order would give whole slots to the first users' single packets, and starve the rest.
    """
    if cell[0]["takes_any"]:
        own = (users[index]["delay_queue"] + 1) * users[index]["backlog"]
        others = (users[other]["delay_queue"] + 1) * users[other]["backlog"]
        if own != others:
            return own > others
    return users[index]["rank"] < users[other]["rank"]


@kernel
def serve_by_rank(cell: Records, users: Records) -> tuple[int, float]:
    """Returns the best-ranked user that has a packet, and its planned power."""
    chosen = NOBODY
    for place in range(cell[0]["backlogged"]):
        index = users[place]["listed"]
        if chosen == NOBODY or _goes_before(cell, users, index, chosen):
            chosen = index
    return chosen, 0.0 if chosen == NOBODY else users[chosen]["power"]


@kernel
def assign(users: Records, service: Floats, user: int, rank: int, level: int) -> None:
    """Gives a user its rank and its power level for the frame."""
    users[user]["rank"] = rank
    users[user]["level"] = level
    users[user]["power"] = service[user, POWER, level]


@kernel
def rank_by_y_mu(users: Records, service: Floats) -> None:
    """Ranks the users by Y mu at their present power levels (the c-mu rule). Ties go to the lowest index.

    The order changes little from one frame to the next, so this is an insertion sort that starts from the last order.
    """
    for index in range(len(users)):
        user = users[index]
        user["power"] = service[index, POWER, user["level"]]
        user["weight"] = user["delay_queue"] / service[index, SLOTS, user["level"]]  # mu is 1 / the mean slots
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
    """Returns the mean (rho) and the variance of the slots of work that a user brings in each slot."""
    load = arrival * service[user, SLOTS, level]
    return load, arrival * service[user, SLOTS_SQUARED, level] - load * load


@kernel
def priority_delay(slots: float, load_ahead: float, load: float, variance: float) -> float:
    """Returns W, the mean delay of a packet that needs `slots` slots of service.

        W = (found + slots) / (1 - load_ahead)

    This is the thesis's formula in discrete time: the packet waits for the work that it finds, and is interrupted by
    the users ahead. `load_ahead` is theirs alone, while `load` and `variance` include the packet's own user.
    """
    if load >= 1:
        return math.inf
    found = (variance + load * load - load) / (2 * (1 - load))
    return (found + slots) / (1 - load_ahead)


@jit
def expected_outcome(users: Records, service: Floats) -> tuple[Floats, float]:
    """Returns each user's mean delay, and the mean interference, if the present plan were kept for ever."""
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
    """Returns each user's mean delay at full power when it is always served first, and when always served last."""
    work = np.array([work_of(arrival, service, user, 0) for user, arrival in enumerate(arrivals)])
    load, variance = work.sum(axis=0)
    own = list(zip(service[:, BATCH_SLOTS, 0], *work.T, strict=True))
    first = [priority_delay(slots, 0.0, share, spread) for slots, share, spread in own]
    return np.array(first), np.array([priority_delay(slots, load - share, load, variance) for slots, share, _ in own])
