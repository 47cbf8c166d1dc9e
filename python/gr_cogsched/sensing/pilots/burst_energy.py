"""The SNR of a burst whose waveform is unknown, from its energy."""

import math

import numpy as np

from ...core.arrays import Floats, Samples

_SHORTEST = 32  # the fewest samples that a signal is taken to last
_SAFE_ERRORS = 7.0  # the best of many stretches of noise stays under this many standard errors


def energy_snr(received: Samples, noise: float, noise_bandwidth: float = 1.0) -> tuple[float, float]:
    """Returns the SNR of the stretch that holds a signal, and an upper bound on the true SNR.

    `noise` is a whole channel's, and the samples hold the share `noise_bandwidth` of it. Interference counts as signal.
    """
    powers = (received.real.astype(float) ** 2 + received.imag.astype(float) ** 2) / (noise * noise_bandwidth)
    if not math.isfinite(powers.sum()):
        return 0.0, math.inf
    end = _loud_length(powers)
    start = end - _loud_length(powers[:end][::-1])
    stretch = powers[start:][: _loud_length(powers[start:])]
    level, error = float(stretch.mean()), _SAFE_ERRORS / math.sqrt(len(stretch) * noise_bandwidth)
    snr = level - 1 if level - 1 > error else max(float(powers.mean()) - 1, 0.0)  # noise has a loudest stretch too
    return snr * noise_bandwidth, max(level * (1 + error) - 1, error) * noise_bandwidth


def _loud_length(powers: Floats) -> int:
    """Returns the most likely length of an opening stretch that is louder than the noise, whose power is 1."""
    counts = np.arange(1, len(powers) + 1)
    levels = np.maximum(np.cumsum(powers) / counts, 1.0)
    evidence = (counts * (levels - 1 - np.log(levels)))[min(_SHORTEST, len(powers)) - 1 :]
    return len(powers) - int(evidence[::-1].argmax())
