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
_PART = 1024  # samples at the lower rate that are filtered together, so that they stay in the cache


@vectorised
def dot(first: Taps, second: Taps) -> float:
    total = np.float32(0)
    for index in range(len(first)):
        total += first[index] * second[index]
    return total  # type: ignore[return-value]


@vectorised
def _add_filtered(total: Taps, values: Taps, taps: Taps) -> None:
    """Adds the sum over t of taps[t] * values[n + t] to each total[n]. Both hold I and Q in turn.

    It takes eight taps in one pass, as reading and writing `total` would otherwise take most of the time.
    """
    whole = len(taps) // 8 * 8
    for first in range(0, whole, 8):
        near, eight = values[2 * first :], taps[first:]
        weights = eight[0], eight[1], eight[2], eight[3], eight[4], eight[5], eight[6], eight[7]
        for index in range(len(total)):
            value = total[index]
            for tap in range(8):
                value += weights[tap] * near[index + 2 * tap]
            total[index] = value
    for tap in range(whole, len(taps)):
        near, weight = values[2 * tap :], taps[tap]
        if weight:
            for index in range(len(total)):
                total[index] += weight * near[index]


@vectorised
def _turn(samples: Samples, within: Taps, carrier: complex, stride: complex) -> None:
    """Multiplies by a carrier that turns by `stride` from run to run, and by `within` (I and Q rows) inside a run."""
    for start in range(0, len(samples), _RUN):
        run, a, b = samples[start : start + _RUN], np.float32(carrier.real), np.float32(carrier.imag)
        for index in range(len(run)):
            run[index] *= complex(
                a * within[0, index] - b * within[1, index], a * within[1, index] + b * within[0, index]
            )
        carrier *= stride


@jit
def shift(samples: Samples, cycles: float, first: int) -> None:
    """Multiplies in place by a carrier of `cycles` a sample. `first` is the number of the first sample."""
    within, step = np.empty((2, _RUN), np.float32), cmath.rect(1.0, 2 * math.pi * cycles)
    stride = 1 + 0j
    for index in range(_RUN):
        within[0, index], within[1, index] = stride.real, stride.imag
        stride *= step
    _turn(samples, within, cmath.rect(1.0, 2 * math.pi * (cycles * first % 1)), stride)


@vectorised
def _copy(source: NDArray[np.int64], source_step: int, target: NDArray[np.int64], target_step: int, count: int) -> None:
    """Copies `count` samples that lie these steps apart. Viewed as integers, each takes one move and not two."""
    for index in range(count):
        target[np.uint64(index * target_step)] = source[np.uint64(index * source_step)]


@jit
def interpolate(samples: Samples, bank: Taps) -> Samples:
    """out[n * factor + p] is the sum over t of bank[p, t] * samples[n + t], where `bank` has `factor` rows."""
    factor, width = bank.shape
    count = len(samples) - width + 1
    out, branch = np.empty(count * factor, np.complex64), np.empty(2 * _PART, np.float32)
    parts, items, branch_items = samples.view(np.float32), out.view(np.int64), branch.view(np.int64)
    for first in range(0, count, _PART):
        size = min(_PART, count - first)
        for phase in range(factor):
            total = branch[: 2 * size]
            total.fill(0)
            _add_filtered(total, parts[2 * first :], bank[phase])
            _copy(branch_items, np.int64(1), items[first * factor + phase :], factor, size)
    return out


@jit
def down_convert(stream: Samples, cycles: float, taps: Taps, factor: int, margin: int, gain: float) -> Samples:
    """Moves a carrier of `cycles` a sample to 0 Hz, filters, and keeps one sample in `factor`.

    The stream is taken to have `margin` zeros before and after it.
    """
    count, width = max((len(stream) + 2 * margin - len(taps)) // factor + 1, 0), -(-len(taps) // factor)
    bank = np.zeros((factor, width), np.float32)  # a row for each of the stream's phases
    for tap in range(width):
        for phase in range(min(factor, len(taps) - tap * factor)):
            bank[phase, tap] = gain * taps[tap * factor + phase]
    out, moved = np.zeros(count, np.complex64), np.empty((min(count, _PART) + width) * factor, np.complex64)
    branch = np.empty(2 * (_PART + width), np.float32)
    totals, items, branch_items = out.view(np.float32), moved.view(np.int64), branch.view(np.int64)
    for first in range(0, count, _PART):
        size, start = min(_PART, count - first), first * factor - margin
        part = moved[: (size + width) * factor]
        inside, target = stream[max(start, 0) : max(start + len(part), 0)], part[max(-start, 0) :]
        if len(inside) < len(part):
            part.fill(0)
        for index in range(len(inside)):
            target[index] = inside[index]
        shift(part, -cycles, start)
        for phase in range(factor):
            _copy(items[phase:], factor, branch_items, np.int64(1), size + width)
            _add_filtered(totals[2 * first : 2 * (first + size)], branch, bank[phase])
    return out
