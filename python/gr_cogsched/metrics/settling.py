"""Whether a run was long enough for its queues to settle, without which its intervals are too narrow."""

import numpy as np

from ..core.arrays import Floats
from .tally import DELAY, DELIVERED, Tally

_RELAXATIONS_PER_BATCH = 10.0


def has_settled(tally: Tally, service_slots: Floats) -> bool:
    """A queue forgets its state in about delay^2 / service time, and a batch must be several times longer than that.

    The estimate is that of a single queue in heavy traffic, taken over all users' packets.
    """
    packets = tally.sums[:, :, DELIVERED].sum(axis=0)
    if not packets.any():
        return True
    delay, service = (
        tally.total(DELAY).sum() / packets.sum(),
        np.average(service_slots[packets > 0], weights=packets[packets > 0]),
    )
    waiting = max(delay - service, 0.0)
    return bool(tally.batch_slots.mean() >= _RELAXATIONS_PER_BATCH * waiting**2 / service)
