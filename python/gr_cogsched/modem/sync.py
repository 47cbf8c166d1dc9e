"""Timing, frequency, phase and gain of one burst, from its known symbols alone.

gr-digital's loops are streaming blocks, and need hundreds of symbols to pull in. With the whole burst at hand, fits
that look both ways are right from the first symbol, cannot slip a cycle, and need not know the modulation.
"""

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core.arrays import Ints, Phasors, Samples
from ..core.compilation import jit
from ..core.resampling import Taps
from .layout import SAMPLES_PER_SYMBOL
from .pulse import filtered

_MOST_TURN = 0.07  # radians a symbol that acquisition may leave; the pilots' spacing is ambiguous from 0.098
_CLOCK_SPREAD = 30e-6 * SAMPLES_PER_SYMBOL  # the drift expected beforehand, in samples a symbol
_FIRST_SPAN = 1024  # symbols over which the clock hardly drifts
_DETECTOR_SLOPE = 0.89  # of the timing detector, for each sample of error
_SHORTEST_REACH = 48  # symbols on each side that the phase is averaged over


class Lock(NamedTuple):
    """How to read the symbols from samples whose carrier has been roughly removed."""

    start: float  # the first symbol's sample
    pace: float  # samples a symbol
    turn: float  # radians a symbol that the carrier still turns
    dc: complex  # what is left of it, after the filter
    gains: Phasors  # at each known symbol
    energy: float  # of one symbol
    noise: float  # all that the known symbols do not explain: interference and distortion count


@lru_cache(maxsize=64)
def known_symbols(count: int) -> Samples:
    """QPSK with no mean, so that removing a DC offset leaves it whole."""
    order = np.argsort(np.random.PCG64(2).random_raw(count))
    return (np.array([1 + 1j, -1 - 1j, 1 - 1j, -1 + 1j]) / math.sqrt(2)).astype(np.complex64)[order % 4]


@jit
def power_of(value: complex) -> float:
    return value.real**2 + value.imag**2


@jit
def synchronise(samples: Samples, bank: Taps, known: Samples, places: Ints, start: float, removed: float) -> Lock:
    """Fits the symbol clock and the carrier over ever longer spans, each within reach of the last one's fit.

    The symbols at `places` are `known`, and the first is within a sample of `start`. `bank` is the receive filter. A
    carrier of `removed` radians a symbol has been taken from the samples, so their DC turns the other way.
    """
    pace, turn, dc, span = float(SAMPLES_PER_SYMBOL), 0.0, 0j, _FIRST_SPAN
    low, high, parts = -_MOST_TURN, _MOST_TURN, samples.view(np.float32)
    while True:
        used = 0
        while used < len(places) and places[used] < span:
            used += 1
        near, seen, back = places[:used], np.empty(used, np.complex128), np.empty(used, np.complex128)
        tone = np.empty(used, np.complex128)  # how DC shows in `seen`
        for index in range(used):
            tone[index] = cmath.exp(-1j * removed * near[index]) * known[index].conjugate()
        fits = 2 if span == _FIRST_SPAN else 1
        for attempt in range(fits + (used == len(places))):
            for index in range(used):
                seen[index] = filtered(parts, bank, start + pace * near[index]) * known[index].conjugate()
                seen[index] -= dc * tone[index]
            turn = strongest_turn(seen, near, low, high)
            low, high = max(turn - 4 / near[-1], low), min(turn + 4 / near[-1], high)
            for index in range(used):
                back[index] = cmath.exp(-1j * turn * near[index])
                seen[index] *= back[index]
            gains, energy, noise = _smooth(seen, near)
            if attempt == fits:
                return Lock(start, pace, turn, dc, gains, energy, noise)
            start, pace = _fit_clock(seen, known, near, gains, noise, start, pace)
            # Removing the window's mean took the data's own mean too, which 64-QAM feels in a short burst.
            dc *= used
            for index in range(used):
                dc += (seen[index] - gains[index]) * (tone[index] * back[index]).conjugate()
            dc /= used + places[-1] * noise / max(energy, 1e-12)
        span *= 4


