"""Tests whether a raised level could be the noise at a higher gain: it must be Gaussian, with the noise's spectrum."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ...core.arrays import Floats, Samples
from ..windows import moments
from .noise import DB_PER_SHARE

FRAME = 64  # samples
_BANDS = 16


class Likeness(NamedTuple):
    """The spectrum and the kurtosis of some samples, for comparison with the noise's."""

    bands: Floats  # the power in each
    samples: int
    kurtosis: float

    @classmethod
    def of(cls, frames: Samples, below: float) -> "Likeness":
        """Measures the rows of FRAME samples whose variance is under `below`."""
        means, variances = moments(frames)
        is_kept = (variances > 0) & (variances < below)
        varying = frames[is_kept] - means[is_kept, None]
        if len(varying) < 2:
            return cls(np.ones(_BANDS), 0, 0.0)
        powers = np.abs(varying) ** 2
        # Frame by frame, so that a level which changes between them does not count.
        kurtosis = float(((powers**2).mean(axis=1) / powers.mean(axis=1) ** 2).mean())
        spectra = np.abs(fft.fft(varying * np.hanning(FRAME))) ** 2 / powers.mean(axis=1, keepdims=True)
        bins = spectra.mean(axis=0) * powers.mean()
        return cls(bins.reshape(_BANDS, -1).mean(axis=1), varying.size, kurtosis / (1 if varying.imag.any() else 1.5))

    def is_like(self, noise: "Likeness") -> bool:
        if not (self.samples and noise.samples and 1.7 < self.kurtosis < max(noise.kurtosis + 0.3, 2.3)):
            return False
        error = DB_PER_SHARE * (1.5 * _BANDS * (1 / self.samples + 1 / noise.samples)) ** 0.5
        return is_gain(self.bands, noise.bands, error)


def is_gain(spectrum: Floats, reference: Floats, error_db: float) -> bool:
    """Returns whether one spectrum is the other at another gain. A signal would add to part of the band only."""
    with np.errstate(invalid="ignore", divide="ignore"):
        rises = 10 * np.log10(spectrum / reference)
    usual, in_passband = float(np.median(rises)), reference > np.median(reference) / 2
    if not np.isfinite(rises).all():
        return False
    is_everywhere = rises[in_passband].min() > min(usual / 2, usual) - 3 * error_db
    return bool(is_everywhere and rises.max() < usual + max(abs(usual) / 4, 0.5) + 3 * error_db)
