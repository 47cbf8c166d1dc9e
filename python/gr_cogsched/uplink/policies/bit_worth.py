"""Finds what a user's bit is worth, given the waiting cost c that a slot of its service relieves.

Bellman's equation for a queue says that the worth theta is that at which a slot's mean surplus pays for its waiting:

    E[max over P of (theta bits - price P g)] = c.

With no price, theta is c over a mean slot's bits. A price raises it by a factor that depends only on c / price.
"""

import math

import numpy as np

from ...core.arrays import Floats, Records
from ...core.compilation import inlined, jit
from ...core.fading import Fading, gains_at, rank_points
from ...core.power import capped_power
from ...core.quick_log import quick_log
from ..model.rates import best_snr, bits_at
from ..state import WORTH_POINTS

_RANKS, _CHANCES = rank_points(16)
_LOWEST, _STEP = -14.0, 0.625  # the table's axis, which is ln(c / the price of a mean slot at full power)
_TRIED_WORTHS = np.exp(np.linspace(-9, 6, 24))  # the worth of a mean slot's bits, over that same price


def worth_table(
    cell: Records, law: Fading, gain: float, interference_gain: float, interference_fades: bool
) -> tuple[float, Floats]:
    """Returns a user's `full_interference`, and its `worth_factors`: the factor at each point of the table's axis."""
    cell = cell.copy()
    cell["airtime"] = 1.0
    fades, chances = (-np.log1p(-_RANKS), _CHANCES) if interference_fades else (np.ones(1), np.ones(1))
    paths = gain * gains_at(law, _RANKS), interference_gain * fades, chances
    bits, interference = _mean_slot(cell, *paths, math.inf)
    if not (bits > 0 and interference > 0):
        return 0.0, np.ones(WORTH_POINTS)
    tried = np.array([_mean_slot(cell, *paths, worth) for worth in _TRIED_WORTHS * interference / bits])
    surplus = _TRIED_WORTHS * tried[:, 0] / bits - tried[:, 1] / interference
    pays = surplus > 0
    costs = _LOWEST + _STEP * np.arange(WORTH_POINTS)
    worths = np.interp(costs, np.log(surplus[pays]), np.log(_TRIED_WORTHS[pays]))
    return interference, np.maximum(np.exp(worths - costs), 1.0)


@jit
def _mean_slot(
    cell: Records, gains: Floats, primary_gains: Floats, primary_chances: Floats, worth: float
) -> tuple[float, float]:
    """Returns the bits and the interference of a mean slot, when a bit has this `worth` and the price is 1."""
    bits = interference = 0.0
    for path in range(len(primary_gains)):
        most = capped_power(cell[0]["max_power"], primary_gains[path], cell[0]["peak_interference"])
        for point in range(len(gains)):
            cost = primary_gains[path] / gains[point]  # of a unit of SNR
            snr = best_snr(cell, cost / worth, most * gains[point])
            bits += primary_chances[path] * _CHANCES[point] * bits_at(cell, snr)
            interference += primary_chances[path] * _CHANCES[point] * snr * cost
    return bits, interference


@inlined
def bit_worth(user: np.void, waiting_cost: float, price: float) -> float:
    """Returns theta, by interpolation in the user's table."""
    worth, full_cost = waiting_cost / user["mean_bits"], price * user["full_interference"]
    if not (full_cost > 0 and waiting_cost > 0):
        return worth
    place = min(max((quick_log(waiting_cost / full_cost) - _LOWEST) / _STEP, 0.0), WORTH_POINTS - 1.001)
    factors, below = user["worth_factors"], int(place)
    return worth * (factors[below] + (place - below) * (factors[below + 1] - factors[below]))
