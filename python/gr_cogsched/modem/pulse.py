"""Root-raised-cosine pulses at two samples a symbol, and the matched filter at any instant."""

import numpy as np

from ..core.arrays import Floats, Samples
from ..core.compilation import jit, kernel
from .layout import SAMPLES_PER_SYMBOL

ROLL_OFF = 0.35
_REACH = 12  # samples on each side of a pulse's peak
_PHASES = 128  # a sample


def _pulse(samples: Floats) -> Floats:
    time, edge = samples / SAMPLES_PER_SYMBOL, np.pi / 4
    # This form has no singular points.
    skirts = np.sinc(ROLL_OFF * time + 0.25) * np.cos(np.pi * time + edge)
    skirts += np.sinc(ROLL_OFF * time - 0.25) * np.cos(np.pi * time - edge)
    return ((1 - ROLL_OFF) * np.sinc((1 - ROLL_OFF) * time) + ROLL_OFF * skirts) / SAMPLES_PER_SYMBOL**0.5


_TAPS = _pulse(np.arange(-_REACH, _REACH + 1) - np.arange(-_PHASES // 2, _PHASES // 2 + 1)[:, None] / _PHASES)
_TAPS = _TAPS.astype(np.float32)


@jit
def shape(symbols: Samples, lead: int, length: int) -> Samples:
    """`length` samples of unit mean power, with the first symbol's peak at sample `lead`."""
    samples, taps = np.empty(length, np.complex64), _TAPS[_PHASES // 2]
    energy = 0.0
    for index in range(length):
        first = max((index - lead - _REACH + 1) // SAMPLES_PER_SYMBOL, 0)
        last = min((index - lead + _REACH) // SAMPLES_PER_SYMBOL, len(symbols) - 1)
        real = imag = np.float32(0)
        for symbol in range(first, last + 1):
            tap = taps[np.uint64(index - lead + _REACH - SAMPLES_PER_SYMBOL * symbol)]
            real += tap * symbols[np.uint64(symbol)].real
            imag += tap * symbols[np.uint64(symbol)].imag
        samples[index] = complex(real, imag)
        energy += float(real * real + imag * imag)
    scale = np.float32((length / energy) ** 0.5)
    for index in range(length):
        samples[index] *= scale
    return samples


@kernel
def matched(samples: Samples, instant: float) -> complex:
    """The matched filter's output at a fractional sample index. It has unit energy, and sees zeros past the ends."""
    if not -_REACH < instant < len(samples) + _REACH:
        return 0j
    centre = int(np.floor(instant + 0.5))
    taps = _TAPS[int((instant - centre + 0.5) * _PHASES + 0.5)]
    real = imag = np.float32(0)
    for index in range(max(centre - _REACH, 0), min(centre + _REACH + 1, len(samples))):
        tap = taps[np.uint64(index - centre + _REACH)]  # unsigned, to spare the check for negative indices
        real += tap * samples[np.uint64(index)].real
        imag += tap * samples[np.uint64(index)].imag
    return complex(real, imag)
