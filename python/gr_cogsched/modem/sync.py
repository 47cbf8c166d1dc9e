"""Timing, frequency, phase and gain of one burst, from its known symbols alone.

gr-digital's loops are streaming blocks, and need hundreds of symbols to pull in. With the whole burst at hand, fits
that look both ways are right from the first symbol, cannot slip a cycle, and need not know the modulation.
"""

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Ints, Samples
from ..core.compilation import jit
from .layout import SAMPLES_PER_SYMBOL
from .pulse import matched

Phasors = NDArray[np.complex128]

MOST_OFFSET = 0.005  # carrier offset, in cycles a sample
_MOST_TURN = 2 * math.pi * MOST_OFFSET * SAMPLES_PER_SYMBOL  # radians a symbol
_CLOCK_SPREAD = 30e-6 * SAMPLES_PER_SYMBOL  # the drift expected beforehand, in samples a symbol
_SEGMENT = 8  # symbols over which the carrier hardly turns
_FIRST_SPAN = 1024  # symbols over which the clock hardly drifts
_DETECTOR_SLOPE = 0.89  # of the timing detector, for each sample of error
_SHORTEST_REACH = 48  # symbols on each side that the phase is averaged over


class Lock(NamedTuple):
    """`symbols` have unit gain. `energy` is that of one symbol, and `noise` all that the known ones do not explain."""

    symbols: Samples
    energy: float
    noise: float
    delay: float  # samples after the nominal start
    offset: float  # cycles a sample


@lru_cache(maxsize=64)
def known_symbols(count: int) -> Samples:
    """QPSK with no mean, so that removing a DC offset leaves it whole."""
    order = np.argsort(np.random.PCG64(2).random_raw(count))
    return (np.array([1 + 1j, -1 - 1j, 1 - 1j, -1 + 1j]) / math.sqrt(2)).astype(np.complex64)[order % 4]


def synchronise(window: Samples, length: int, lead: int, places: Ints, preamble: int) -> Lock | None:
    """Finds a burst of `length` samples whose symbols at `places` are `known_symbols`. None if the window is blank.

    The first `preamble` symbols and the last one must be among them. The window has equal guards on both sides.
    """
    guard = max(len(window) - length, 0) // 2
    with np.errstate(over="ignore"):
        samples = np.array(window, np.complex64)
    power = _normalise(samples)
    if not power > 0:
        return None
    known, count = known_symbols(len(places)), int(places[-1]) + 1
    start, coarse = _acquire(samples, known[:preamble], guard, lead, len(samples) / count)
    _turn_back(samples, coarse / SAMPLES_PER_SYMBOL)
    start, pace, turn, hum, gains, energy, noise = _refine(samples, known, places, start, coarse)
    symbols = _equalise(samples, places, gains, start, pace, turn, coarse, hum, energy)
    offset = (coarse + turn) / (2 * math.pi * SAMPLES_PER_SYMBOL)
    return Lock(symbols, energy * power, noise * power, start - guard - lead, offset)


@jit
def _normalise(samples: Samples) -> float:
    """Removes the mean, blanks what is not finite, and scales to unit power. Returns the power that there was."""
    mean, count, energy = 0j, 0, 0.0
    for sample in samples:
        if cmath.isfinite(sample):
            mean += sample
            count += 1
    mean /= max(count, 1)
    for sample in samples:
        if cmath.isfinite(sample):
            energy += (sample - mean).real ** 2 + (sample - mean).imag ** 2
    if energy == 0:
        return 0.0
    scale = math.sqrt(len(samples) / energy)
    for index in range(len(samples)):
        samples[index] = (samples[index] - mean) * scale if cmath.isfinite(samples[index]) else 0j
    return energy / len(samples)


@jit
def _turn_back(samples: Samples, turn: float) -> None:
    phasor, step = 1 + 0j, cmath.exp(-1j * turn)
    for index in range(len(samples)):
        samples[index] *= phasor
        phasor *= step


@jit
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2


