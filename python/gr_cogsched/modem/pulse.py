"""Root-raised-cosine pulses at two samples a symbol, and receive filters that can be read at any instant."""

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import Floats, Samples
from ..core.compilation import vectorised
from ..core.resampling import Taps, interpolate
from .layout import SAMPLES_PER_SYMBOL

ROLL_OFF = 0.35
SYMBOL_REACH = 6  # symbols on each side of a pulse's peak
PHASES = 128  # instants between two samples at which a filter can be read

_REACH = SYMBOL_REACH * SAMPLES_PER_SYMBOL
_MATCHED_WIDTH = 32  # samples


def pulse(samples: Floats) -> Floats:
    """Of unit energy, at these distances from its peak."""
    time, edge = samples / SAMPLES_PER_SYMBOL, np.pi / 4
    # This form has no singular points.
    skirts = np.sinc(ROLL_OFF * time + 0.25) * np.cos(np.pi * time + edge)
    skirts += np.sinc(ROLL_OFF * time - 0.25) * np.cos(np.pi * time - edge)
    return ((1 - ROLL_OFF) * np.sinc((1 - ROLL_OFF) * time) + ROLL_OFF * skirts) / SAMPLES_PER_SYMBOL**0.5


def filter_bank(taps: NDArray[np.complex128]) -> Taps:
    """What `filtered` reads, from taps[phase, sample]. Tap `width // 2 - 1` is the last at or before the instant.

    Each phase gets two rows, whose products with interleaved I and Q sum to the output's I and to its Q.
    """
    rows = np.stack([taps.conjugate(), 1j * taps.conjugate()], axis=1)
    return np.ascontiguousarray(rows, np.complex64).view(np.float32)


_DISTANCES = np.arange(_MATCHED_WIDTH) - (_MATCHED_WIDTH // 2 - 1) - np.arange(PHASES + 1)[:, None] / PHASES
MATCHED_FILTER = filter_bank(pulse(_DISTANCES) * (np.abs(_DISTANCES) <= _REACH + 0.5) + 0j)

_SHAPING = np.arange(SAMPLES_PER_SYMBOL)[:, None] + _REACH - np.arange(0.0, 2 * _REACH + 1, SAMPLES_PER_SYMBOL)
_SHAPING_BANK = (pulse(_SHAPING) * (np.abs(_SHAPING) <= _REACH) * SAMPLES_PER_SYMBOL**0.5).astype(np.float32)


def shape_inner(symbols: Samples) -> Samples:
    """The samples from the peak of symbol SYMBOL_REACH to that of the last but SYMBOL_REACH - 1, at their power."""
    return interpolate(symbols, _SHAPING_BANK)


def shape(symbols: Samples, lead: int, length: int) -> Samples:
    """`length` samples of unit mean power, with the first symbol's peak at sample `lead`, which is even."""
    padded = np.zeros(length // SAMPLES_PER_SYMBOL + 2 * SYMBOL_REACH + 1, np.complex64)
    padded[SYMBOL_REACH + lead // SAMPLES_PER_SYMBOL :][: len(symbols)] = symbols
    return at_unit_power(shape_inner(padded)[:length])


def at_unit_power(samples: Samples) -> Samples:
    return samples * np.float32(np.square(samples.view(np.float32)).mean(dtype=float) * 2) ** np.float32(-0.5)


@vectorised
def filtered(parts: Taps, bank: Taps, instant: float) -> complex:
    """A filter's output at a fractional sample index. `parts` holds I and Q in turn, with zeros past its ends."""
    width = bank.shape[2] // 2
    if not -width < instant < len(parts) // 2 + width:
        return 0j
    whole = int(np.floor(instant))
    phase, first = int((instant - whole) * PHASES + 0.5), 2 * (whole - width // 2 + 1)
    low, high = max(-first, 0), max(min(2 * width, len(parts) - first), 0)
    near, for_real, for_imag = parts[first + low :], bank[phase, 0, low:high], bank[phase, 1, low:high]
    real = imag = np.float32(0)
    for index in range(len(for_real)):
        real += for_real[index] * near[index]
        imag += for_imag[index] * near[index]
    return complex(real, imag)
