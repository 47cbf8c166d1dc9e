"""The slot rule that `opportunistic` and `deadline` share: users bid for the slot with this slot's gains."""

from ...core.arrays import Records
from ...core.compilation import kernel
from ..grants import most_power
from ..model.rates import bits_at, snr_for
from ..state import NOBODY
from .prices import best_power, power_cost

# Margins on a last fragment, so that noise in the measured gain does not leave a few bits behind.
_SPARE_SNR, _SPARE_SLOTS = 1.1, 0.05
_FINISHING = 0.8  # the reward for ending a packet, as a share of a slot's worth


@kernel
def award(cell: Records, users: Records) -> tuple[int, float]:
    """Returns the user and the power for which the worth of the bits, less the price of interference, is highest.

    The policy must first set each backlogged user's `bit_worth`, and its `urgency`: what a slot of its service is
    worth.
    """
    chosen, chosen_power, best = NOBODY, 0.0, 0.0
    for place in range(cell[0]["backlogged"]):
        index = users[place]["listed"]
        user, worth = users[index], users[index]["bit_worth"]
        cost = power_cost(cell, users, index)
        power = best_power(cell, users, index, worth)
        bits = bits_at(cell, power * user["gain"])
        score = worth * min(bits, user["bits_left"]) - power * cost
        # Finishing a packet saves the slot that its last few bits would take, which may justify more power.
        most = most_power(cell, users, index)
        if snr_for(cell, user["bits_left"]) <= most * user["gain"]:
            snr = _SPARE_SNR * snr_for(cell, user["bits_left"] + _SPARE_SLOTS * user["mean_bits"])
            enough = min(snr / user["gain"], most)
            finishing = worth * user["bits_left"] + _FINISHING * user["urgency"] - enough * cost
            if finishing > score:
                power, score = enough, finishing
        if score > best:
            chosen, chosen_power, best = index, power, score
    return chosen, chosen_power
