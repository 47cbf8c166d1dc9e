"""Finding a burst in its window: the delay to a third of a sample, and the carrier to within reach of a finer fit."""

import cmath
import math

import numpy as np

from ..core.arrays import Ints, Samples
from ..core.compilation import jit, vectorised
from ..core.resampling import shift
from .layout import GROUP, SAMPLES_PER_SYMBOL
from .pulse import MATCHED, REACH, Planes, empty_planes, filtered, power_of, put

# Carrier offsets, in cycles a sample.
MOST_OFFSET = 0.1  # 10 ppm at 2.45 GHz and 250 kS/s is 0.098
TRACKED_OFFSET = 0.002  # searched on each side of one that is known

_TRIAL_SPACING = 1.5  # radians by which two neighbouring trials part over the known symbols
_FILTER_SPAN = 0.07  # of carriers that one matched filter serves
_DELAY_STEP = SAMPLES_PER_SYMBOL / 2
_RETUNE = 0.12  # radians a symbol of trials that one correlation of each group serves
_CHUNK = 64  # samples
_JUNK = 1e18  # times the usual power: no converter has such a range


def search_range(near: float | None) -> tuple[float, float]:
    """Returns the middle and the reach of a search for the carrier."""
    return (0.0, MOST_OFFSET) if near is None or not math.isfinite(near) else (float(near), TRACKED_OFFSET)


def as_samples(window: Samples) -> Samples:
    """Returns the window as the one type that the kernels are compiled for."""
    if window.dtype == np.complex64 and window.flags.c_contiguous and window.flags.writeable:
        return window
    with np.errstate(over="ignore"):
        return np.array(window, np.complex64)


@vectorised
def _moments(chunk: Samples) -> tuple[complex, float]:
    """Returns the mean, and the power around it. Sums are in double precision, where no sample can overflow them."""
    real = imag = energy = np.float64(0)
    for index in range(len(chunk)):
        i, q = np.float64(chunk[index].real), np.float64(chunk[index].imag)
        real, imag, energy = real + i, imag + q, energy + i * i + q * q
    real, imag, energy = real / len(chunk), imag / len(chunk), energy / len(chunk)
    variance = energy - real * real - imag * imag
    return complex(real, imag), 0.0 if variance < 1e-12 * energy else float(variance)


