"""Bursts of known symbols alone, which measure a path under the same offsets and echoes as the modem's bursts."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..core import checks
from ..core.arrays import Phasors, Samples
from ..core.compilation import brief, jit
from ..core.resampling import dot, shift
from ..core.timing import Timing, is_wideband
from ..sensing.pilots.sequence import pilot
from .acquisition import acquire, normalised, search_range
from .echoes import EARLIEST, FREEDOM, TAPS, PathFit, equaliser_efficiency, fit_path
from .layout import LONGEST_BURST, SAMPLES_PER_SYMBOL
from .pulse import at_unit_power, shape
from .receiver import as_samples
from .sync import known_symbols, strongest_turn

SHORTEST_PROBE = 32

_LEAD = 4
_MOST_SEARCHED = 256  # symbols
_SEGMENTS = 32  # at most, whose phases give the carrier
_SHORTEST_SEGMENT = 8  # samples
# Noise moves an amplitude estimate by more than k standard errors with probability exp(-k^2): here 1e-11.
_SAFE_ERRORS = 5.0
_FIT_ERROR = 8.0  # samples' worth of energy that the fit may miss even with no noise
_FITTED_NOISE = 2.0  # noise powers that one ray's gain, delay and frequency add to a probe's energy
_CLEAR = 30.0  # noise powers: the best of a whole search through noise reaches this once in 100 million
_TYPICAL_SNR = 30.0  # of a symbol in the burst that follows, which the equaliser's loss depends on a little


class ProbeReading(NamedTuple):
    snr: float  # that a burst of the same power would have after the equaliser
    bound: float  # the true SNR is under it; infinite if that cannot be known
    is_clear: bool = False  # whether there surely was a probe, so that the next two mean something
    delay: float = 0.0  # samples after the nominal start
    offset: float = 0.0  # of the carrier, in cycles a sample


def _symbols(length: int) -> int:
    length = checks.whole("A probe's length", length, SHORTEST_PROBE, LONGEST_BURST)
    return (length - 2 * _LEAD + 1) // SAMPLES_PER_SYMBOL // 2 * 2  # an even count has no mean


@lru_cache(maxsize=256)
def probe(length: int) -> Samples:
    """`length` samples of unit mean power. All callers share them, so do not change them."""
    return shape(known_symbols(_symbols(length)), _LEAD, int(length))


@lru_cache(maxsize=256)
def narrow_pilot(length: int) -> Samples:
    """A pilot of any length that a channel filter leaves whole, as it would not a white one."""
    return (
        probe(length)
        if length >= SHORTEST_PROBE
        else at_unit_power(probe(SHORTEST_PROBE)[(SHORTEST_PROBE - length) // 2 :][:length])
    )


def pilot_for(timing: Timing, length: int) -> Samples:
    """What a burst with no samples of its own carries."""
    return narrow_pilot(length) if is_wideband(timing) else pilot(length)


@lru_cache(maxsize=32)
def _reference(length: int) -> tuple[Samples, Samples, Phasors]:
    """The symbols to search for, the probe, and its correlation with itself between each two taps of a path."""
    sent = probe(length).astype(complex)
    lagged = np.array([(sent[lag:] * sent[: length - lag].conjugate()).sum() for lag in range(TAPS)])
    lags = np.arange(TAPS)[:, None] - np.arange(TAPS)
    gram = np.where(lags >= 0, lagged[abs(lags)], lagged[abs(lags)].conjugate())
    return known_symbols(_symbols(length))[:_MOST_SEARCHED], probe(length), gram


def measure_probe(
    window: Samples, length: int, noise_power: float | None = None, near: float | None = None
) -> ProbeReading:
    """`window` and `near` are as for `demodulate`. With no `noise_power`, the noise is measured in the probe."""
    noise = math.nan if noise_power is None else float(noise_power)
    return ProbeReading(*_measure(as_samples(window), *_reference(length), noise, *search_range(near)))


def search_for_probe(window: Samples, length: int) -> ProbeReading:
    """As `measure_probe`, for a window so long that other threads must run meanwhile."""
    return ProbeReading(*_search(as_samples(window), *_reference(length), *search_range(None)))


@jit
def _search(
    window: Samples, symbols: Samples, sent: Samples, gram: Phasors, middle: float, reach: float
) -> tuple[float, float, bool, float, float]:
    return _measure(window, symbols, sent, gram, math.nan, middle, reach)


@brief
def _measure(
    window: Samples, symbols: Samples, sent: Samples, gram: Phasors, noise: float, middle: float, reach: float
) -> tuple[float, float, bool, float, float]:
    """A ProbeReading's fields. `noise` is NaN if it is not known."""
    length, parts, unknown = len(sent), window.view(np.float32), (0.0, math.inf, False, 0.0, 0.0)
    if len(window) < length or not math.isfinite(dot(parts, parts)):
        return unknown
    samples, power = normalised(window)
    if not power > 0:
        return unknown
    fit, delay, offset = _fit(samples, symbols, sent, gram, middle, reach)
    floor = fit.noise if math.isnan(noise) else noise / power
    if not 0 < floor < math.inf:
        return unknown
    if fit.has_echoes:
        energy = (fit.energy - FREEDOM * fit.noise) * equaliser_efficiency(fit.taps, _TYPICAL_SNR)
    else:
        energy = max(fit.ray_energy - _FITTED_NOISE * min(floor, fit.noise), 0.0)
    # Interference blurs the estimate just as noise does. A probe too weak for the search must stay under the bound too.
    error = math.sqrt(max(floor, fit.noise) * length / (SAMPLES_PER_SYMBOL * len(symbols)))
    bound = (math.sqrt(max(fit.energy, fit.ray_energy) * (1 + _FIT_ERROR / length)) + _SAFE_ERRORS * error) ** 2
    is_clear = fit.ray_energy > _CLEAR * max(fit.noise, (len(window) - fit.ray_energy) / len(window))
    return min(energy / length / floor, 1e300), bound / length / floor, is_clear, delay, offset


