"""Cuts samples into windows, and computes each one's mean and variance, which are all that the detector needs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Flags, Floats, Phasors, Samples
from ..core.compilation import vectorised

HEAD = 1024  # samples of each window that are kept to study the noise
_RUN = 256  # samples that are summed in single precision


class Windows(NamedTuple):
    """Consecutive windows of `length` samples: each one's mean, variance and first samples."""

    means: Phasors
    variances: Floats
    heads: Samples
    length: int

    @classmethod
    def of(cls, windows: Samples) -> "Windows":
        return cls(*moments(windows), windows[:, :HEAD], windows.shape[1])

    def only(self, kept: Flags) -> "Windows":
        return self if kept.all() else Windows(self.means[kept], self.variances[kept], self.heads[kept], self.length)


def moments(windows: Samples) -> tuple[Phasors, Floats]:
    """Returns the mean and the variance of each row."""
    means = np.empty(len(windows), np.complex128)
    variances = np.empty(len(windows))
    fill_moments(np.require(windows, np.complex64, ["C", "W"]).view(np.float32), means, variances)
    return means, variances


def median_of(means: Phasors) -> complex:
    return complex(np.median(means.real), np.median(means.imag))


def rows_of(samples: Samples, length: int) -> Samples:
    """Cuts samples into rows of `length`. The last samples are left out if they do not fill a row."""
    return samples[: len(samples) // length * length].reshape(-1, length)


@vectorised
def fill_moments(parts: NDArray[np.float32], means: Phasors, variances: Floats) -> None:
    """Fills in `means` and `variances` from rows of interleaved I and Q.

    Short runs are summed in single precision, which is several times faster.
    """
    length = parts.shape[1] // 2
    for row in range(parts.shape[0]):
        origin_i, origin_q = parts[row, 0], parts[row, 1]  # subtracted, so that a DC offset costs no digits
        real = imag = energy = 0.0
        for first in range(0, length, _RUN):
            run = parts[row, 2 * first : 2 * (first + _RUN)]
            run_i = run_q = run_energy = np.float32(0)
            for at in range(len(run) // 2):
                i, q = run[2 * at] - origin_i, run[2 * at + 1] - origin_q
                run_i += i
                run_q += q
                run_energy += i * i + q * q
            real, imag, energy = real + float(run_i), imag + float(run_q), energy + float(run_energy)
        means[row] = complex(origin_i + real / length, origin_q + imag / length)
        variances[row] = abs(energy - (real * real + imag * imag) / length) / length
