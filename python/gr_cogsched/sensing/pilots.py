"""The known sequence that probes and placeholder bursts carry, and the gain measured from it."""

from functools import lru_cache

import numpy as np

from .._arrays import Samples

# Noise moves an amplitude estimate by more than k standard errors with probability exp(-k^2): here 1e-11.
_SAFE_ERRORS = 5.0


@lru_cache(maxsize=1024)
def pilot(length: int) -> Samples:
    """Unit-power QPSK. Every length is a prefix of the same sequence."""
    return _sequence(1 << (length - 1).bit_length())[:length]


@lru_cache(maxsize=32)
def _sequence(length: int) -> Samples:
    quadrants = np.random.PCG64(0).random_raw(length) >> np.uint64(62)
    symbols = np.exp(0.5j * np.pi * (quadrants + 0.5)).astype(np.complex64)
    symbols.flags.writeable = False
    return symbols


def measure_snr(received: Samples, noise_power: float) -> tuple[float, float]:
    """The SNR of the pilot in `received`, and a bound that the true SNR stays under."""
    # A sum, not a BLAS dot product, whose last bits depend on alignment and threads.
    amplitude = abs(complex((received * pilot(len(received)).conj()).sum())) / len(received) / noise_power**0.5
    return amplitude**2, (amplitude + _SAFE_ERRORS / len(received) ** 0.5) ** 2
