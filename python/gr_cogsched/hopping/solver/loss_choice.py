"""The counterpart of water-filling beside a primary whose lost packets have a price.

A burst then earns ln(1 + P gamma) - lambda P - toll * harm(P), where harm(P) is the probability that it destroys a
packet that it meets. That rises in a step at the power which the primary's receiver can just bear. So the best burst is
either a quiet one under the step, or the loud one that water-filling gives, and there is no closed form.
"""

import math
from typing import NamedTuple

from ...core.arrays import Floats
from ...core.compilation import kernel
from ...core.shannon import nats_at
from ...modem.planning import BITS, NO_MARGINS, NO_MCS, SNR, best_mcs
from ...primaries.harm import harm_at
from ..stopping import stop_threshold
from ..waterfilling import water_fill
from .expectations import gain_with_chance, tails
from .mcs_choice import mcs_threshold

_POWER_STEP, _MOST_STEPS = 10**-0.07, 120
_HARMLESS = 1e-4  # nats
# Powers whose worth is within about this many nats of the best share the means, so that those have no jumps.
_SOFTNESS = 0.02
_CELLS = 12  # of the gains above the threshold


class Toll(NamedTuple):
    """What a burst on one channel may cost the primary."""

    nats: float  # for each channel use, if it destroys every packet that it meets
    table: Floats  # this and the rest are the arguments of `harm_at`
    relative_gain: float
    column: float
    preambles: float


class Weighed(NamedTuple):
    worth: float  # of the best burst; -infinity if there is none
    power: float  # of that burst
    mean_rate: float  # these three are over the bursts that are nearly as good
    mean_power: float
    mean_harm: float


@kernel
def weigh(mcs_table: Floats, margins: Floats, gain: float, cutoff: float, most: float, toll: Toll) -> Weighed:
    """Tries ever lower powers, from the best one with no toll, until even a harmless burst would be worth less."""
    best, best_power = -math.inf, 0.0
    weights = rates = powers = harms = 0.0
    for _ in range(_MOST_STEPS):
        if mcs_table.shape[1]:
            mcs = best_mcs(mcs_table, margins, gain, cutoff, most)
            if mcs == NO_MCS:
                break
            power, rate = mcs_table[SNR, mcs] * margins[mcs] / gain, mcs_table[BITS, mcs]
        else:
            power = water_fill(gain, cutoff, most)
            rate = nats_at(power * gain)
        if power <= 0 or power == math.inf or rate - cutoff * power < best - 8 * _SOFTNESS:
            break
        harm = harm_at(toll.table, power * toll.relative_gain, toll.column, toll.preambles)
        worth = rate - cutoff * power - toll.nats * harm
        kept, weight = math.exp(min(best - worth, 0.0) / _SOFTNESS), math.exp(min(worth - best, 0.0) / _SOFTNESS)
        weights, rates = kept * weights + weight, kept * rates + weight * rate
        powers, harms = kept * powers + weight * power, kept * harms + weight * harm
        if worth > best:
            best, best_power = worth, power
        if toll.nats * harm <= _HARMLESS:
            break
        most = power * (1 - 1e-9 if mcs_table.shape[1] else _POWER_STEP)
    weights = weights or 1.0
    return Weighed(best, best_power, rates / weights, powers / weights, harms / weights)


@kernel
def weighed_means_above(
    table: Floats, mcs_table: Floats, surplus: float, cutoff: float, most: float, toll: Toll
) -> tuple[float, float, float, float]:
    """Returns the probability, and the mean rate, power and harm, over the gains whose best burst beats `surplus`.

    The gains above the threshold with no toll are cut into cells, which narrow toward the best gains.
    """
    if mcs_table.shape[1]:
        least = mcs_threshold(mcs_table, surplus, cutoff, most)
    else:
        least = stop_threshold(surplus, cutoff, most)
    total = tails(table, least)[0] if least < math.inf else 0.0
    chance = rate = power = harm = 0.0
    if total == 0:
        return chance, rate, power, harm
    above, upper = 0.0, weigh(mcs_table, NO_MARGINS, gain_with_chance(table, total / _CELLS**4), cutoff, most, toll)
    for cell in range(1, _CELLS + 1):
        if not upper.worth > surplus:
            break
        edge = total * (cell / _CELLS) ** 2.5
        gain = max(gain_with_chance(table, edge), least * (1 + 1e-6))
        lower = weigh(mcs_table, NO_MARGINS, gain, cutoff, most, toll)
        share = 1.0 if lower.worth >= surplus else (upper.worth - surplus) / (upper.worth - lower.worth)
        width, toward_lower = (edge - above) * share, share / 2
        chance += width
        rate += width * (upper.mean_rate + toward_lower * (lower.mean_rate - upper.mean_rate))
        power += width * (upper.mean_power + toward_lower * (lower.mean_power - upper.mean_power))
        harm += width * (upper.mean_harm + toward_lower * (lower.mean_harm - upper.mean_harm))
        above, upper = edge, lower
    return chance, rate, power, harm
