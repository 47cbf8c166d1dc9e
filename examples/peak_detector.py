"""A detector of your own, for hopping-own-detector.yaml. docs/primaries.md has the rules."""

import numpy as np
from gr_cogsched.sensing import DetectionMethod
from numpy.typing import NDArray


class SpectralPeak(DetectionMethod):
    """The strongest of so many `bins` of the spectrum, over their mean. It finds narrow signals, and needs no floor."""

    def __init__(self, bins: int = 16) -> None:
        self.bins = bins

    def statistic(self, window: NDArray[np.complex64]) -> float:
        frames = window[: len(window) // self.bins * self.bins].reshape(-1, self.bins)
        spectrum = np.mean(np.abs(np.fft.fft(frames)) ** 2, axis=0)
        return float(spectrum.max() / spectrum.mean())
