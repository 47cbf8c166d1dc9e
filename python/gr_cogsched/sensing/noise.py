"""Finding the noise in windows of which any share may hold signal.

The floor is the lowest cluster of window energies. The cluster's width comes from the samples inside its windows
(their colour and kurtosis), not from the energies, so that a weak signal just above it cannot widen it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, ndimage, special

from ..core.arrays import Flags, Floats, Samples
from .statistic import threshold

HEAD = 128  # samples of each window that are kept to study the noise
_FEWEST_WINDOWS = 5
_SMALLEST_SHARE = 0.01  # a lower cluster with fewer windows than this is a glitch
_LOW_TAIL, _HIGH_CUT = 1e-4, 0.9  # the quantiles of the noise between which windows count as quiet
_FAR_TAIL = 1e-5
_ROUNDS = 12
_LEAST_POWER = 1e-30
_STUDIED_SAMPLES = 1 << 15
_DC_NEIGHBOURS = 15
_LEAST_KURTOSIS = 1.5  # Gaussian noise has 2, a constant envelope 1


@dataclass(frozen=True)
class Noise:
    """Powers are relative to full scale; `spread` and `skew` are those of `statistic.threshold`."""

    power: float
    spread: float = 1.0
    skew: float = 1.0
    step: float = 0.0  # of the converter
    first_dc: complex = 0j
    last_dc: complex = 0j
    error: float = 0.0  # the standard error of `power`, as a share of it

    @property
    def floor(self) -> float:
        """The noise power, or the converter's quantisation noise where that is more."""
        return max(self.power, self.step**2 / 6, _LEAST_POWER)

    def energy_threshold(self, pfa: float, window: int) -> float:
        # A level that sits between two converter steps toggles, with up to step^2 / 2, and is still no signal.
        toggling = self.step**2 / 2
        return max(self.power * threshold(pfa, window, self.spread, self.skew), toggling, _LEAST_POWER)


def fit_noise(means: NDArray[np.complex128], variances: Floats, heads: Samples, window: int) -> Noise | None:
    """The noise in consecutive windows, given each one's mean, variance and first samples; None if none is noise."""
    finite = np.isfinite(variances)
    means, variances, heads = means[finite], variances[finite], heads[finite]
    dead = variances == 0
    if 0 < dead.sum() < len(dead) / 4:  # padding or a receiver's start-up, if real noise lies above it
        noise = _fit(means[~dead], variances[~dead], heads[~dead], window)
        if noise is not None:
            return noise
    return _fit(means, variances, heads, window)


def _fit(means: NDArray[np.complex128], variances: Floats, heads: Samples, window: int) -> Noise | None:
    if len(means) < _FEWEST_WINDOWS:
        return None
    dc = _running_median(means.real) + 1j * _running_median(means.imag)
    energies = variances + np.abs(means - dc) ** 2
    rank = max(_FEWEST_WINDOWS, int(_SMALLEST_SHARE * len(energies))) - 1
    power = float(np.partition(energies, rank)[rank])
    quiet = energies <= power
    spread = skew = 1.0
    kurtosis = 2.0
    for _ in range(_ROUNDS if power > 0 else 0):
        before = power, spread
        rows = _typical(quiet, energies <= power * threshold(_FAR_TAIL, window, spread, skew))
        rows = _thinned(rows, _STUDIED_SAMPLES // heads.shape[1])
        spread, skew, kurtosis = _texture(heads[rows] - dc[rows, None])
        wander = _wander(energies[energies < power] / power, window, spread)
        spread, skew = spread * wander, skew * wander**2
        power, quiet = _settle(energies, power, window / spread)
        if np.allclose(before, (power, spread), rtol=0.01, atol=0):
            break

    step = _converter_step(heads)
    if kurtosis < _LEAST_KURTOSIS and power > step**2:
        return None
    doubt = 1 + 4 / quiet.sum()  # the level itself is an estimate
    first, last = dc[quiet][[0, -1]]
    error = (spread / window / quiet.sum()) ** 0.5
    return Noise(power, spread * doubt, skew * doubt**2, step, complex(first), complex(last), error)


def _running_median(values: Floats) -> Floats:
    return ndimage.median_filter(values, _DC_NEIGHBOURS, mode="mirror")


def _typical(quiet: Flags, plausible: Flags) -> NDArray[np.intp]:
    """Windows to study: those between two quiet ones. Windows picked for their own low energy look too white."""
    between = np.flatnonzero(quiet[:-2] & plausible[1:-1] & quiet[2:]) + 1
    return between if len(between) >= _FEWEST_WINDOWS else np.flatnonzero(quiet)


def _thinned(rows: NDArray[np.intp], most: int) -> NDArray[np.intp]:
    return rows[:: -(-len(rows) // most)]


def _settle(energies: Floats, power: float, shape: float) -> tuple[float, Flags]:
    """Move `power` to the mean of the nearest gamma-shaped cluster. Returns it and the cluster's windows."""
    cuts = special.gammaincinv(shape, [_LOW_TAIL, _HIGH_CUT])
    mean_between = float(np.diff(special.gammainc(shape + 1, cuts))[0]) / (_HIGH_CUT - _LOW_TAIL)
    quiet = energies <= power
    for _ in range(50):
        low, high = power * cuts / shape
        inside = (energies >= low) & (energies <= high)
        if not inside.any() or np.array_equal(inside, quiet):
            break
        quiet = inside
        power = float(energies[quiet].mean()) / mean_between
    return power, quiet


def _texture(noise: NDArray[np.complex128]) -> tuple[float, float, float]:
    """Spread, skew and kurtosis of rows of noise samples."""
    length, count = noise.shape[1], noise.size
    lags = np.fft.ifft((np.abs(np.fft.fft(noise, 2 * length)) ** 2).sum(axis=0))[:length]
    if not lags[0].real > 0:
        return 1.0, 1.0, 2.0
    correlation = linalg.toeplitz(lags / lags[0].real / (1 - np.arange(length) / length))
    colour = float((np.abs(correlation) ** 2).sum()) / length
    colour_skew = float(np.einsum("ij,jk,ki", correlation, correlation, correlation, optimize=True).real) / length
    powers = np.abs(noise) ** 2
    kurtosis = float((powers**2).mean() / powers.mean() ** 2)
    spread = colour + max(kurtosis - 2, 0)
    if spread - 1 < (2 * length / count + 8 / count**0.5):  # white and Gaussian, as far as these samples can tell
        return 1.0, 1.0, kurtosis
    return spread, max(colour_skew / colour**2, 1) * spread**2, kurtosis


def _wander(below: Floats, window: int, spread: float) -> float:
    """How much more the energies below the floor vary than their samples explain, as when the gain drifts."""
    if len(below) < 4 * _FEWEST_WINDOWS:
        return 1.0
    measured = (float(np.median(1 - below)) / special.ndtri(0.75)) ** 2
    excess = measured / (spread / window)
    return excess if excess > 1 + 9 / len(below) ** 0.5 else 1.0


def _converter_step(heads: Samples) -> float:
    """The smallest gap between sample values: tiny unless they are still on the converter's grid."""
    rows = _thinned(np.arange(len(heads)), _STUDIED_SAMPLES // heads.shape[1])
    gaps = np.concatenate([np.diff(np.unique(part)) for part in (heads[rows].real, heads[rows].imag)])
    return float(gaps.min()) if len(gaps) else 0.0
