"""Max-weight: the user i and the power P that maximise

    Q_i^alpha R(P gamma_i) / n  -  price P g_i.

Q_i is the backlog (packets), R this slot's bits, n its symbols, and gamma_i and g_i its gains to the base station and
to the primary. The price is the Lagrange multiplier of the mean-interference limit, and 0 without one.
"""

from ...core.arrays import Floats, Records
from ...core.compilation import kernel
from ..model.rates import bits_at
from ..state import NOBODY
from .interface import PolicySpec
from .prices import adapt_price, best_power, power_cost


@kernel
def plan(cell: Records, users: Records, service: Floats) -> None:
    adapt_price(cell)


@kernel
def choose(cell: Records, users: Records) -> tuple[int, float]:
    chosen, chosen_power, best = NOBODY, 0.0, 0.0
    for place in range(cell[0]["backlogged"]):
        index = users[place]["listed"]
        user = users[index]
        worth = user["backlog"] ** user["exponent"] / cell[0]["symbols"]
        power = best_power(cell, users, index, worth)
        score = worth * bits_at(cell, power * user["gain"]) - power * power_cost(cell, users, index)
        if score > best:
            chosen, chosen_power, best = index, power, score
    return chosen, chosen_power


POLICY = PolicySpec(name="max-weight", plan=plan, choose=choose, needs_gains=True, frame_packets=2)