@jit
def _acquire(samples: Samples, preamble: Samples, guard: int, lead: int, usual: float) -> tuple[float, float]:
    """The sample of the first symbol, and the carrier's turn in radians a symbol. `usual` is a symbol's energy."""
    count = len(preamble)
    filtered = np.empty(2 * guard + 1 + SAMPLES_PER_SYMBOL * count, np.complex128)
    for index in range(len(filtered)):
        filtered[index] = matched(samples, float(lead + index))
    sums = np.empty((count + _SEGMENT - 1) // _SEGMENT, np.complex128)
    side = int(_MOST_TURN * count / 1.5) + 1
    steps = np.empty(2 * side + 1, np.complex128)
    for trial in range(len(steps)):
        steps[trial] = cmath.exp(1j * _SEGMENT * _MOST_TURN * (trial - side) / side)
    best, best_delay, best_trial = -1.0, guard, side
    for delay in range(2 * guard + 1):
        sums[:] = 0
        energy = 0.0
        for index in range(count):
            value = filtered[delay + SAMPLES_PER_SYMBOL * index]
            sums[index // _SEGMENT] += value * preamble[index].conjugate()
            energy += _power(value)
        for trial in range(len(steps)):
            total = 0j
            for part in sums:
                total = total * steps[trial] + part
            score = _power(total) / max(energy, usual * count)  # a loud neighbour in the guard must not win
            if score > best:
                best, best_delay, best_trial = score, delay, trial
    return float(lead + best_delay), _MOST_TURN * (best_trial - side) / side


@jit
def _refine(
    samples: Samples, known: Samples, places: Ints, start: float, coarse: float
) -> tuple[float, float, float, complex, Phasors, float, float]:
    """Fits the symbol clock and the carrier over ever longer spans, each within reach of the last one's fit.

    Returns the first symbol's sample, the samples a symbol, the turn beyond `coarse`, the DC that is left, and what
    `_smooth` does.
    """
    pace, turn, hum, span = float(SAMPLES_PER_SYMBOL), 0.0, 0j, _FIRST_SPAN
    low, high = -1.1 * _MOST_TURN - coarse, 1.1 * _MOST_TURN - coarse
    while True:
        used = 0
        while used < len(places) and places[used] < span:
            used += 1
        near, seen, back = places[:used], np.empty(used, np.complex128), np.empty(used, np.complex128)
        tone = np.empty(used, np.complex128)  # how DC shows in `seen`
        for index in range(used):
            tone[index] = cmath.exp(-1j * coarse * near[index]) * known[index].conjugate()
        fits = 2 if span == _FIRST_SPAN else 1
        for attempt in range(fits + (used == len(places))):
            for index in range(used):
                seen[index] = matched(samples, start + pace * near[index]) * known[index].conjugate()
                seen[index] -= hum * tone[index]
            turn = _strongest_turn(seen, near, low, high)
            low, high = max(turn - 4 / near[-1], low), min(turn + 4 / near[-1], high)
            for index in range(used):
                back[index] = cmath.exp(-1j * turn * near[index])
                seen[index] *= back[index]
            gains, energy, noise = _smooth(seen, near)
            if attempt == fits:
                return start, pace, turn, hum, gains, energy, noise
            start, pace = _fit_clock(seen, known, near, gains, noise, start, pace)
            # Removing the window's mean took the data's own mean too, which 64-QAM feels in a short burst.
            hum *= used
            for index in range(used):
                hum += (seen[index] - gains[index]) * (tone[index] * back[index]).conjugate()
            hum /= used + places[-1] * noise / max(energy, 1e-12)
        span *= 4


@jit
def _strongest_turn(seen: Phasors, places: Ints, low: float, high: float) -> float:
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
        if _power(sums[trial]) > _power(sums[peak]):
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
            error += _power(seen[index] - others)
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
            trust, place = _power(gains[index]) * _DETECTOR_SLOPE**2, places[index] + 0.5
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
def _equalise(
    samples: Samples,
    places: Ints,
    gains: Phasors,
    start: float,
    pace: float,
    turn: float,
    coarse: float,
    hum: complex,
    energy: float,
) -> Samples:
    """Every symbol, at unit gain."""
    count = places[-1] + 1
    symbols = np.zeros(count, np.complex64)
    if not energy > 1e-12:
        return symbols
    hum_step, phasor, step = cmath.exp(-1j * coarse), 1 / math.sqrt(energy) + 0j, cmath.exp(-1j * turn)
    after = gains[0].conjugate() / max(abs(gains[0]), 1e-12)
    for index in range(len(places)):
        before, after = after, gains[index].conjugate() / max(abs(gains[index]), 1e-12)
        previous = places[index - 1] if index else -1
        slope = (after - before) / (places[index] - previous)
        for place in range(previous + 1, places[index] + 1):
            before += slope
            symbols[place] = (matched(samples, start + pace * place) - hum) * phasor * before
            hum *= hum_step
            phasor *= step
    return symbols
