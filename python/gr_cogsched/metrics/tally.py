"""What a run measured, summed in batches of slots so that memory is fixed and intervals allow for correlation."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from ..core.arrays import Floats
from .log import Log, new_log

_BATCHES = 20

# Sums, per batch and link.
NATS, ENERGY, PROBE_ENERGY, INTERFERENCE, COLLISIONS, DELIVERED, DELAY, FRAMES_MET = range(8)
IDLE = 8  # slots in which a hopping link had nothing to send
# Largest values in any one slot.
PEAK_POWER, PEAK_INTERFERENCE = range(2)


class Estimate(NamedTuple):
    """A mean and its 95% confidence interval. NaN where there was nothing to measure."""

    mean: float
    low: float
    high: float


class Tally:
    def __init__(self, slots: int, links: int, log: Log | None = None) -> None:
        self.log = log or new_log(0)
        self.slots = slots
        count = min(_BATCHES, slots)
        self.edges = [-(-batch * slots // count) for batch in range(count + 1)]
        self.sums = np.zeros((count, links, IDLE + 1))
        self.peaks = np.zeros(2)

    def batch(self, slot: int) -> Floats:
        """Returns sums[link, column] of the batch that holds `slot`."""
        return self.sums[min(max(slot, 0), self.slots - 1) * len(self.sums) // self.slots]

    @property
    def batch_slots(self) -> Floats:
        return np.diff(self.edges).astype(float)

    def cut(self, slots: int) -> None:
        """Ends the run early, after `slots` slots. Nothing may be added afterwards."""
        self.slots = slots = min(max(slots, 1), self.slots)
        self.edges = [*(edge for edge in self.edges if edge < slots), slots]
        self.sums = self.sums[: len(self.edges) - 1]

    def total(self, column: int) -> Floats:
        """Returns a column's sum over all links, for each batch."""
        return self.sums[:, :, column].sum(axis=1)


def ratio(above: Floats, below: Floats) -> Estimate:
    """Returns sum(above) / sum(below), with an interval from the scatter between batches."""
    if below.sum() == 0:
        return Estimate(math.nan, math.nan, math.nan)
    mean = float(above.sum() / below.sum())
    count = len(above)
    if np.count_nonzero(below) < 2:
        return Estimate(mean, math.nan, math.nan)
    error = float(np.std(above - mean * below, ddof=1) / below.mean() / count**0.5)
    margin = float(special.stdtrit(count - 1, 0.975)) * error
    return Estimate(mean, max(mean - margin, 0.0), mean + margin)


def wilson_estimate(hits: int, tries: int) -> Estimate:
    """Returns a share with Wilson's 95% interval, which takes the tries to be independent.

    This is `scipy.stats.binomtest(hits, tries).proportion_ci(method="wilson")`, with z rounded to 1.96. Nothing else in
    a run needs scipy.stats, and importing it would slow the start of every one.
    """
    if not tries:
        return Estimate(math.nan, math.nan, math.nan)
    centre, margin = hits + 1.92, 1.96 * math.sqrt(hits / tries * (tries - hits) + 0.96)
    return Estimate(hits / tries, max(centre - margin, 0) / (tries + 3.84), min((centre + margin) / (tries + 3.84), 1))


def pieces(tally: Tally, most_slots: int) -> list[tuple[int, int]]:
    """Cuts the run into [first, end) ranges of slots, each within one batch. Between them, Python can see Ctrl-C."""
    batches = pairwise(tally.edges)
    return [(at, min(at + most_slots, end)) for first, end in batches for at in range(first, end, most_slots)]
