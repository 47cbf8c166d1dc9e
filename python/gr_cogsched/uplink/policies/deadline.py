"""A policy for hard deadlines: it delivers the most packets on time, and holds each delivery ratio. User i's urgency is

    w_i (0.1 Q_i + min((S_i + 1) / T_i, 1)^2) / sqrt(S_i + 1).

Q_i is its backlog (packets), S_i the slots that its first packet still needs, and T_i the slots to that one's deadline.
The weight w_i grows while the user misses its ratio. Users then bid for the slot as in `opportunistic`.
Where a slot carries any number of packets, Q_i counts the slots that they would fill.
"""

import math

from ...core.arrays import Floats, Records
from ...core.compilation import kernel
from ..state import NOBODY
from .auction import award
from .interface import PolicySpec
from .prices import adapt_price, adapt_weight

_UNHURRIED = 0.1  # the weight of a packet with time to spare, against 1 for a packet with none
_FIRST_WORTH = 5.0  # what a slot is worth, in slots of budget, until the price has adapted


@kernel
def plan(cell: Records, users: Records, service: Floats) -> None:
    adapt_price(cell)
    for index in range(len(users)):
        adapt_weight(users, index, 1.0)


@kernel
def choose(cell: Records, users: Records) -> tuple[int, float]:
    """Sets each user's urgency, and holds the auction. A packet that cannot meet its deadline gets no more slots."""
    pressure = top = 0.0
    for place in range(cell[0]["backlogged"]):
        user = users[users[place]["listed"]]
        backlog, needed = float(user["backlog"]), user["bits_left"] / user["mean_bits"]
        if cell[0]["takes_any"]:
            backlog, needed = min(backlog, needed), needed / backlog
        time_left = max(user["deadline"] - (cell[0]["slot"] - 1 - user["head_slot"]), 1.0)
        haste = _UNHURRIED * backlog + min((needed + 1) / time_left, 1.0) ** 2
        if needed > time_left + math.sqrt(time_left):
            haste = 0.0
        user["urgency"] = user["weight"] * haste / math.sqrt(needed + 1)
        pressure += user["weight"] * haste
        top = max(top, user["urgency"])
    # The most urgent user's slot is worth the pressure of all the packets together. That sets the water level.
    for place in range(cell[0]["backlogged"] if top else 0):
        user = users[users[place]["listed"]]
        user["urgency"] *= _FIRST_WORTH * pressure / top
        user["bit_worth"] = user["urgency"] / user["mean_bits"]
    return award(cell, users) if top else (NOBODY, 0.0)


POLICY = PolicySpec(name="deadline", plan=plan, choose=choose, needs_gains=True, steers_ratios=True, frame_packets=2)
