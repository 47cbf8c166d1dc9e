"""Our own policy: shortest packet first while queues are short, and max-weight as they grow. User i's bits are worth

    w_i (sqrt(Q_i) + h sqrt(L_i / (B_i + 3 R_i))) / L_i   each.

Q_i is its backlog (packets), L_i a packet's bits, B_i those left of the first, and R_i a mean slot's. The weight w_i
grows while the user misses its bound, and h fades as the queues grow. Each user bids that worth less the price of its
interference, at the water-filling power that maximises its bid, and the highest bid gets the slot.
"""

import math

from ...core.arrays import Floats, Records
from ...core.compilation import kernel
from ..auction import award
from ..prices import adapt_price, adapt_weight
from .interface import Scheme

# Tuned on the thesis's cell, where halving or doubling one moves the delays by under 1%, or a few % near overload.
_HASTE = 2.0  # the pull of a packet that is nearly done
_CALM = 5.0  # how fast that fades as queues grow, when it is better to wait for good gains
_GRACE = 3.0  # slots


@kernel
def plan(cell: Records, users: Records, service: Floats) -> None:
    adapt_price(cell)
    for index in range(len(users)):
        # The aim is the sum of the users' mean delays, so a packet counts for more where there are few.
        crowding = users[index]["arrival"] * cell[0]["pace"] * len(users)
        adapt_weight(users, index, 1 / min(max(crowding, 0.01), 100.0))


@kernel
def choose(cell: Records, users: Records) -> tuple[int, float]:
    """For long queues the urgency tends to weight * sqrt(backlog), which is max-weight with alpha = 1/2."""
    count, packets, waiting = cell[0]["backlogged"], 0.0, 0.0
    for place in range(count):
        user = users[users[place]["listed"]]
        packets += user["backlog"]
        waiting += user["weight"] * user["backlog"]
    haste = _HASTE * count / (count + _CALM * (packets - count))
    for place in range(count):
        user = users[users[place]["listed"]]
        nearness = math.sqrt(user["packet_bits"] / (user["bits_left"] + _GRACE * user["mean_bits"]))
        per_bit = user["weight"] * (math.sqrt(user["backlog"]) + haste * nearness) / user["packet_bits"]
        user["urgency"] = per_bit * user["mean_bits"]
    return award(cell, users, math.sqrt(waiting * math.sqrt(waiting)))


POLICY = Scheme(name="opportunistic", plan=plan, choose=choose, needs_gains=True, steers_ratios=True, frame_packets=2)