@jit
def strongest_turn(seen: Phasors, places: Ints, low: float, high: float) -> float:
    """The periodogram's peak between `low` and `high`, in radians a symbol."""
    trials = int((high - low) * places[-1]) + 3
    spacing = (high - low) / (trials - 1)
    sums = np.zeros(trials, np.complex128)
    for index in range(len(seen)):
        term, step = seen[index] * cmath.exp(-1j * low * places[index]), cmath.exp(-1j * spacing * places[index])
        for trial in range(trials):
            sums[trial] += term
            term *= step
    peak = 0
    for trial in range(trials):
        if power_of(sums[trial]) > power_of(sums[peak]):
            peak = trial
    middle = min(max(peak, 1), trials - 2)
    before, at, after = abs(sums[middle - 1]), abs(sums[middle]), abs(sums[middle + 1])
    if before + after >= 2 * at:
        return low + spacing * peak
    return min(max(low + spacing * (middle + (after - before) / (4 * at - 2 * before - 2 * after)), low), high)


@jit
def _smooth(seen: Phasors, places: Ints) -> tuple[Phasors, float, float]:
    """The gain at each known symbol, a symbol's energy, and the noise.

    The gain is a moving average, of the width that best predicts each symbol from the others: the whole burst with
    steady oscillators, and less as their phase wanders.
    """
    count = len(seen)
    totals = np.zeros(count + 1, np.complex128)
    for index in range(count):
        totals[index + 1] = totals[index] + seen[index]
    best, gains = np.zeros(count, np.complex128), np.empty(count, np.complex128)
    best_energy, least, reach = 0.0, math.inf, places[-1]
    while True:
        first = end = 0
        energy = error = 0.0
        for index in range(count):
            while places[first] < places[index] - reach:
                first += 1
            while end < count and places[end] <= places[index] + reach:
                end += 1
            total = totals[end] - totals[first]
            others = (total - seen[index]) * (1 / max(end - first - 1, 1))
            gains[index] = total * (1 / (end - first))
            energy += (seen[index] * others.conjugate()).real  # their noises are independent, so this is unbiased
            error += power_of(seen[index] - others)
        if error * (1 + 2 / count) < least:  # a narrower average must win by more than chance
            best, gains, best_energy, least = gains, best, energy, error
        reach //= 3
        if reach < _SHORTEST_REACH:
            return best, max(best_energy, 0.0) / count, least / count


@jit
def _fit_clock(
    seen: Phasors, known: Samples, places: Ints, gains: Phasors, noise: float, start: float, pace: float
) -> tuple[float, float]:
    """A straight line through Mueller and Muller's timing error, which needs two known symbols side by side."""
    weight = moment = inertia = pull = torque = 0.0
    for index in range(len(seen) - 1):
        if places[index + 1] == places[index] + 1:
            twist = known[index + 1] * known[index].conjugate()
            error = (seen[index + 1] * twist - seen[index] * twist.conjugate()) * gains[index].conjugate()
            trust, place = power_of(gains[index]) * _DETECTOR_SLOPE**2, places[index] + 0.5
            weight += trust
            moment += trust * place
            inertia += trust * place**2
            pull += error.real * _DETECTOR_SLOPE
            torque += error.real * _DETECTOR_SLOPE * place
    inertia += noise / _CLOCK_SPREAD**2
    torque -= noise / _CLOCK_SPREAD**2 * (pace - SAMPLES_PER_SYMBOL)
    determinant = weight * inertia - moment**2
    if not determinant > 0:
        return start, pace
    shift = (pull * inertia - torque * moment) / determinant
    return start + min(max(shift, -1.0), 1.0), pace + (torque * weight - pull * moment) / determinant


@jit
def read_symbols(samples: Samples, bank: Taps, places: Ints, lock: Lock, removed: float, count: int) -> Samples:
    """The first `count` symbols or a few more, at unit gain."""
    symbols, parts, gains, dc = np.zeros(places[-1] + 1, np.complex64), samples.view(np.float32), lock.gains, lock.dc
    if not lock.energy > 1e-12:
        return symbols
    dc_step, phasor, step = cmath.exp(-1j * removed), 1 / math.sqrt(lock.energy) + 0j, cmath.exp(-1j * lock.turn)
    after = gains[0].conjugate() / max(abs(gains[0]), 1e-12)
    for index in range(len(places)):
        before, after = after, gains[index].conjugate() / max(abs(gains[index]), 1e-12)
        previous = places[index - 1] if index else -1
        slope = (after - before) / (places[index] - previous)
        for place in range(previous + 1, places[index] + 1):
            before += slope
            symbols[place] = (filtered(parts, bank, lock.start + lock.pace * place) - dc) * phasor * before
            dc *= dc_step
            phasor *= step
        if places[index] >= count:
            break
    return symbols
