"""Bursts of known symbols alone, which measure a path under the same offsets as the modem's bursts."""

import math
from functools import lru_cache

import numpy as np

from ..core import checks
from ..core.arrays import Samples
from .layout import LONGEST_BURST, SAMPLES_PER_SYMBOL
from .pulse import shape
from .sync import known_symbols, synchronise

SHORTEST_PROBE = 32
_LEAD = 4
_MOST_SEARCHED = 256  # symbols
# Noise moves an amplitude estimate by more than k standard errors with probability exp(-k^2): here 1e-11.
_SAFE_ERRORS = 5.0
_FITTED_NOISE = 0.75  # noise powers that the fits of delay and frequency add to a probe's energy


def _symbols(length: int) -> int:
    length = checks.whole("A probe's length", length, SHORTEST_PROBE, LONGEST_BURST)
    return (length - 2 * _LEAD + 1) // SAMPLES_PER_SYMBOL // 2 * 2  # an even count has no mean


@lru_cache(maxsize=32)
def probe(length: int) -> Samples:
    """`length` read-only samples of unit mean power."""
    samples: Samples = shape(known_symbols(_symbols(length)), _LEAD, int(length))
    samples.flags.writeable = False
    return samples


def measure_probe(window: Samples, length: int, noise_power: float | None = None) -> tuple[float, float]:
    """The SNR, and a bound that the true SNR stays under: (0, infinity) if it cannot be known.

    `window` and `noise_power` are as for `demodulate`.
    """
    count = _symbols(length)
    floor = None if noise_power is None else checks.positive("noise_power", noise_power)
    searched = min(count, _MOST_SEARCHED)
    whole = len(window) >= length and np.isfinite(window).all()
    lock = synchronise(window, int(length), _LEAD, np.arange(count), searched) if whole else None
    if lock is None or lock.noise == 0:
        return 0.0, math.inf
    floor = floor or lock.noise
    # Interference blurs the estimate just as noise does. A probe too weak for the search must stay under the bound too.
    error = math.sqrt(max(floor, lock.noise) / searched)
    energy = max(lock.energy - _FITTED_NOISE * min(floor, lock.noise) / count, 0.0)
    bound = (math.sqrt(lock.energy) + _SAFE_ERRORS * error) ** 2
    return min(energy * count / length / floor, 1e300), bound * count / length / floor
