"""Measures the noise's "texture": how far it is from white and Gaussian, and what that does to a window's energy."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...core.arrays import Samples


class Texture(NamedTuple):
    """`spread` and `skew` are those of `detector.threshold`. Gaussian noise has a kurtosis of 2, and a carrier 1."""

    spread: float = 1.0
    skew: float = 1.0
    kurtosis: float = 2.0
    colour: float = 1.0  # the part of the spread that is due to the spectrum: 1 over the share of the band it fills


def texture_of(noise: Samples, window: int) -> Texture:
    """Measures the texture for windows of `window` samples, from rows of noise samples that may be shorter.

    The second and third cumulants of a window's energy are the traces of the square and the cube of its correlation
    matrix. That is a Toeplitz matrix, so both are sums over its lags.
    """
    length, count = noise.shape[1], noise.size
    if not (largest := np.abs(noise.view(np.float32)).max()) > 0:
        return Texture()
    noise = noise / largest  # fourth powers must fit single precision
    products = fft.ifft(_powers(fft.fft(noise, 2 * length)).sum(axis=0, dtype=float))
    reach = length if window <= length else length // 2  # the last lags of a row are too uncertain to stretch
    lags = np.arange(1 - reach, reach)
    correlation = products[lags] / products[0].real / (1 - np.abs(lags) / length)
    overlap = 1 - np.abs(lags) / window
    chance = float((overlap / (1 - np.abs(lags) / length)).sum()) / count  # what estimation errors add to the colour
    colour = max(float((overlap * np.abs(correlation) ** 2).sum()) / (1 + chance), 1.0)
    twice = fft.ifft(fft.fft(correlation, 4 * reach) ** 2)[reach - 1 : 3 * reach - 2]
    cube = float(((1 - 1.5 * np.abs(lags) / window) * correlation.conj() * twice).real.sum()) / (1 + 3 * chance)

    powers = _powers(noise)
    kurtosis = float((powers**2).mean() / powers.mean() ** 2)
    is_real = not noise.imag.any()  # then a window has half the degrees of freedom
    excess = max(kurtosis - 2 - is_real, 0)
    if colour + excess - 1 < 8 / count**0.5:  # white and Gaussian, as far as these samples can tell
        colour, cube, excess = 1.0, 1.0, 0.0
    spread = colour * (1 + is_real) + excess
    return Texture(spread, max(cube / colour**2, 1) * spread**2, kurtosis - is_real * kurtosis / 3, colour)


def _powers(values: Samples) -> NDArray[np.float32]:
    return np.square(values.real) + np.square(values.imag)
