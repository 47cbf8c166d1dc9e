"""Code bits to Gray-coded square QAM of unit mean power, and received symbols to log-likelihood ratios.

The first code bits set the signs of I and then of Q, which are the safest, and later ones the finer levels. The bits
are scrambled, and neighbours go to symbols that lie far apart.

gr-digital's constellations map and soft-decide one symbol a call from Python, which is far too slow for a burst.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Samples
from ..core.compilation import inlined, jit, vectorised
from .lanes import Shorts
from .ldpc import LLR_UNIT
from .mcs import MCS_TABLE, MOST_SYMBOLS

Singles = NDArray[np.float32]

_SUREST = 16.0  # no log-likelihood ratio is larger, so that the checks can overrule any one bit
_FARTHEST = 100.0  # a value beyond this is no symbol at all
_RUN = 16  # symbols whose errors are judged together, to find an impulse
_USUAL_ERROR = 2.0  # times the stated noise. Noise alone takes one run in 1,500 beyond it.
_RANDOM_WORDS = np.random.PCG64(1).random_raw(MOST_SYMBOLS * MCS_TABLE[-1].bits // 64)
_SCRAMBLER = np.unpackbits(_RANDOM_WORDS.astype("<u8").view(np.uint8))


@inlined
def _spacing(bits: int) -> float:
    """Returns half the distance between neighbouring points."""
    return math.sqrt(1.5 / ((1 << bits) - 1))


@inlined
def _stride(count: int) -> int:
    """Returns the interleaver's step. Steps of the golden ratio spread any stretch of the code evenly."""
    stride = int(count * 0.381966)
    while math.gcd(stride, count) != 1:
        stride += 1
    return stride


@inlined
def _nearest_level(level: float, top: float) -> float:
    """Returns the nearest odd number within +-top."""
    return min(max(np.float32(2) * np.floor(level * np.float32(0.5)) + np.float32(1), -top), top)


@jit
def to_symbols(code: Shorts, bits: int, symbols: Samples) -> None:
    """Fills `symbols` from `bits` code bits each."""
    count, depth = len(symbols), bits // 2
    levels = np.zeros(2 * count, np.float32)  # every I, then every Q
    for finer in range(depth):
        first, step = (depth - 1 - finer) * 2 * count, np.float32(1 << finer)
        plane, scrambler = code[first:], _SCRAMBLER[first:]
        for axis in range(2 * count):
            level = step + levels[axis]
            levels[axis] = level if plane[axis] == scrambler[axis] else -level
    spacing, stride, place = np.float32(_spacing(bits)), _stride(count), 0
    for index in range(count):
        symbols[place] = complex(levels[index] * spacing, levels[count + index] * spacing)
        place += stride if place + stride < count else stride - count


@jit
def _levels_and_weights(symbols: Samples, snrs: Singles, bits: int) -> tuple[Singles, Singles, Singles]:
    """Returns each symbol's I and Q, scaled so that the points are odd numbers, and its SNR in that scale."""
    scale, snr_scale = np.float32(1 / _spacing(bits)), np.float32(_spacing(bits) ** 2)
    count, zero = len(symbols), np.float32(0)
    reals, imags, weights = np.empty(count, np.float32), np.empty(count, np.float32), np.empty(count, np.float32)
    for index in range(count):
        real, imag, snr = symbols[index].real, symbols[index].imag, snrs[index]
        is_usable = (abs(real) + abs(imag) < np.float32(_FARTHEST)) & (snr > zero)  # which a NaN is not
        reals[index] = (real if is_usable else zero) * scale
        imags[index] = (imag if is_usable else zero) * scale
        weights[index] = min((snr if is_usable else zero) * snr_scale, np.float32(_SUREST / 4))
    return reals, imags, weights


@vectorised
def _distrust_impulses(reals: Singles, imags: Singles, weights: Singles, bits: int) -> None:
    """Lowers the weights of each run of symbols that lie too far from any point for their stated SNRs.

    The nearest point understates a large error, so the weights fall with the square of the excess.
    """
    top, first = np.float32((1 << bits // 2) - 1), 0
    while first < len(weights):
        end = first + _RUN if first + 2 * _RUN <= len(weights) else len(weights)
        run_reals, run_imags, run_weights, total = reals[first:end], imags[first:end], weights[first:end], np.float32(0)
        for index in range(len(run_weights)):
            real_error = run_reals[index] - _nearest_level(run_reals[index], top)
            imag_error = run_imags[index] - _nearest_level(run_imags[index], top)
            total += (real_error * real_error + imag_error * imag_error) * run_weights[index]
        excess = total / (len(run_weights) * _USUAL_ERROR)
        if excess > 1:
            for index in range(len(run_weights)):
                run_weights[index] /= excess * excess
        first = end


@jit
def to_llrs(symbols: Samples, snrs: Singles, bits: int) -> Shorts:
    """Returns each code bit's log-likelihood ratio, from the nearest point with a 0 there and the nearest with a 1."""
    count, depth = len(symbols), bits // 2
    reals, imags, sent_weights = _levels_and_weights(symbols, snrs, bits)
    _distrust_impulses(reals, imags, sent_weights, bits)
    levels, weights = np.empty(2 * count, np.float32), np.empty(2 * count, np.float32)  # every I, then every Q
    q_levels, q_weights, stride, place = levels[count:], weights[count:], _stride(count), 0
    for index in range(count):
        sent = np.uint64(place)
        levels[index], q_levels[index] = reals[sent], imags[sent]
        weights[index] = q_weights[index] = sent_weights[sent] * np.float32(4 * LLR_UNIT)
        place += stride if place + stride < count else stride - count
    llrs, one, half = np.empty(count * bits, np.int16), np.float32(1), np.float32(0.5)
    for coarser in range(depth):
        plane, scrambler = llrs[coarser * 2 * count :], _SCRAMBLER[coarser * 2 * count :]
        side = np.float32(1 << (depth - 1 - coarser))  # points on each side of this bit's boundary
        for axis in range(2 * count):
            distance = abs(levels[axis])
            passed = min(np.floor(distance * half), side - one)  # points between the boundary and the nearest one
            size = min((passed + one) * (distance - passed) * weights[axis] + half, np.float32(_SUREST * LLR_UNIT))
            plane[axis] = np.int32(size if (levels[axis] < 0) == (scrambler[axis] != 0) else -size)
            levels[axis] = distance - side
    return llrs
