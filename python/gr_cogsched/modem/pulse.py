"""The pulse that carries each symbol, as filters that can be read at any instant.

It is a windowed sinc that is 3 dB down at half the symbol rate. That comes close to a root-raised cosine with a
roll-off of 0.1, but at this length it leaves less interference between symbols (-50 dB) and a cleaner spectrum.

The filters work on planes: a signal's I in row 0 and its Q in row 1, with MARGIN zeros before and after it.
"""

import math

import numpy as np

from ..core.arrays import Floats, Samples
from ..core.compilation import jit, vectorised
from ..core.resampling import Taps
from .layout import SAMPLES_PER_SYMBOL

REACH = 24  # samples on each side of a pulse's peak
WIDTH = 64  # taps of each filter. A multiple of 32 is quicker than fewer would be.
MARGIN = 128
CREST = 10**0.8  # no sample of a burst or a probe has more than this times its mean power

_PHASES = 192  # instants between two samples at which a filter can be read
_BANDWIDTH, _KAISER_BETA = 0.7655, 4.5
_PEAK = np.float32(CREST * (1 - 1e-6))  # rounding must not take a limited sample over CREST

Planes = Taps


def _unscaled_pulse(samples: Floats) -> Floats:
    window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (samples / REACH) ** 2, 0)))
    return np.sinc(_BANDWIDTH * samples) * window * (np.abs(samples) <= REACH)


def _pulse(samples: Floats) -> Floats:
    """Returns the pulse, of unit energy, at these distances from its peak."""
    return _unscaled_pulse(samples) / np.linalg.norm(_unscaled_pulse(np.arange(-REACH, REACH + 1.0)))


_TAPS = np.arange(WIDTH) - (WIDTH // 2 - 1)
_DISTANCES = _TAPS - np.arange(_PHASES + 1)[:, None] / _PHASES  # [phase, tap]
MATCHED = _pulse(_DISTANCES).astype(np.float32)
# Gives the rate at which the matched filter's output changes with the instant.
SLOPES = ((_pulse(_DISTANCES - 0.01) - _pulse(_DISTANCES + 0.01)) / 0.02 * (np.abs(_DISTANCES) < REACH - 0.02)).astype(
    np.float32
)
# Samples fall at four instants between two symbols. [instant, tap]
_SHAPING = (_pulse((_TAPS - np.arange(4)[:, None] / 4) * SAMPLES_PER_SYMBOL) * SAMPLES_PER_SYMBOL**0.5).astype(
    np.float32
)


@vectorised
def power_of(value: complex) -> float:
    return value.real**2 + value.imag**2


@vectorised
def _weighted_sum(planes: Planes, first: int, bank: Taps, phase: int) -> complex:
    real = imag = np.float32(0)
    start, row = np.uint64(first), np.uint64(phase)  # unsigned, or every index would be checked for a negative value
    for tap in range(WIDTH):
        real += bank[row, tap] * planes[0, start + np.uint64(tap)]
        imag += bank[row, tap] * planes[1, start + np.uint64(tap)]
    return complex(real, imag)


@vectorised
def locate(instant: float) -> tuple[int, int]:
    """Returns the column of the planes at which a filter's first tap lies for this instant, and the filter's phase."""
    whole = math.floor(instant)
    return whole + MARGIN - (WIDTH // 2 - 1), int((instant - whole) * _PHASES + 0.5)


@vectorised
def filtered(planes: Planes, bank: Taps, instant: float) -> complex:
    """Returns a filter's output at a fractional sample index. It is 0 far from the signal."""
    if not WIDTH - MARGIN < instant < planes.shape[1] - MARGIN - WIDTH:
        return 0j
    first, phase = locate(instant)
    return _weighted_sum(planes, first, bank, phase)


@jit
def empty_planes(count: int) -> Planes:
    """Returns planes for a signal of `count` zeros."""
    return np.zeros((2, count + 2 * MARGIN), np.float32)


@vectorised
def put(planes: Planes, first: int, values: Samples) -> None:
    """Writes `values` into the planes' signal, from index `first` on."""
    real, imag = planes[0, MARGIN + first :], planes[1, MARGIN + first :]
    for index in range(len(values)):
        real[index], imag[index] = values[index].real, values[index].imag


@vectorised
def shape(symbols: Planes, lead: int, length: int, first: int, samples: Samples) -> None:
    """Fills `samples` with a stretch, from sample `first` on, of a burst that is `length` samples long.

    The first symbol peaks at sample `lead`. The tails of the outermost pulses fade out over that many samples.
    """
    for index in range(len(samples)):
        quarters = 3 * (first + index - lead)  # of a symbol
        samples[index] = _weighted_sum(symbols, (quarters >> 2) + MARGIN - (WIDTH // 2 - 1), _SHAPING, quarters & 3)
    for distance in range(lead):
        for place in distance - first, length - 1 - distance - first:
            if 0 <= place < len(samples):
                samples[place] *= math.sin(math.pi / 2 * (distance + 1) / (lead + 1))
    limit(samples)


@vectorised
def limit(samples: Samples) -> None:
    """Holds the samples to CREST. About one in 100,000 is over it."""
    for index in range(len(samples)):
        power = samples[index].real ** 2 + samples[index].imag ** 2
        if power > _PEAK:
            samples[index] *= math.sqrt(_PEAK / power)


def at_unit_power(samples: Samples) -> Samples:
    return samples * np.float32(np.square(samples.view(np.float32)).mean(dtype=float) * 2) ** np.float32(-0.5)
