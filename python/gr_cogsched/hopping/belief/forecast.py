"""The law of a channel's gain in this slot, given an earlier probe of it, as a few gains with their probabilities.

A Rayleigh channel's amplitude is Gauss-Markov, so given an earlier one it is Rician. A channel of another law is taken
to have the gain of the same rank.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ...core.arrays import Floats, Ints
from ...core.compilation import inlined
from ...core.fading import Fading, gains_at, rank_points, unit_mean

_POINTS = 16
_SPREADS, _AMPLITUDES, _HIGHEST_AMPLITUDE = 12, 32, 3.0  # the steps in which what is known is tabulated
_LEAST_SPREAD = 0.03
_RANKS, CHANCES = rank_points(_POINTS)


class Forecasts(NamedTuple):
    """Tables of forecast gains, relative to their channel's mean.

    With several users, row n is for the best of those that are left after n have been served.
    """

    gains: Floats  # [law, row, point], rising. Row 0 is for a channel of which nothing is known.
    steps: Floats  # [law, :]: the gains that part the tabulated amplitudes
    law_of: Ints  # [channel]


def new_forecasts(laws: Sequence[Fading], users: int, states: int) -> Forecasts:
    shapes = [unit_mean(law) for law in laws]
    distinct = {law: index for index, law in enumerate(dict.fromkeys(shapes))}
    ranks = _ranks_after_probe() if users == 1 else _RANKS ** (1 / (users - np.arange(states)[:, None]))
    steps = -np.expm1(-((np.arange(1, _AMPLITUDES) * _HIGHEST_AMPLITUDE / _AMPLITUDES) ** 2))
    gains, steps = (np.stack([gains_at(law, part) for law in distinct]) for part in (ranks, steps))
    return Forecasts(gains, steps, np.array([distinct[law] for law in shapes]))


@cache
def _ranks_after_probe() -> Floats:
    """Returns [row, point]: the quantile of the channel's own law at which each forecast gain lies."""
    variance = np.maximum(np.arange(_SPREADS) / _SPREADS, _LEAST_SPREAD)[:, None, None] ** 2
    known = (1 - variance) * ((np.arange(_AMPLITUDES)[:, None] + 0.5) * _HIGHEST_AMPLITUDE / _AMPLITUDES) ** 2
    powers = variance / 2 * special.chndtrix(_RANKS, 2, 2 * known / variance)
    return np.vstack([_RANKS, -np.expm1(-powers.reshape(-1, _POINTS))])


@inlined
def row_for(steps: Floats, gain: float, correlation: float) -> int:
    """Returns the forecast's row for a last gain (relative to its mean) with this correlation to the present one."""
    spread = int(_SPREADS * math.sqrt(1 - correlation) + 0.5)
    if spread == _SPREADS:
        return 0
    low, high = 0, len(steps)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if steps[middle] < gain else (low, middle)
    return 1 + spread * _AMPLITUDES + low
