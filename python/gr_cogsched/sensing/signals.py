"""Random noise and primaries, on which detectors are tried."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..core.arrays import Samples


class Signal(NamedTuple):
    """A primary's signal, which fills a share of the channel around its middle."""

    envelope: str = "constant"
    bandwidth: float = 1.0

    @property
    def is_noiselike(self) -> bool:
        return self.envelope == "noiselike"


def white_noise(random: np.random.Generator, *shape: int) -> Samples:
    """Returns complex noise of power 1."""
    parts = random.standard_normal((*shape[:-1], 2 * shape[-1]), np.float32)
    return (parts * np.float32(0.5**0.5)).view(np.complex64)


def primary_samples(random: np.random.Generator, signal: Signal, count: int) -> Samples:
    """Returns a signal of mean power 1. Its end runs on smoothly into its start."""
    noise = white_noise(random, count)
    if signal.bandwidth < 1:
        is_inside = np.abs(fft.fftfreq(count)) <= signal.bandwidth / 2
        noise = fft.ifft(noise * is_inside, norm="ortho") * np.float32(is_inside.mean() ** -0.5)
    return noise if signal.is_noiselike else noise / np.maximum(np.abs(noise), 1e-30)
