"""The price of interference and the users' weights, for the policies that use each slot's gains.

They do the job of the virtual queues, but move by ratios and so need no V: the logarithm of each integrates the
relative error of its limit. Steps start large, for a quick start, and shrink, so that the values are steady later on.
"""

import math

from ...core.arrays import Records
from ...core.compilation import inlined, kernel
from ..grants import most_power
from ..model.rates import best_snr

_WIDEST = math.log(1e3)  # the most for a weight's logarithm; with bounded weights, the longest queue wins in the end
_ALARM = 10.0  # what the price's logarithm gains as the excess interference reaches its most
# Aiming just inside each limit covers the error that a run of finite length is left with.
_BUDGET_AIM, _DELAY_AIM, _MISS_AIM = 0.999, 0.997, 0.97


@kernel
def _memory(packets: float) -> float:
    """Returns the number of packets over which a relative error of 1 changes a price by a factor of e."""
    return min(max(packets / 30, 15.0), 1000.0)


@kernel
def _stepped(value: float, step: float, low: float, high: float) -> float:
    return min(max(value + min(max(step, -1.0), 1.0), low), high)


@kernel
def adapt_price(cell: Records) -> None:
    """Updates `price`, the cost of a unit of interference in the units of a bit's worth. It is 0 with no budget."""
    state = cell[0]
    budget = state["avg_interference"]
    if math.isinf(budget):
        return
    # Near `most_excess` the price rises steeply: forced silence would hide the excess, and only add to the queues.
    alarm = min(max(2 * state["excess"] / max(state["most_excess"], budget) - 1, 0.0), 1.0) ** 2
    excess = state["last_interference"] / budget + (_ALARM * alarm - _BUDGET_AIM) * state["last_slots"]
    pace = max(state["pace"], 1.0)  # the packets of one slot count as one
    step = excess / (pace * _memory(state["slot"] / pace))
    # Below this price every user sends at full power, and a lower one would only delay its return.
    floor = math.log(1e-3 * budget / min(state["peak_interference"], 1e3 * budget))
    state["log_price"] = _stepped(state["log_price"], step, floor, 100.0)
    state["price"] = math.exp(state["log_price"] + _ALARM * alarm) / budget


@kernel
def adapt_weight(users: Records, index: int, share: float) -> None:
    """Sets a user's `weight` to `share`, times the factor that its delay bound or its delivery ratio needs."""
    user = users[index]
    together = max(user["arrival"], 1.0)  # the packets of one slot count as one
    memory = together * _memory(user["total_arrivals"] / together)
    if user["max_delay"] < math.inf:
        late = user["last_waiting"] / (_DELAY_AIM * user["max_delay"]) - user["last_admitted"]
        user["delay_price"] = _stepped(user["delay_price"], late / memory, 0.0, _WIDEST)
    if user["delivery_ratio"]:  # the thesis's queue Z, with q times the arrivals as its input
        allowed = _MISS_AIM * (1 - user["delivery_ratio"])
        missed = (user["last_missed"] - allowed * user["last_offered"]) / math.sqrt(max(allowed, 1e-3))
        user["miss_price"] = _stepped(user["miss_price"], missed / memory, 0.0, _WIDEST)
    level = max(user["delay_price"], user["miss_price"])
    user["weight"] = share * math.exp(level) if level else share


@inlined
def best_power(cell: Records, users: Records, index: int, worth: float) -> float:
    """Returns the power within the peak limits that maximises `worth` times bits, less its interference's price."""
    user, most = users[index], most_power(cell, users, index)
    if not (most > 0 and user["gain"] > 0 and worth > 0):
        return 0.0
    cost = power_cost(cell, users, index) / (worth * user["gain"])
    return best_snr(cell, cost, most * user["gain"]) / user["gain"]


@kernel
def power_cost(cell: Records, users: Records, index: int) -> float:
    """Returns the price of a unit of this user's power in this slot."""
    return cell[0]["price"] * cell[0]["airtime"] * users[index]["interference_gain"]
