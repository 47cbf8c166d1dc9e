"""Raising and lowering the sample rate by a whole factor, with a shift in frequency.

gr-filter does this for endless streams, in a thread of its own. These work on one burst or window, in the caller's.
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from .arrays import Samples
from .compilation import jit, vectorised

Taps = NDArray[np.float32]
_RUN = 64  # samples whose carrier comes from one table


@vectorised
def dot(first: Taps, second: Taps) -> float:
    total = np.float32(0)
    for index in range(len(first)):
        total += first[index] * second[index]
    return total  # type: ignore[return-value]


@vectorised
def add_scaled(total: Taps, values: Taps, scale: float) -> None:
    for index in range(len(total)):
        total[index] += scale * values[index]


@jit
def shift(samples: Samples, cycles: float, first: int) -> None:
    """Multiplies in place by a carrier of `cycles` a sample. `first` is the number of the first sample."""
    within, step = np.empty(_RUN, np.complex64), cmath.rect(1.0, 2 * math.pi * cycles)
    stride = 1 + 0j
    for index in range(_RUN):
        within[index] = stride
        stride *= step
    carrier = cmath.rect(1.0, 2 * math.pi * (cycles * first % 1))
    for start in range(0, len(samples), _RUN):
        run, phase = samples[start : start + _RUN], np.complex64(carrier)
        for index in range(len(run)):
            run[index] *= within[index] * phase
        carrier *= stride


@jit
def interpolate(samples: Samples, bank: Taps) -> Samples:
    """out[n * factor + p] is the sum over t of bank[p, t] * samples[n + t], where `bank` has `factor` rows."""
    factor, width = bank.shape
    count = len(samples) - width + 1
    out, branch, parts = np.empty(count * factor, np.complex64), np.empty(count, np.complex64), samples.view(np.float32)
    for phase in range(factor):
        branch[:] = 0
        total = branch.view(np.float32)
        for tap in range(width):
            add_scaled(total, parts[2 * tap :], bank[phase, tap])
        row = out[phase::factor]
        for index in range(count):
            row[index] = branch[index]
    return out


@jit
def down_convert(stream: Samples, cycles: float, taps: Taps, factor: int, margin: int, gain: float) -> Samples:
    """Moves a carrier of `cycles` a sample to 0 Hz, filters, and keeps one sample in `factor`.

    The stream is taken to have `margin` zeros before and after it.
    """
    moved = stream.copy()
    shift(moved, -cycles, 0)
    real, imag = np.zeros(len(moved) + 2 * margin, np.float32), np.zeros(len(moved) + 2 * margin, np.float32)
    inner_real, inner_imag = real[margin:], imag[margin:]
    for index in range(len(moved)):
        inner_real[index], inner_imag[index] = moved[index].real, moved[index].imag
    out = np.empty((len(real) - len(taps)) // factor + 1, np.complex64)
    for index in range(len(out)):
        out[index] = gain * complex(dot(taps, real[index * factor :]), dot(taps, imag[index * factor :]))
    return out
