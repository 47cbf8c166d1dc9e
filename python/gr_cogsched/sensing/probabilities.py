"""How likely the energy detector is to find or miss a primary. `detector.py` defines its statistic z."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..core.arrays import Floats
from .detector import threshold

SIGNALS = ("constant", "noiselike")  # a primary's envelope


def chance_below(z: ArrayLike, window: int, snr: float = 0.0, signal: str = "constant") -> Floats:
    """Returns P(statistic < z) under a primary at `snr`. At the threshold, that is the probability of a miss.

    The distribution is gamma for noise alone or a noise-like primary, and noncentral chi-square for a constant
    envelope.
    """
    energy = window * np.asarray(z, float)
    if snr == 0 or signal == "noiselike":
        return special.gammainc(window, energy / (1 + snr))
    if window * (1 + snr) > 1e6:  # the series is slow here, and a shifted gamma with the same cumulants is as good
        scale = (1 + 3 * snr) / (1 + 2 * snr)
        shape = window * (1 + 2 * snr) / scale**2
        return special.gammainc(shape, np.maximum(shape + (energy - window * (1 + snr)) / scale, 0))
    return special.chndtr(2 * energy, 2 * window, 2 * window * snr)


def weakest_snr(z: float, window: int, spread: float = 1.0) -> float:
    """Returns the SNR at which a noise-like signal lifts nine windows in ten above `z`."""
    return max(z / threshold(0.9, window, spread, spread**2) - 1, 1e-12)
