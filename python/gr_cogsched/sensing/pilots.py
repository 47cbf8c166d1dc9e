"""The known sequence that probes and placeholder bursts carry, and the gain measured from it."""

import math
from collections import deque
from functools import lru_cache

import numpy as np

from ..core import checks
from ..core.arrays import Samples
from ..core.compilation import kernel

# Noise moves an amplitude estimate by more than k standard errors with probability exp(-k^2): here 1e-11.
_SAFE_ERRORS = 5.0
_REMEMBERED = 64  # windows


@lru_cache(maxsize=1024)
def pilot(length: int) -> Samples:
    """Unit-power QPSK. Every length is a prefix of the same sequence, which all callers share and none may change."""
    return _sequence(1 << (length - 1).bit_length())[:length]


@lru_cache(maxsize=32)
def _sequence(length: int) -> Samples:
    quadrants = np.random.PCG64(0).random_raw(length) >> np.uint64(62)
    return np.exp(0.5j * np.pi * (quadrants + 0.5)).astype(np.complex64)


class PilotMeter:
    """Measures the SNR of pilots. With no `noise_dbfs`, the floor is what is left of recent windows without them."""

    def __init__(self, noise_dbfs: float | None, noise_bandwidth: float = 1.0) -> None:
        """`noise_bandwidth` is the share of a channel's noise that the samples hold, after any channel filter."""
        self._noise_bandwidth = noise_bandwidth
        self._calibrated = noise_dbfs is not None
        self._noise = 10 ** (checks.number("noise_dbfs", noise_dbfs, -300, 300) / 10) if self._calibrated else 0.0
        self._residues: deque[tuple[float, int]] = deque(maxlen=_REMEMBERED)
        self.last_residue = 0.0  # the power of all but the pilots, in the last window
        _correlate(np.zeros(2, np.complex64), pilot(2))  # compile now, not in a running flowgraph

    @property
    def noise(self) -> float:
        """The floor's power; 0 until it has been learnt."""
        return self._noise

    def measure(self, received: Samples, sent: Samples) -> tuple[float, float]:
        """The SNR, and a bound that the true SNR stays under: (0, infinity) if it cannot be known."""
        amplitude, residue = _correlate(received, sent)
        self.last_residue = residue = residue / self._noise_bandwidth
        if not math.isfinite(amplitude):
            return 0.0, math.inf
        if not self._calibrated and residue > 0:
            self._learn(residue, len(received) - 1)
        if self._noise == 0:
            return 0.0, math.inf
        # The residue takes in any interference, which blurs the estimate just as noise does.
        error = math.sqrt(max(self._noise, residue) / len(received))
        return amplitude**2 / self._noise, (amplitude + _SAFE_ERRORS * error) ** 2 / self._noise

    def _learn(self, residue: float, freedom: int) -> None:
        self._residues.append((residue, freedom))
        powers, weights = np.array(self._residues).T
        spread = 1 + 4 / np.sqrt(weights)
        clean = powers / spread <= (powers * spread).min()  # the others had a primary in them
        self._noise = float(np.average(powers[clean], weights=weights[clean]))


@kernel
def _correlate(received: Samples, known: Samples) -> tuple[float, float]:
    """The pilot's amplitude, and the power of the rest."""
    path = 0j
    for index in range(len(received)):
        path += received[index] * known[index].conjugate()
    path /= len(received)
    residue = 0.0
    for index in range(len(received)):
        error = received[index] - path * known[index]
        residue += error.real**2 + error.imag**2
    return abs(path), residue / (len(received) - 1) if len(received) > 1 else 0.0
