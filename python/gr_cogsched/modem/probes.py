"""Bursts of known symbols alone, which measure a path under the same offsets and echoes as the modem's bursts."""

import cmath
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core import checks
from ..core.arrays import Ints, Phasors, Samples
from ..core.compilation import jit
from ..core.resampling import dot, interpolate, shift
from ..core.timing import Timing, is_wideband
from ..sensing.pilots.sequence import pilot
from .acquisition import acquire, as_samples, normalised, search_range
from .echoes import EARLIEST, FREEDOM, TAPS, PathFit, equaliser_efficiency, fit_path
from .layout import LONGEST_BURST, SAMPLES_PER_SYMBOL, known_symbols
from .pulse import at_unit_power, empty_planes, limit, power_of, put, shape
from .sync import strongest_turn

SHORTEST_PROBE = 32

_LEAD = 4
_MOST_SEARCHED = 384  # symbols
_SEGMENTS = 32  # at most, whose phases give the carrier
_SHORTEST_SEGMENT = 8  # samples
# Noise moves an amplitude estimate by more than k standard errors with probability exp(-k^2): here 1e-11.
_SAFE_ERRORS = 5.0
_FIT_ERROR = 8.0  # samples' worth of energy that the fit may miss even with no noise
_FITTED_NOISE = 2.0  # noise powers that one ray's gain, delay and frequency add to a probe's energy
_CLEAR = 30.0  # noise powers: the best of a whole search through noise reaches this once in 100 million
_TYPICAL_SNR = 30.0  # of a symbol in the burst that follows, which the equaliser's loss depends on a little
_PILOT_ROLL_OFF, _PILOT_REACH = 0.35, 6  # of the narrow pilot's pulse; the reach is in symbols


class ProbeReading(NamedTuple):
    snr: float  # that a burst of the same power would have after the equaliser
    bound: float  # the true SNR is under it; infinite if that cannot be known
    is_clear: bool = False  # whether there surely was a probe, so that the next two mean something
    delay: float = 0.0  # samples after the nominal start
    offset: float = 0.0  # of the carrier, in cycles a sample
    signal: float = 0.0  # powers a sample, in the window's scale, whose ratio is `snr`
    noise: float = 0.0


def _symbols(length: int) -> int:
    length = checks.whole("A probe's length", length, SHORTEST_PROBE, LONGEST_BURST)
    return (length - 2 * _LEAD - 1) * 3 // 4 + 1


@lru_cache(maxsize=256)
def probe(length: int) -> Samples:
    """Returns `length` samples of unit mean power, with a burst's spectrum. All callers share them: change none."""
    count = _symbols(length)
    symbols, samples = empty_planes(count), np.empty(int(length), np.complex64)
    put(symbols, 0, known_symbols(count))
    shape(symbols, _LEAD, len(samples), 0, samples)
    samples = at_unit_power(samples)
    limit(samples)
    return samples


