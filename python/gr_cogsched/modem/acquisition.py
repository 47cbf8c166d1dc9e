"""Finding a burst in its window: the delay to a sample, and the carrier to within reach of a finer fit."""

import cmath
import math

import numpy as np

from ..core.arrays import Samples
from ..core.compilation import jit, vectorised
from ..core.resampling import Taps, shift
from .layout import SAMPLES_PER_SYMBOL
from .pulse import MATCHED_FILTER, filtered

# Carrier offsets, in cycles a sample.
MOST_OFFSET = 0.1  # 10 ppm at 2.45 GHz and 250 kS/s is 0.098
TRACKED_OFFSET = 0.002  # searched on each side of one that is known

_TRIAL_SPACING = 1.5  # radians by which two neighbouring trials part over the preamble
_FILTER_REACH = 16  # samples


def search_range(near: float | None) -> tuple[float, float]:
    """The middle and the reach of a search for the carrier."""
    return (0.0, MOST_OFFSET) if near is None else (float(near), TRACKED_OFFSET)


@jit
def normalised(window: Samples) -> tuple[Samples, float]:
    """With no mean, with zeros for what is not finite, and at unit power; and the power that there was."""
    samples = window.copy()
    parts, count = samples.view(np.float32), len(samples)
    real, imag = _sums(parts)
    if not math.isfinite(real + imag):
        for index in range(len(samples)):
            if not cmath.isfinite(samples[index]):
                samples[index], count = 0, count - 1
        real, imag = _sums(parts)
    mean = complex(real, imag) / max(count, 1)
    if count < len(samples):
        for index in range(len(samples)):
            if not cmath.isfinite(window[index]):
                samples[index] = mean
    energy = _energy_around(parts, mean)
    scale = math.sqrt(len(samples) / energy) if energy else 0.0
    for index in range(len(samples)):
        parts[2 * index] = (parts[2 * index] - mean.real) * scale
        parts[2 * index + 1] = (parts[2 * index + 1] - mean.imag) * scale
    return samples, energy / max(len(samples), 1)


@vectorised
def _sums(parts: Taps) -> tuple[float, float]:
    """Of I and of Q, in double precision."""
    real = imag = 0.0
    for index in range(len(parts) // 2):
        real += parts[2 * index]
        imag += parts[2 * index + 1]
    return real, imag


@vectorised
def _energy_around(parts: Taps, mean: complex) -> float:
    energy = 0.0
    for index in range(len(parts) // 2):
        energy += (parts[2 * index] - mean.real) ** 2 + (parts[2 * index + 1] - mean.imag) ** 2
    return energy


@vectorised
def _accumulate(sums: Taps, real: Taps, imag: Taps, weight: complex) -> None:
    """Adds weight * (real + j imag) to sums[0] + j sums[1]."""
    sum_real, sum_imag, a, b = sums[0], sums[1], np.float32(weight.real), np.float32(weight.imag)
    for index in range(len(sum_real)):
        sum_real[index] += a * real[index] - b * imag[index]
        sum_imag[index] += a * imag[index] + b * real[index]


@jit
def acquire(
    samples: Samples, preamble: Samples, guard: int, lead: int, middle: float, reach: float
) -> tuple[int, float]:
    """The first symbol's sample, and the carrier in cycles a sample. `samples` have unit power.

    It correlates at every delay within the guard, for each of a grid of carriers within `reach` of `middle`.
    """
    count, delays = len(preamble), 2 * guard + 1
    span = delays + SAMPLES_PER_SYMBOL * count
    head = samples[: lead + span + _FILTER_REACH].copy()
    shift(head, -middle, 0)
    real, imag, parts = np.empty(span, np.float32), np.empty(span, np.float32), head.view(np.float32)
    energy_before = np.zeros(span + SAMPLES_PER_SYMBOL)  # of every second sample
    for index in range(span):
        value = filtered(parts, MATCHED_FILTER, float(lead + index))
        real[index], imag[index] = value.real, value.imag
        energy_before[index + SAMPLES_PER_SYMBOL] = energy_before[index] + value.real**2 + value.imag**2
    # Scores are relative to the energy in their span, or a loud neighbour in the guard would win.
    weights = 1 / np.maximum(energy_before[span - delays : span] - energy_before[:delays], SAMPLES_PER_SYMBOL * count)

    side = int(2 * math.pi * reach * SAMPLES_PER_SYMBOL * count / _TRIAL_SPACING) + 1
    sums = np.empty((2, delays), np.float32)
    best, best_delay, best_offset = -1.0, guard, 0.0
    for trial in range(-side, side + 1):
        offset = reach * trial / side
        carrier, step = 1 + 0j, cmath.rect(1.0, -2 * math.pi * offset * SAMPLES_PER_SYMBOL)
        sums[:] = 0
        for index in range(count):
            at = SAMPLES_PER_SYMBOL * index
            _accumulate(sums, real[at:], imag[at:], carrier * preamble[index].conjugate())
            carrier *= step
        for delay in range(delays):
            score = (sums[0, delay] ** 2 + sums[1, delay] ** 2) * weights[delay]
            if score > best:
                best, best_delay, best_offset = score, delay, offset
    return lead + best_delay, middle + best_offset
