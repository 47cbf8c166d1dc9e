"""What a hopper has learnt of the band, from its own readings and probes."""

import math

import numpy as np

from .._arrays import Floats, Ints

_MEMORY = 1000.0  # slots: a change of the band has mostly been taken in after this many
_FEW_VISITS = 100.0
_GAIN_GRID = 0.02  # means are rounded to this ratio, so that their tables can be reused


class Estimates:
    """`prior` is each channel's availability before any reading, and counts as `weight` of them."""

    def __init__(self, likelihoods: Floats, prior: Floats, weight: float) -> None:
        self._likelihoods, self._prior, self._weight = likelihoods, prior, weight
        self._seen = np.zeros((len(prior), likelihoods.shape[1]))
        self._gains = np.zeros((2, len(prior)))
        self.availability = np.clip(prior, 1e-3, 1 - 1e-3)

    def add(self, slots: int, seen: Floats, gains: Floats) -> None:
        kept = math.exp(-slots / _MEMORY)
        self._seen = kept * self._seen + seen
        self._gains = kept * self._gains + gains
        # Expectation-maximisation allows for the detector's errors. Each call goes on from where the last stopped.
        for _ in range(3):
            free = (self._seen * (1 - self.risk())).sum(axis=1)
            estimate = (free + self._weight * self._prior) / (self._seen.sum(axis=1) + self._weight)
            self.availability = np.clip(estimate, 1e-6, 1 - 1e-6)

    def risk(self) -> Floats:
        """[channel, reading]: the probability that a primary is on."""
        free, busy = self._likelihoods[:, None] * np.stack([self.availability, 1 - self.availability])[:, :, None]
        return (busy + 1e-300) / (free + busy + 1e-300)

    def mean_gains(self, fallback: Floats) -> Floats:
        """A channel with few probes is taken to be like the others."""
        probes, sums = self._gains
        if not sums.sum() > 0:
            return fallback
        means = np.clip((sums + 3 * sums.sum() / probes.sum()) / (probes + 3), 1e-14, 1e14)
        return np.exp(np.round(np.log(means) / _GAIN_GRID) * _GAIN_GRID)

    def neglected(self, order: Ints) -> int:
        """The place in `order` of a channel that is reached too rarely to be known, or 0."""
        visits = self._seen.sum(axis=1)[order]
        return int(visits.argmin()) if visits.min() < min(_FEW_VISITS, visits.max() / 4) else 0
