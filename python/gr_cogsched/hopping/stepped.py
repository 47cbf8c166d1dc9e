"""The modem's counterparts of the Lambert-W threshold and of water-filling.

A burst takes one of a few steps, at just the power that the step needs. Tables here hold nats per channel use.
"""

import math

from ..core.arrays import Floats
from ..core.compilation import kernel
from ..modem.planning import BITS as RATE
from ..modem.planning import NO_MARGINS, NO_MCS, SNR, best_mcs
from .waterfilling import tails


@kernel
def stepped_threshold(steps: Floats, surplus: float, price: float, max_power: float) -> float:
    """The least gain at which some step's rate - price P reaches `surplus`."""
    least = math.inf
    for step in range(steps.shape[1]):
        if steps[RATE, step] > surplus and steps[SNR, step] < math.inf:
            least = min(least, steps[SNR, step] * max(price / (steps[RATE, step] - surplus), 1 / max_power))
    return least


@kernel
def stepped_above(
    table: Floats, steps: Floats, threshold: float, price: float, max_power: float
) -> tuple[float, float, float]:
    """Over gains above `threshold`: their probability, and the mean rate and power."""
    chance, _, inverse, _ = tails(table, threshold)
    if threshold == 0:  # nothing bounds the power
        return chance, 0.0, math.inf
    total, rate, power = chance, 0.0, 0.0
    step = best_mcs(steps, NO_MARGINS, threshold * (1 + 1e-12), price, max_power)
    while step != NO_MCS:
        faster, switch = NO_MCS, math.inf  # a better gain never calls for a slower step
        for other in range(step + 1, steps.shape[1]):
            pays = price * (steps[SNR, other] - steps[SNR, step]) / (steps[RATE, other] - steps[RATE, step])
            if max(pays, steps[SNR, other] / max_power) <= switch:
                faster, switch = other, max(pays, steps[SNR, other] / max_power)
        chance_beyond, _, inverse_beyond, _ = tails(table, max(switch, threshold))
        rate += steps[RATE, step] * (chance - chance_beyond)
        power += steps[SNR, step] * (inverse - inverse_beyond)
        step, chance, inverse = faster, chance_beyond, inverse_beyond
    return total, rate, power
