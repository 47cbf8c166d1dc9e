"""Holds each burst to the limits, whatever power the policy asked for.

The peak limits give P <= min(P_max, I_inst / g) in every slot. The virtual queue X holds the mean interference only in
the long run, so each burst must also fit the allowance of `core/allowance.py`, which holds it from the first slot.
"""

import math

from ..core.allowance import charge, room
from ..core.arrays import Records
from ..core.compilation import inlined
from ..core.power import capped_power
from .model.rates import is_usable, least_usable_snr, most_useful_snr
from .virtual_queues import next_interference_queue

# A low allowance is spent over this many slots. Rates grow with the logarithm of power, so that carries more bits.
_SPREAD = 8.0
# A policy that does not adapt its power gets a weakened burst only once this many slots of budget have been saved.
_SAVED_SLOTS = 32.0


@inlined
def interference_room(cell: Records) -> float:
    """Returns the most interference that the current slot may still cause."""
    return room(cell[0], cell[0]["slot"] - 1)


@inlined
def charge_interference(cell: Records, amount: float) -> None:
    """Counts interference against the frame and the allowance."""
    cell[0]["frame_interference"] += amount
    charge(cell[0], cell[0]["slot"] - 1, amount)


@inlined
def may_send(cell: Records) -> bool:
    """Returns False while the excess interference is too high. When the limits conflict, the primary wins."""
    return next_interference_queue(cell, cell[0]["excess"]) <= cell[0]["most_excess"]


@inlined
def most_power(cell: Records, users: Records, index: int) -> float:
    """Returns min(P_max, I_inst / g) for this slot's gain g to the primary, or 0 if g is unknown."""
    gain = users[index]["interference_gain"]
    return capped_power(cell[0]["max_power"], gain, cell[0]["peak_interference"]) if gain < math.inf else 0.0


@inlined
def grant(cell: Records, users: Records, index: int, power: float) -> float:
    """Returns the power that the limits allow, and charges its interference. 0 is a refusal."""
    if not (power > 0 and users[index]["backlog"] > 0 and may_send(cell)):
        return 0.0
    power = min(power, most_power(cell, users, index))
    gain, cost = users[index]["gain"], users[index]["interference_gain"] * cell[0]["airtime"]
    if not is_usable(cell, power * gain):
        return 0.0
    if power * gain > most_useful_snr(cell):
        power = most_useful_snr(cell) / gain
    if power > 0 and cell[0]["avg_interference"] < math.inf:
        power = _within_allowance(cell, power, gain, cost)
    if power > 0:
        charge_interference(cell, power * cost)
    return power


@inlined
def _within_allowance(cell: Records, wanted: float, gain: float, cost: float) -> float:
    """Returns as much of the power `wanted` as the allowance grants. `cost` is the interference per unit power."""
    state, left = cell[0], interference_room(cell)
    budget, most = state["avg_interference"], left
    if state["adapts_power"]:
        spread = min(_SPREAD, math.sqrt(state["window"])) if state["window"] else _SPREAD
        most = min(left, max(left / spread, budget, least_usable_snr(cell) * cost / max(gain, 1e-300)))
    elif left < budget * (min(_SAVED_SLOTS, state["window"] / 2) if state["window"] else _SAVED_SLOTS):
        most = left if wanted * cost <= left else 0.0
    if wanted * cost <= most:
        return wanted
    power = most / cost if is_usable(cell, most / cost * gain) else 0.0
    if state["adapts_power"]:
        state["frame_withheld"] += (wanted - power) * cost
    return power
