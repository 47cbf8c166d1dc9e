"""Finds out whether a recording's lowest level is really a crowd of narrow stations.

Many carriers add up to something Gaussian, so only a fine spectrum tells them from noise. They could also be the
receiver's own spurs, but those never pause, and the recording was then made for stronger bursts.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ...core.arrays import Samples

LINE_FRAME = 2048  # samples
_WIDEST_LINE = 0.015  # of the band
_MOSTLY = 0.7  # of the power. A lone carrier with this share shows in the samples' kurtosis too.
_FEWEST_FRAMES = 8
_RARE = 0.01  # of the frames: pauses or bursts count from this share


class Lines(NamedTuple):
    share: float = 0.0  # of the lowest level's power, if that is most of it
    are_signals: bool = False


def find_lines(frames: Samples, level: float) -> Lines:
    """`frames` are rows from all over the recording, and `level` is the power of what was taken for noise."""
    frames = frames[np.isfinite(frames).all(axis=1) & frames.any(axis=1)].astype(complex)
    taper = np.hanning(frames.shape[1])
    spectra = np.abs(fft.fft(frames * taper)) ** 2 / (taper**2).sum()
    spectra = spectra[:, np.abs(fft.fftfreq(len(taper))) > _WIDEST_LINE / 2]  # a DC offset has its own rules
    powers = spectra.mean(axis=1)
    if (is_quiet := powers < 1.5 * level).sum() < _FEWEST_FRAMES:
        return Lines()
    usual = spectra[is_quiet].mean(axis=0)
    highest_noise = 2 * ndimage.grey_opening(usual, round(_WIDEST_LINE * len(taper)) | 1, mode="wrap")
    in_lines = np.maximum(usual - highest_noise, 0)
    if not in_lines.sum() > _MOSTLY * max(usual.sum(), level * len(usual) / 2):
        return Lines()
    line_powers = spectra[:, in_lines > 0].sum(axis=1)
    pauses = np.mean(line_powers < np.median(line_powers[is_quiet]) / 4) > _RARE
    has_bursts = np.mean(powers > 4 * level) > _RARE
    return Lines(float(in_lines.sum() / usual.sum()), bool(pauses or not has_bursts))
