"""The echoes of a path, fitted to a known waveform, and the linear MMSE equaliser that undoes them.

gr-digital's equalisers adapt as a stream goes by, and need hundreds of symbols to converge. A least-squares fit is as
good as it will get after a burst's first 150.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Phasors, Samples
from ..core.compilation import jit
from ..core.resampling import Taps
from .layout import SAMPLES_PER_SYMBOL
from .pulse import PHASES, filter_bank, pulse
from .sync import power_of

# A path has a tap for each of these delays, in samples after the strongest ray. The outer ones carry the fractions.
EARLIEST, LATEST = -6, 9
TAPS = LATEST - EARLIEST + 1
FREEDOM = 12.0  # of the taps, this many fall in the signal's band and so can fit noise

_RIDGE = 1e-5  # keeps the others small
# Taps that fit only noise explain about FREEDOM noise powers, and this many once in 100,000 bursts.
_SIGNIFICANT = 36.0
_WEAKEST_ECHO = 3e-4  # of the direct ray's energy: -35 dB, which even the top MCS does not feel
_EQUALISER_WIDTH, _BINS = 64, 128  # samples: an echo of -6 dB and 4 samples takes 32 to die away

_LAGS = np.arange(EARLIEST, LATEST + 1)
_RAY_DELAYS = np.arange(-PHASES, PHASES + 1) / PHASES
_DISTANCES = _LAGS - _RAY_DELAYS[:, None]
_RAYS = np.sinc(_DISTANCES) * np.i0(5 * np.sqrt(np.maximum(1 - (_DISTANCES / 6) ** 2, 0))) / np.i0(5)
_RAYS *= np.abs(_DISTANCES) < 6  # [delay, tap]: the taps of a single ray

_FREQUENCIES = np.fft.fftfreq(_BINS, 1.0)
_PULSE_SPECTRUM = np.fft.fft(pulse(_FREQUENCIES * _BINS)).real
_TAP_SPECTRA = np.exp(-2j * np.pi * _FREQUENCIES[:, None] * _LAGS) * _PULSE_SPECTRUM[:, None]  # [bin, tap]
_FRACTIONS = np.exp(2j * np.pi * np.arange(PHASES + 1)[:, None] / PHASES * _FREQUENCIES)  # [phase, bin]


class PathFit(NamedTuple):
    """Energies are those of the whole known waveform, as received."""

    taps: Phasors
    energy: float  # that the taps explain
    ray_energy: float  # that one ray alone explains
    ray_delay: float  # samples after tap 0
    noise: float  # the power of what the taps leave, a sample
    has_echoes: bool


@jit
def _solve(gram: Phasors, correlations: Phasors) -> Phasors:
    """By elimination, as Numba's own solver would load LAPACK and its threads for 16 unknowns."""
    matrix, taps = gram.copy(), correlations.copy()
    for row in range(TAPS):
        matrix[row, row] += _RIDGE * gram[row, row]
    for row in range(TAPS):
        for other in range(row + 1, TAPS):
            factor = matrix[other, row] / matrix[row, row].real
            taps[other] -= factor * taps[row]
            for column in range(row, TAPS):
                matrix[other, column] -= factor * matrix[row, column]
    for row in range(TAPS - 1, -1, -1):
        for column in range(row + 1, TAPS):
            taps[row] -= matrix[row, column] * taps[column]
        taps[row] /= matrix[row, row].real
    return taps


@jit
def _ray_energy(gram: Phasors, correlations: Phasors, ray: Floats) -> float:
    heard, sent = 0j, 0.0
    for row in range(TAPS):
        heard += ray[row] * correlations[row]
        for column in range(TAPS):
            sent += ray[row] * ray[column] * gram[row, column].real
    return power_of(heard) / sent


@jit
def fit_path(gram: Phasors, correlations: Phasors, total_energy: float, count: int) -> PathFit:
    """From `count` received samples: their energy, and their correlation with the known waveform at each tap's delay.

    `gram` holds the correlations between those delayed waveforms.
    """
    taps = _solve(gram, correlations)
    energy = (taps * correlations.conjugate()).sum().real
    best, stride = PHASES, PHASES // 2
    ray_energy = _ray_energy(gram, correlations, _RAYS[best])
    while stride:
        for trial in best - stride, best + stride:
            found = _ray_energy(gram, correlations, _RAYS[trial])
            if found > ray_energy:
                best, ray_energy = trial, found
        stride //= 2
    noise = max(total_energy - energy, 1e-7 * total_energy) / (count - TAPS)
    has_echoes = energy - ray_energy > max(_SIGNIFICANT * noise, _WEAKEST_ECHO * ray_energy)
    return PathFit(taps, energy, ray_energy, _RAY_DELAYS[best], noise, has_echoes)


def fit_training(received: Samples, sent: Samples) -> PathFit:
    """`sent` starts LATEST samples before `received`, and ends -EARLIEST after it."""
    delayed = np.lib.stride_tricks.sliding_window_view(sent, len(received))[::-1].astype(complex)  # [tap, sample]
    return fit_path(*_normal_equations(delayed, received), float(np.square(np.abs(received)).sum()), len(received))


@jit
def _normal_equations(delayed: Phasors, received: Samples) -> tuple[Phasors, Phasors]:
    gram, correlations = np.zeros((TAPS, TAPS), np.complex128), np.zeros(TAPS, np.complex128)
    for row in range(TAPS):
        for index in range(len(received)):
            correlations[row] += delayed[row, index].conjugate() * received[index]
        for column in range(row + 1):
            total = 0j
            for index in range(len(received)):
                total += delayed[row, index].conjugate() * delayed[column, index]
            gram[row, column], gram[column, row] = total, total.conjugate()
    return gram, correlations


@jit
def _spectra(taps: Phasors) -> tuple[Phasors, Floats]:
    """The spectrum of a symbol as it is received, and its power once the band is folded to the symbol rate."""
    spectrum, folded = np.zeros(_BINS, np.complex128), np.empty(_BINS)
    for index in range(_BINS):
        for tap in range(TAPS):
            spectrum[index] += _TAP_SPECTRA[index, tap] * taps[tap]
    for index in range(_BINS):
        folded[index] = (power_of(spectrum[index]) + power_of(spectrum[(index + _BINS // 2) % _BINS])) / 2
    return spectrum, folded


@jit
def equaliser_efficiency(taps: Phasors, snr: float) -> float:
    """The share of the received energy that counts after the equaliser, at this SNR a symbol. 1 with no echoes."""
    folded = _spectra(taps)[1]
    error = (1 / (1 + snr * folded / folded.mean())).mean()
    return (1 / error - 1) / snr


def equaliser(fit: PathFit) -> Taps:
    """A filter bank that takes the matched filter's place. Like that one, it passes noise at unit gain."""
    spectrum, folded = _spectra(fit.taps)
    response = spectrum.conjugate() / (folded + fit.noise / SAMPLES_PER_SYMBOL)
    impulses = np.fft.ifft(response * _FRACTIONS)
    taps = impulses[:, _EQUALISER_WIDTH // 2 - 1 - np.arange(_EQUALISER_WIDTH)]
    return filter_bank(taps / math.sqrt(np.square(np.abs(taps[0])).sum()))