@jit
def _correlate(received: Samples, sent: Samples, sent_turned: Samples) -> complex:
    """The sum of received * conj(sent), where `sent_turned` is j times `sent`."""
    parts = received.view(np.float32)
    return complex(dot(sent.view(np.float32), parts), dot(sent_turned.view(np.float32), parts))


@jit
def _fit(
    samples: Samples, symbols: Samples, sent: Samples, gram: Phasors, middle: float, reach: float
) -> tuple[PathFit, float, float]:
    """The path, the probe's delay and its carrier. `samples` have unit power and no mean."""
    length, guard = len(sent), (len(samples) - len(sent)) // 2
    start, offset = acquire(samples, symbols, guard, _LEAD, middle, reach)
    first = start - _LEAD + EARLIEST
    span = np.zeros(length + TAPS - 1, np.complex64)  # all that the path's taps can reach
    inside = samples[max(first, 0) : first + len(span)]
    span[max(-first, 0) : max(-first, 0) + len(inside)] = inside - inside.mean()

    expected = sent.copy()
    shift(expected, offset, 0)
    turned = expected * np.complex64(1j)
    size = max(-(-length // _SEGMENTS), _SHORTEST_SEGMENT)
    size = min(size, SAMPLES_PER_SYMBOL * len(symbols) // 2)  # over which what acquisition left hardly turns
    places = np.arange(0, length - size + 1, size)
    phases = np.array(
        [_correlate(span[at - EARLIEST :], expected[at : at + size], turned[at : at + size]) for at in places]
    )
    most = 2.0 / (SAMPLES_PER_SYMBOL * len(symbols))  # radians a sample
    fine = strongest_turn(phases, places, -most, most) / (2 * math.pi)

    shift(expected, fine, 0)
    turned = expected * np.complex64(1j)
    correlations = np.array([_correlate(span[tap:], expected, turned) for tap in range(TAPS)])
    # The carrier turns between one tap and the next, and removing the mean took the probe's own mean too.
    turns = np.exp(-2j * np.pi * (offset + fine) * np.arange(TAPS))
    means = expected.sum() * turns.conjugate()
    centred = gram - np.outer(means.conjugate(), means) / len(inside)
    energy = dot(span.view(np.float32), span.view(np.float32))
    fit = fit_path(centred, correlations * turns, energy, len(inside))
    whole = gram[0, 0].real / centred[0, 0].real
    fit = PathFit(fit.taps, fit.energy * whole, fit.ray_energy * whole, fit.ray_delay, fit.noise, fit.has_echoes)
    return fit, start - _LEAD - guard + fit.ray_delay, offset + fine
