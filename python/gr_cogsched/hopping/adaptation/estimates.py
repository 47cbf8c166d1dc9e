"""What a hopper has learnt of the band, from its own readings and probes."""

import math

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.fading import LEAST_LEVEL, MOST_LEVEL
from ..link.walk import ENERGY, SEEN

_MEMORY = 1000.0  # slots: a change of the band has mostly been taken in after this many
_FEW_VISITS = 100.0
_GAIN_GRID = 0.02  # means are rounded to this ratio, so that their tables can be reused


def rounded_gains(means: Floats) -> Floats:
    return np.exp(np.round(np.log(np.clip(means, 10 * LEAST_LEVEL, MOST_LEVEL / 10)) / _GAIN_GRID) * _GAIN_GRID)


class Estimates:
    """Estimates each channel's availability and mean gain, and slowly forgets old readings.

    `prior` is the availability before any reading, and counts as `weight` readings. The mean of the readings'
    `busy_scores` is the share of busy windows.
    """

    def __init__(self, likelihoods: Floats, busy_scores: Floats, prior: Floats, weight: float) -> None:
        self._likelihoods, self._prior, self._weight = likelihoods, prior, weight
        self._seen = np.zeros((len(prior), likelihoods.shape[1]))
        self._gains = np.zeros((2, len(prior)))
        self._costs = np.zeros((2, *self._seen.shape))
        self.availability = np.clip(prior, 1e-3, 1 - 1e-3)
        self.busy_scores = busy_scores

    def add(self, slots: int, by_reading: Floats, gains: Floats) -> Floats:
        """Takes the counts of `walk.Progress` over so many slots.

        Returns the energy and the bursts that met a primary, each as [channel, reading].
        """
        seen, costs = by_reading[SEEN], by_reading[ENERGY:]
        usual = self._count(slots, seen, costs, gains)
        # Expectation-maximisation allows for the detector's errors. Each call goes on from where the last stopped.
        for _ in range(3):
            free = (self._seen * (1 - self._risk())).sum(axis=1)
            estimate = (free + self._weight * self._prior) / (self._seen.sum(axis=1) + self._weight)
            self.availability = np.clip(estimate, 1e-6, 1 - 1e-6)
        # Harm cannot be observed. Costs times their risk would be biased whenever the availability is off, as it is
        # after a primary comes or goes. So the usual cost goes by an unbiased count of busy windows instead.
        busy_windows = seen @ self.busy_scores
        return usual * self._likelihoods[1] * busy_windows[:, None] + self._risk() * (costs - usual * seen)

    def add_judged(self, slots: int, by_reading: Floats, gains: Floats, judged_busy: Floats) -> Floats:
        """As `add`, for a link that knew each window's own risk, and has the sums of those risks in `judged_busy`.

        Returns the costs that met a primary, less those that were expected to. If the risks were right, its mean is 0.
        """
        seen = by_reading[SEEN]
        usual = self._count(slots, seen, by_reading[ENERGY:], gains)
        return usual * (self._likelihoods[1] * (seen @ self.busy_scores)[:, None] - judged_busy)

    def _count(self, slots: int, seen: Floats, costs: Floats, gains: Floats) -> Floats:
        """Adds the counts to the running sums. Returns the mean costs per window, as they were before."""
        usual, kept = self._costs / (self._seen + 1e-300), math.exp(-slots / _MEMORY)
        self._costs = kept * self._costs + costs
        self._seen = kept * self._seen + seen
        self._gains = kept * self._gains + gains
        return usual

    def _risk(self) -> Floats:
        """Returns the probability that a primary is on, as [channel, reading]."""
        free, busy = self._likelihoods[:, None] * np.stack([self.availability, 1 - self.availability])[:, :, None]
        return (busy + 1e-300) / (free + busy + 1e-300)

    def mean_gains(self, fallback: Floats) -> Floats:
        """Returns each channel's mean gain. One with few probes is taken to be like the others."""
        probes, sums = self._gains
        if not sums.sum() > 0:
            return fallback
        return rounded_gains((sums + 3 * sums.sum() / probes.sum()) / (probes + 3))

    def neglected(self, order: Ints) -> int:
        """Returns the place in `order` of a channel that is reached too rarely to be known, or 0."""
        visits = self._seen.sum(axis=1)[order]
        return int(visits.argmin()) if visits.min() < min(_FEW_VISITS, visits.max() / 4) else 0


class SignificantSums:
    """Sums noisy corrections, and passes on only what lies beyond two standard errors of those sums.

    A link would spend each chance credit at once, and then sit out each chance debt. Where the charges are known to
    err, as under an uncertain floor, it `takes_every_debt`.
    """

    def __init__(self, count: int, takes_every_debt: bool) -> None:
        self._takes_every_debt = takes_every_debt
        self._sums, self._squares, self._passed_on = np.zeros((3, count))

    def add(self, corrections: Floats) -> Floats:
        """Returns how much more is to be passed on."""
        self._sums += corrections
        self._squares += corrections**2
        before, noise = self._passed_on, 2 * np.sqrt(self._squares)
        self._passed_on = self._sums - np.clip(self._sums, -noise, 0 if self._takes_every_debt else noise)
        return self._passed_on - before
