"""How long a packet takes to send, and what it costs the primary, at each power level."""

import math

import numpy as np

from .. import _checks
from .._arrays import Floats
from .._jit import kernel
from .cell import Cell, User

# Rows of service[user, row, level], where a user at level P sends with min(P, peak_interference / g).
POWER, SLOTS, SLOTS_SQUARED, INTERFERENCE = range(4)

_BINS = 2048  # per packet
_DAMPING = 1e-9  # of the terms that would wrap around in the FFT


@kernel
def shannon_bits(symbols: float, snr: float) -> float:
    return symbols * math.log1p(snr) / math.log(2)


def service_table(cell: Cell, levels: int) -> Floats:
    """Levels fall geometrically from max_power to the least at which the user could keep up on its own."""
    return np.stack([_user_table(cell, user, levels) for user in cell.users])


def _user_table(cell: Cell, user: User, levels: int) -> Floats:
    top = cell.limits.max_power
    least_snr = math.expm1(min(user.arrival * cell.packet_bits / cell.symbols_per_slot * math.log(2), 100))
    bottom = min(max(least_snr / user.gain, top * 1e-9), top / 2)
    return np.array([[power, *_service(cell, user, power)] for power in np.geomspace(top, bottom, levels)]).T


def _service(cell: Cell, user: User, level: float) -> tuple[float, float, float]:
    """The first two moments of a packet's slots, and the mean interference in one of them."""
    peak = _checks.limit("peak_interference", cell.limits.peak_interference)
    # The cap on interference binds where g, in units of its mean, exceeds `knee`.
    knee = peak / (level * user.interference_gain) if user.interference_gain else math.inf
    interference = level * user.interference_gain * -math.expm1(-knee)

    def exceeds(bits: Floats) -> Floats:
        """P(a slot carries more than `bits`), for exponential gamma and g."""
        needed = np.expm1(np.minimum(bits * math.log(2) / cell.symbols_per_slot, 500)) / (level * user.gain)
        return np.exp(-needed) * (1 - (math.exp(-knee) * needed / (needed + knee) if knee < 700 else 0))

    most_bits = shannon_bits(cell.symbols_per_slot, 40 * level * user.gain)
    # A packet of very many slots is worked out from a shorter one; both moments' parts grow linearly with length.
    bits = min(cell.packet_bits, 16 * most_bits)
    width = bits / (_BINS - 0.5)
    mass = -np.diff(exceeds((np.arange(_BINS) + 0.5) * width), prepend=1.0)
    mean, square = _passage_moments(mass)
    variance = square - mean**2
    if bits < cell.packet_bits:
        mean += (cell.packet_bits - bits) / (width * float(mass @ np.arange(_BINS)))
        variance *= cell.packet_bits / bits
    return mean, variance + mean**2, interference


def _passage_moments(mass: Floats) -> tuple[float, float]:
    """Moments of the number of draws from `mass` until their sum passes its last bin, by renewal theory."""
    size = 4 * len(mass)
    decay = _DAMPING ** (np.arange(len(mass)) / size)
    renewal = 1 / (1 - np.fft.rfft(mass * decay, size))
    mean, pairs = (float((np.fft.irfft(series)[: len(mass)] / decay).sum()) for series in (renewal, renewal**2))
    return mean, 2 * pairs - mean
