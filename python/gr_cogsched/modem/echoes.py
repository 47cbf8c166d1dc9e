"""The echoes of a path, fitted to a probe, and what they will cost a burst."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Phasors
from ..core.compilation import jit
from .layout import SAMPLES_PER_SYMBOL
from .pulse import power_of

# A path has a tap for each of these delays, in samples after the strongest ray. The outer ones carry the fractions.
EARLIEST, LATEST = -8, 11
TAPS = LATEST - EARLIEST + 1
FREEDOM = 18.0  # of the taps, this many fall in the signal's band and so can fit noise

_RIDGE = 1e-5  # keeps the others small
# Taps that fit only noise explain about FREEDOM noise powers, and this many once in 100,000 bursts.
_SIGNIFICANT = 42.0
_WEAKEST_ECHO = 3e-4  # of the direct ray's energy: -35 dB, which even the top MCS does not feel
_RAY_STEPS = 128  # delays a sample at which a ray is tried

_LAGS = np.arange(EARLIEST, LATEST + 1)
_RAY_DELAYS = np.arange(-_RAY_STEPS, _RAY_STEPS + 1) / _RAY_STEPS
_DISTANCES = _LAGS - _RAY_DELAYS[:, None]
_RAYS = np.sinc(_DISTANCES) * np.i0(4.5 * np.sqrt(np.maximum(1 - (_DISTANCES / 8) ** 2, 0))) / np.i0(4.5)
_RAYS *= np.abs(_DISTANCES) < 8  # [delay, tap]: the taps of a single ray

_FREQUENCIES = (np.arange(48) - 23.5) / 48 / SAMPLES_PER_SYMBOL  # across the signal's band
_TAP_SPECTRA = np.exp(-2j * np.pi * _FREQUENCIES[:, None] * _LAGS)  # [frequency, tap]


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
    """By elimination, as Numba's own solver would load LAPACK and its threads for 20 unknowns."""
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
    energy = 0.0
    for tap in range(TAPS):
        energy += (taps[tap] * correlations[tap].conjugate()).real
    best, stride = _RAY_STEPS, _RAY_STEPS // 2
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


@jit
def equaliser_efficiency(taps: Phasors, snr: float) -> float:
    """Returns the share of the received energy that counts after a linear equaliser, at this SNR a symbol."""
    powers, mean, error = np.empty(len(_FREQUENCIES)), 0.0, 0.0
    for index in range(len(powers)):
        response = 0j
        for tap in range(TAPS):
            response += _TAP_SPECTRA[index, tap] * taps[tap]
        powers[index] = power_of(response)
        mean += powers[index] / len(powers)
    for power in powers:
        error += 1 / (1 + snr * power / mean) / len(powers)
    return (1 / error - 1) / snr
