"""Our own policy: each user bids for the slot by the waiting that a slot of its service would relieve,

    c_i = w_i Q_i  +  (1/2) sigma_i sum of w_j Q_j over the other users  +  lambda W.

The first term is its own queue of Q_i packets. The second is the others' packets, as far as they wait behind its first
one (sigma_i, by the c-mu rule); they count half, as their users also win slots by their gains. The third is the packets
that arrive, at the cell's rate lambda, while the queued work of W slots is done. The weight w_i grows while the user
misses its bound. `bit_worth.py` turns c_i into a worth per bit, and `auction.py` into a power and a winner.

Where a slot carries any number of packets, serving a user later takes fewer slots in all. The weight of one with a
deadline is then scaled by (time waited / time left)^2, so that it lets packets gather, and wins as the first is due.
"""

import math

from ...core.arrays import Floats, Records
from ...core.compilation import inlined, kernel
from .auction import award
from .bit_worth import bit_worth
from .interface import PolicySpec
from .prices import adapt_price, adapt_weight

# Beyond this many packets the last two terms grow only as a square root, which leaves max-weight's stable rule.
_LONG_QUEUES = 20.0
_FIRST_WORTH = 2.0  # what a slot's wait costs, in slots of budget, until the price has adapted


@kernel
def plan(cell: Records, users: Records, service: Floats) -> None:
    adapt_price(cell)
    for index in range(len(users)):
        # The aim is the sum of the users' mean delays, so a packet counts for more where there are few.
        crowding = users[index]["arrival"] * cell[0]["pace"] * len(users)
        adapt_weight(users, index, 1 / min(max(crowding, 0.01), 100.0))


@inlined
def _queued_slots(cell: Records, users: Records, index: int) -> float:
    user = users[index]
    behind = 0.0 if cell[0]["takes_any"] else (user["backlog"] - 1) * user["packet_bits"]
    return (user["bits_left"] + behind) / user["mean_bits"]


@inlined
def _waiting_cost(cell: Records, users: Records, index: int) -> float:
    """Returns w_i Q_i."""
    user = users[index]
    if not (cell[0]["takes_any"] and user["deadline"] < math.inf):
        return user["weight"] * user["backlog"]
    waited = cell[0]["slot"] - user["head_slot"]  # with this slot
    return user["weight"] * user["backlog"] * (waited / max(user["deadline"] - waited + 1, 1.0)) ** 2


@kernel
def choose(cell: Records, users: Records) -> tuple[int, float]:
    count, waiting, work = cell[0]["backlogged"], 0.0, 0.0
    for place in range(count):
        index = users[place]["listed"]
        waiting += _waiting_cost(cell, users, index)
        work += _queued_slots(cell, users, index)
    for place in range(count):
        index = users[place]["listed"]
        user = users[index]
        own, shared = _waiting_cost(cell, users, index), work / cell[0]["pace"]
        if count > 1:
            # Slots per unit of weight, with one slot more for the last fragment. The user with fewer goes first.
            first_packet = (user["bits_left"] / user["mean_bits"] + 1) / user["weight"]
            ratio = first_packet * (waiting - own) / (max(work - _queued_slots(cell, users, index), 0.0) + 1)
            shared += 0.5 * (waiting - own) / (1 + ratio**4)
        user["urgency"] = _FIRST_WORTH * (own + shared / math.sqrt(1 + shared / _LONG_QUEUES))
        user["bit_worth"] = bit_worth(user, user["urgency"], cell[0]["price"])
    return award(cell, users)


POLICY = PolicySpec(
    name="opportunistic",
    plan=plan,
    choose=choose,
    needs_gains=True,
    tabulates_worth=True,
    steers_ratios=True,
    frame_packets=2,
)