@lru_cache(maxsize=256)
def narrow_pilot(length: int, link: int = 0) -> Samples:
    """Returns a pilot of any length that a channel filter leaves whole, as it would not a white one.

    It is QPSK with no mean, on root-raised-cosine pulses at two samples a symbol. That is narrower than a probe,
    because a pilot has no guards to hold the filter's tails. A very short one is the middle of a longer one.
    """
    if length < SHORTEST_PROBE:
        return at_unit_power(narrow_pilot(SHORTEST_PROBE, link)[(SHORTEST_PROBE - length) // 2 :][:length])
    order = np.argsort(np.random.PCG64(2 + link).random_raw((length - 2 * _LEAD + 1) // 4 * 2))
    symbols = np.zeros(length // 2 + 2 * _PILOT_REACH + 1, np.complex64)
    symbols[_PILOT_REACH + _LEAD // 2 :][: len(order)] = (
        np.array([1 + 1j, -1 - 1j, 1 - 1j, -1 + 1j])[order % 4] / 2**0.5
    )
    time = np.arange(2)[:, None] / 2 + _PILOT_REACH - np.arange(2 * _PILOT_REACH + 1)  # [phase, tap], in symbols
    # This form of the pulse has no singular points.
    skirts = sum(np.sinc(_PILOT_ROLL_OFF * time + side) * np.cos(np.pi * (time + side)) for side in (0.25, -0.25))
    pulse = (1 - _PILOT_ROLL_OFF) * np.sinc((1 - _PILOT_ROLL_OFF) * time) + _PILOT_ROLL_OFF * skirts
    return at_unit_power(interpolate(symbols, (pulse * (np.abs(time) <= _PILOT_REACH)).astype(np.float32))[:length])


def pilot_for(timing: Timing, length: int, link: int = 0) -> Samples:
    """Returns what a burst with no samples of its own carries."""
    return narrow_pilot(length, link) if is_wideband(timing) else pilot(length, link)


@lru_cache(maxsize=32)
def _reference(length: int) -> tuple[Samples, Ints, Samples, Phasors]:
    """Returns the symbols to search for, their places, the probe, and its correlation between each two taps."""
    sent = probe(length).astype(complex)
    lagged = np.array([(sent[lag:] * sent[: length - lag].conjugate()).sum() for lag in range(TAPS)])
    lags = np.arange(TAPS)[:, None] - np.arange(TAPS)
    gram = np.where(lags >= 0, lagged[abs(lags)], lagged[abs(lags)].conjugate())
    searched = min(_symbols(length), _MOST_SEARCHED)
    return known_symbols(searched), np.arange(searched), probe(length), gram


def measure_probe(
    window: Samples, length: int, noise_power: float | None = None, near: float | None = None
) -> ProbeReading:
    """Measures the probe in a window that has an equal guard on each side of it. Any samples are safe.

    With no `noise_power`, the noise is measured in the probe. `near` is as for `demodulate`.
    """
    noise = math.nan if noise_power is None else float(noise_power)
    return ProbeReading(*_measure(as_samples(window), *_reference(length), noise, *search_range(near)))


@jit
def _measure(
    window: Samples,
    symbols: Samples,
    places: Ints,
    sent: Samples,
    gram: Phasors,
    noise: float,
    middle: float,
    reach: float,
) -> tuple[float, float, bool, float, float, float, float]:
    """Returns a ProbeReading's fields. `noise` is NaN if it is not known."""
    length, parts, unknown = len(sent), window.view(np.float32), (0.0, math.inf, False, 0.0, 0.0, 0.0, 0.0)
    if len(window) < length or not math.isfinite(dot(parts, parts)):
        return unknown
    samples, power = normalised(window)
    if not power > 0:
        return unknown
    guard = (len(samples) - length) // 2
    start, offset, _ = acquire(samples, symbols, places, np.int64(_LEAD), 2 * guard, middle, reach, 1.0)
    first = int(start + 0.5) - _LEAD
    fit, offset = _fit(samples, sent, gram, first, offset, int(SAMPLES_PER_SYMBOL * len(symbols)))
    floor = fit.noise if math.isnan(noise) else noise / power
    if not 0 < floor < math.inf:
        return unknown
    if fit.has_echoes:
        energy = max(fit.energy - FREEDOM * fit.noise, 0.0) * equaliser_efficiency(fit.taps, _TYPICAL_SNR)
    else:
        energy = max(fit.ray_energy - _FITTED_NOISE * min(floor, fit.noise), 0.0)
    # Interference blurs the estimate just as noise does. A probe too weak for the search must stay under the bound too.
    error = math.sqrt(max(floor, fit.noise) * length / (SAMPLES_PER_SYMBOL * len(symbols)))
    bound = (math.sqrt(max(fit.energy, fit.ray_energy) * (1 + _FIT_ERROR / length)) + _SAFE_ERRORS * error) ** 2
    is_clear = fit.ray_energy > _CLEAR * max(fit.noise, (len(window) - fit.ray_energy) / len(window))
    snr, delay = min(energy / length / floor, 1e300), first - guard + fit.ray_delay
    return snr, bound / length / floor, is_clear, delay, offset, energy / length * power, floor * power


@jit
def _correlate(received: Samples, sent: Samples, sent_turned: Samples) -> complex:
    """Returns the sum of received * conj(sent), where `sent_turned` is j times `sent`."""
    parts = received.view(np.float32)
    return complex(dot(sent.view(np.float32), parts), dot(sent_turned.view(np.float32), parts))


@jit
def _turned(samples: Samples) -> Samples:
    """Returns j times the samples."""
    turned = np.empty(len(samples), np.complex64)
    for index in range(len(samples)):
        turned[index] = complex(-samples[index].imag, samples[index].real)
    return turned


@jit
def _fit(
    samples: Samples, sent: Samples, gram: Phasors, first: int, offset: float, searched: int
) -> tuple[PathFit, float]:
    """Returns the path and the carrier of a probe that starts near sample `first`, with a carrier near `offset`.

    Those two were found from its first `searched` samples.
    """
    length, first = len(sent), first + EARLIEST
    span = np.zeros(length + TAPS - 1, np.complex64)  # all that the path's taps can reach
    inside, mean = samples[max(first, 0) : first + len(span)], 0j
    for value in inside:
        mean += value * (1 / len(inside))
    for index in range(len(inside)):
        span[max(-first, 0) + index] = inside[index] - mean

    expected = sent.copy()
    shift(expected, offset, np.int64(0))
    turned = _turned(expected)
    size = min(max(-(-length // _SEGMENTS), _SHORTEST_SEGMENT), searched // 2)  # over which the carrier hardly turns
    places, phases = np.empty(length // size, np.int64), np.empty(length // size, np.complex128)
    for segment in range(len(places)):
        at = places[segment] = segment * size
        phases[segment] = _correlate(span[at - EARLIEST :], expected[at : at + size], turned[at : at + size])
    fine = strongest_turn(phases, places, -2 / searched, 2 / searched) / (2 * math.pi)

    shift(expected, fine, np.int64(0))
    turned, offset, total = _turned(expected), offset + fine, 0j
    for value in expected:
        total += value
    # The carrier turns between one tap and the next, and removing the mean took the probe's own mean too.
    correlations, turns, centred = np.empty(TAPS, np.complex128), np.empty(TAPS, np.complex128), gram.copy()
    for tap in range(TAPS):
        turns[tap] = cmath.rect(1.0, -2 * math.pi * offset * tap)
        correlations[tap] = _correlate(span[tap:], expected, turned) * turns[tap]
    for row in range(TAPS):
        for column in range(TAPS):
            centred[row, column] -= turns[row] * turns[column].conjugate() * (power_of(total) / len(inside))
    fit = fit_path(centred, correlations, dot(span.view(np.float32), span.view(np.float32)), len(inside))
    whole = gram[0, 0].real / centred[0, 0].real
    return PathFit(
        fit.taps, fit.energy * whole, fit.ray_energy * whole, fit.ray_delay, fit.noise, fit.has_echoes
    ), offset
