"""The modem's counterparts of the Lambert-W threshold and of water-filling.

A burst takes one of a few modulation and coding schemes (MCS), at just the power that the MCS needs.
Tables here hold nats per channel use.
"""

import math

from ...core.arrays import Floats
from ...core.compilation import kernel
from ...modem.planning import BITS as RATE
from ...modem.planning import NO_MARGINS, NO_MCS, SNR, best_mcs
from .expectations import tails


@kernel
def mcs_threshold(mcs_table: Floats, surplus: float, price: float, max_power: float) -> float:
    """Returns the least gain at which, for some MCS, rate - price * P reaches `surplus`."""
    least = math.inf
    for mcs in range(mcs_table.shape[1]):
        if mcs_table[RATE, mcs] > surplus and mcs_table[SNR, mcs] < math.inf:
            least = min(least, mcs_table[SNR, mcs] * max(price / (mcs_table[RATE, mcs] - surplus), 1 / max_power))
    return least


@kernel
def mcs_means_above(
    table: Floats, mcs_table: Floats, threshold: float, price: float, max_power: float
) -> tuple[float, float, float]:
    """Returns the probability, the mean rate and the mean power over the gains above `threshold`."""
    chance, _, inverse, _ = tails(table, threshold)
    if threshold == 0:  # nothing bounds the power
        return chance, 0.0, math.inf
    total, rate, power = chance, 0.0, 0.0
    mcs = best_mcs(mcs_table, NO_MARGINS, threshold * (1 + 1e-12), price, max_power)
    while mcs != NO_MCS:
        faster, switch = NO_MCS, math.inf  # a better gain never calls for a slower MCS
        for other in range(mcs + 1, mcs_table.shape[1]):
            pays = (
                price * (mcs_table[SNR, other] - mcs_table[SNR, mcs]) / (mcs_table[RATE, other] - mcs_table[RATE, mcs])
            )
            if max(pays, mcs_table[SNR, other] / max_power) <= switch:
                faster, switch = other, max(pays, mcs_table[SNR, other] / max_power)
        chance_beyond, _, inverse_beyond, _ = tails(table, max(switch, threshold))
        rate += mcs_table[RATE, mcs] * (chance - chance_beyond)
        power += mcs_table[SNR, mcs] * (inverse - inverse_beyond)
        mcs, chance, inverse = faster, chance_beyond, inverse_beyond
    return total, rate, power
