"""Whether a run was long enough for its queues to settle, without which its intervals are too narrow."""

import numpy as np

from ..core.arrays import Floats
from .tally import DELAY, DELIVERED, Tally

_RELAXATIONS_PER_BATCH = 15.0  # with fewer, two-user priority cells missed the true delay in up to 85% of runs


def has_settled(tally: Tally, service_slots: Floats) -> bool:
    """Whether each batch of slots was many times longer than the queues' memory.

    A queue in heavy traffic forgets its state in about wait^2 / service time.
    """
    delays = tally.sums[:, :, DELAY].sum(axis=0) / np.maximum(tally.sums[:, :, DELIVERED].sum(axis=0), 1)
    relaxation = np.maximum(delays - service_slots, 0) ** 2 / service_slots
    return bool(tally.batch_slots.mean() >= _RELAXATIONS_PER_BATCH * relaxation.max())