@jit
def normalised(window: Samples) -> tuple[Samples, float]:
    """Returns the window with no DC and at unit power, and the power that it had. Junk, such as NaN, becomes 0.

    Each chunk's mean counts by the inverse of its power, so that a loud interferer does not pass for DC.
    """
    samples, chunks = np.empty(len(window), np.complex64), max(len(window) // _CHUNK, min(len(window), 1))
    dc, weight, variances = 0j, 1e-300, np.zeros(chunks)
    for chunk in range(chunks):
        mean, variance = _moments(window[chunk * len(window) // chunks : (chunk + 1) * len(window) // chunks])
        if 0 < variance < math.inf:
            dc, weight, variances[chunk] = dc + mean * (1 / variance), weight + 1 / variance, variance
    power = 0.0
    for variance in variances:
        if variance * weight < _JUNK * chunks:
            power += variance / chunks
    if not power > 1e-60:
        power = 0.0
    scale, dc = 1 / math.sqrt(power) if power else 0.0, dc * (1 / weight)
    for index in range(len(samples)):
        real, imag = (window[index].real - dc.real) * scale, (window[index].imag - dc.imag) * scale
        is_sound = real * real + imag * imag < _JUNK
        samples[index] = complex(real if is_sound else 0.0, imag if is_sound else 0.0)
    return samples, power


@jit
def tuned(samples: Samples, offset: float) -> Planes:
    """Returns the samples as planes, with a carrier of `offset` cycles a sample moved to 0."""
    moved, planes = samples.copy(), empty_planes(len(samples))
    shift(moved, -offset, np.int64(0))
    put(planes, np.int64(0), moved)
    return planes


@vectorised
def _accumulate(sums: Planes, values: Planes, first: int, weight: complex) -> None:
    """Adds `weight` times the values, from column `first` on, to the sums."""
    a, b, real, imag = np.float32(weight.real), np.float32(weight.imag), values[0, first:], values[1, first:]
    real_sums, imag_sums = sums[0], sums[1]
    for index in range(len(real_sums)):
        i, q = real[index], imag[index]
        real_sums[index] += a * i - b * q
        imag_sums[index] += a * q + b * i


@vectorised
def _correlate_groups(outputs: Planes, known: Samples, places: Ints, turn: float, parts: Planes) -> None:
    """Fills parts[group] with each group's correlation at every delay, less a carrier of `turn` radians a symbol."""
    carrier, step = 1 + 0j, cmath.rect(1.0, -turn)
    for index in range(len(known)):
        carrier = carrier * step if index % GROUP else 1 + 0j
        _accumulate(parts[index // GROUP], outputs, 2 * places[index], carrier * known[index].conjugate())


@jit
def acquire(
    samples: Samples,
    known: Samples,
    places: Ints,
    earliest: int,
    spread: int,
    middle: float,
    reach: float,
    floor: float,
) -> tuple[float, float, float]:
    """Returns the instant of symbol 0, the carrier in cycles a sample, and the score of that find.

    The symbols numbered `places` are `known`, and come in unbroken groups. It correlates them at every instant from
    sample `earliest` to `spread` later, for a grid of carriers within `reach` of `middle`. A score is relative to the
    power at those symbols, or a loud neighbour in the guard would win. That power counts as at least `floor`. Noise
    scores 1 on average.
    """
    searched = int(spread / _DELAY_STEP) + 2
    delays = -(-searched // 8) * 8  # a multiple of 8 is quicker than fewer would be
    cells = delays + 2 * places[-1]
    head = samples[: earliest + int(cells * _DELAY_STEP) + REACH]
    outputs, powers = np.empty((2, cells), np.float32), np.zeros((2, cells), np.float32)
    sums, energies = np.empty((2, delays), np.float32), np.empty((2, delays), np.float32)
    parts = np.empty((-(-len(known) // GROUP), 2, delays), np.float32)
    bands = int(2 * reach / _FILTER_SPAN) + 1
    most_turn = 2 * math.pi * reach / bands * SAMPLES_PER_SYMBOL  # radians a symbol, from a band's centre
    trials = int(2 * most_turn * places[-1] / _TRIAL_SPACING) + 1
    best, best_delay, best_offset = 0.0, searched // 2, middle
    for band in range(bands):
        centre = middle + reach * ((2 * band + 1) / bands - 1)
        planes, groups_turn = tuned(head, centre), -math.inf
        for cell in range(cells):
            value = filtered(planes, MATCHED, earliest + cell * _DELAY_STEP)
            outputs[0, cell], outputs[1, cell], powers[0, cell] = value.real, value.imag, power_of(value)
        energies.fill(0)
        for place in places:
            _accumulate(energies, powers, 2 * place, 1 + 0j)
        for delay in range(delays):
            energies[0, delay] = 1 / max(energies[0, delay], floor * len(known))
        for trial in range(trials):
            turn = most_turn * ((2 * trial + 1) / trials - 1)
            if turn > groups_turn + _RETUNE / 2:
                groups_turn = (turn + min(turn + _RETUNE, most_turn)) / 2
                parts.fill(0)
                _correlate_groups(outputs, known, places, groups_turn, parts)
            sums.fill(0)
            for group in range(len(parts)):
                _accumulate(sums, parts[group], np.int64(0), cmath.rect(1.0, -turn * places[GROUP * group]))
            for delay in range(searched):
                score = (sums[0, delay] ** 2 + sums[1, delay] ** 2) * energies[0, delay]
                if score > best:
                    best, best_delay, best_offset = score, delay, centre + turn / (2 * math.pi * SAMPLES_PER_SYMBOL)
    return earliest + best_delay * _DELAY_STEP, best_offset, best
