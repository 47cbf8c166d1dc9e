"""The bookkeeping around every policy: reports, frames, debts (the thesis's virtual queues) and limits."""

import math

from ..core.allowance import charge, room
from ..core.arrays import Records
from ..core.compilation import inlined
from ..core.power import capped_power
from .model.rates import is_usable, least_usable_snr, most_useful_snr

_GIVING_WAY = 0.9
_RECOVERY_SLOTS = 500_000
_SPREAD = 8.0  # slots over which a low allowance is spent: rates grow with the logarithm of power, so that sends more
_SAVED_SLOTS = 32.0  # of budget, that a policy of full power or silence waits for


@inlined
def take_report(
    cell: Records,
    users: Records,
    index: int,
    backlog: int,
    bits_left: float,
    head_slot: int,
    arrivals: int,
    bits: float,
    refused: int,
    expired: int,
    active: bool,
) -> None:
    """The counts are totals, so a lost report loses nothing. Call `list_backlogged` after a slot's reports."""
    user = users[index]
    new, turned_away = max(arrivals - user["total_arrivals"], 0), max(refused - user["total_refused"], 0)
    user["offered"] += new
    user["admitted"] += max(new - turned_away, 0)
    user["missed"] += turned_away + max(expired - user["total_expired"], 0)
    user["total_arrivals"], user["total_refused"], user["total_expired"] = arrivals, refused, expired
    user["backlog"], user["bits_left"], user["head_slot"], user["total_bits"] = backlog, bits_left, head_slot, bits
    if active != user["active"]:
        user["active"] = active
        cell[0]["next_review"] = min(cell[0]["next_review"], cell[0]["slot"] + 1)


@inlined
def list_backlogged(cell: Records, users: Records) -> None:
    count = 0
    for index in range(len(users)):
        if users[index]["backlog"] > 0:
            users[count]["listed"] = index
            count += 1
    cell[0]["backlogged"] = count


@inlined
def note_gain(users: Records, index: int, gain: float) -> None:
    """Takes a measured direct gain, and learns from it and from the same slot's gain to the primary."""
    user = users[index]
    user["gain"] = gain
    user["gain_sum"] += gain
    user["interference_gain_sum"] += user["interference_gain"]
    user["gain_count"] += 1


@inlined
def frame_is_over(cell: Records) -> bool:
    """A frame ends when the cell empties. Near overload it may never empty, and the debts must still move."""
    state = cell[0]
    return state["frame_slots"] >= state["longest_frame"] if state["backlogged"] else state["frame_busy"] > 0


@inlined
def count_slots(cell: Records, users: Records, slots: int) -> None:
    """Counts in slots that all have the present backlogs."""
    state = cell[0]
    state["slot"] += slots
    state["frame_slots"] += slots
    for place in range(state["backlogged"]):
        state["frame_busy"] = 1
        # By Little's law, the backlogs of a frame's slots add up to the delays of its packets.
        user = users[users[place]["listed"]]
        user["waiting"] += user["backlog"] * slots


@inlined
def with_frame(cell: Records, debt: float) -> float:
    """`interference_debt` or `excess`, with the frame so far."""
    state = cell[0]
    if math.isinf(state["avg_interference"]):
        return 0.0
    return max(debt + state["frame_interference"] - state["avg_interference"] * state["frame_slots"], 0.0)


@inlined
def _limit_delay_debts(cell: Records, users: Records) -> None:
    """Delay debts that outrun X would ask for full power, and get silence. Giving way keeps the packets moving."""
    state = cell[0]
    if state["excess"] > state["excess_alarm"]:
        heaviest = 1e-6 * state["v"]
        for index in range(len(users)):
            heaviest = max(heaviest, users[index]["delay_debt"] * users[index]["arrival"])
        state["most_weight"] = _GIVING_WAY * heaviest
    elif state["most_weight"] < math.inf:
        state["most_weight"] *= 1 + state["frame_slots"] / _RECOVERY_SLOTS


@inlined
def close_frame(cell: Records, users: Records) -> None:
    state = cell[0]
    state["interference_debt"] = with_frame(cell, state["interference_debt"] + state["frame_withheld"])
    state["excess"] = with_frame(cell, state["excess"])
    _limit_delay_debts(cell, users)
    for index in range(len(users)):
        user = users[index]
        if user["waiting"] or user["admitted"]:
            debt = user["delay_debt"] + user["waiting"]
            if math.isinf(user["max_delay"]):  # where the thesis's rule hovers for any bound that is slack
                debt = min(debt, state["v"] / max(user["arrival"], 1e-12))
            elif user["delay_debt"] * user["arrival"] > state["v"]:
                debt -= user["max_delay"] * user["admitted"]
            user["delay_debt"] = max(min(debt, state["most_weight"] / max(user["arrival"], 1e-12)), 0.0)
        user["last_waiting"], user["last_admitted"] = user["waiting"], user["admitted"]
        user["last_offered"], user["last_missed"] = user["offered"], user["missed"]
        user["waiting"] = user["admitted"] = user["offered"] = user["missed"] = 0.0
    state["last_slots"] = state["frame_slots"]
    # A price that saw only what was granted would take the budget for slack, and leave it all to the allowance.
    state["last_interference"] = state["frame_interference"] + state["frame_withheld"]
    state["frame_slots"] = state["frame_busy"] = 0
    state["frame_interference"] = state["frame_withheld"] = 0.0


@inlined
def interference_room(cell: Records) -> float:
    """What the slot that was counted in last may still cause."""
    return room(cell[0], cell[0]["slot"] - 1)


@inlined
def charge_interference(cell: Records, amount: float) -> None:
    cell[0]["frame_interference"] += amount
    charge(cell[0], cell[0]["slot"] - 1, amount)


@inlined
def may_send(cell: Records) -> bool:
    """With too much excess nobody is served: when the limits conflict, the primary wins."""
    return with_frame(cell, cell[0]["excess"]) <= cell[0]["most_excess"]


@inlined
def most_power(cell: Records, users: Records, index: int) -> float:
    """min(P_max, I_inst / g) for this slot's g; 0 if that is unknown."""
    gain = users[index]["interference_gain"]
    return capped_power(cell[0]["max_power"], gain, cell[0]["peak_interference"]) if gain < math.inf else 0.0


@inlined
def grant(cell: Records, users: Records, index: int, power: float) -> float:
    """Applies the limits to the power that a policy asked for, and charges its interference. 0 is a refusal."""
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
    """`cost` is the interference of a unit of power."""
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
