"""The laws of the detector statistic z: the mean of |x|^2 over a window, in units of the noise power."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..core.arrays import Floats

SIGNALS = ("constant", "noiselike")  # a primary's envelope


def threshold(pfa: float, window: int, spread: float = 1.0, skew: float = 1.0) -> float:
    """The z that noise alone exceeds with probability `pfa`.

    White Gaussian noise makes z gamma with shape `window`. For other noise, `spread` and `skew` scale its second and
    third cumulants, and z is taken as the shifted gamma that has them.
    """
    shape = window * spread**3 / skew**2
    scale = skew / (spread * window)
    return float(1 + scale * (special.gammainccinv(shape, pfa) - shape))


def below(z: ArrayLike, window: int, snr: float = 0.0, signal: str = "constant") -> Floats:
    """P(statistic < z): gamma when free, noncentral chi-square or a scaled gamma under a primary at `snr`."""
    energy = window * np.asarray(z, float)
    if snr == 0 or signal == "noiselike":
        return special.gammainc(window, energy / (1 + snr))
    if window * (1 + snr) > 1e6:  # the series is slow here, and a shifted gamma with the same cumulants is as good
        scale = (1 + 3 * snr) / (1 + 2 * snr)
        shape = window * (1 + 2 * snr) / scale**2
        return special.gammainc(shape, np.maximum(shape + (energy - window * (1 + snr)) / scale, 0))
    return special.chndtr(2 * energy, 2 * window, 2 * window * snr)


def mean_below(z: float, shape: float) -> float:
    """The mean of a gamma statistic of mean 1, over the windows in which it is below `z`."""
    return float(special.gammainc(shape + 1, shape * z) / max(special.gammainc(shape, shape * z), 1e-300))


def weakest_snr(z: float, window: int, spread: float = 1.0) -> float:
    """Of a noise-like signal that lifts a window above `z` nine times in ten."""
    return max(z / threshold(0.9, window, spread, spread**2) - 1, 1e-12)
