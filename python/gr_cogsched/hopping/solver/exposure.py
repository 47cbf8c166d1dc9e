"""The risk that a burst meets an unslotted primary, which can start after its channel was sensed."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Floats
from ...core.compilation import inlined

MOST_RENEWALS = 100.0  # the highest rate of a primary's starts and stops together, per slot


def renewal_rates(availability: ArrayLike, busy_slots: ArrayLike) -> Floats:
    """Returns the sum of the rates at which a primary starts and stops. A stay of 0 means independent slots."""
    free, stay = np.broadcast_arrays(np.asarray(availability, float), np.asarray(busy_slots, float))
    return np.where((stay > 0) & (free > 0), 1 / np.maximum(free * stay, 1 / MOST_RENEWALS), 1.0)


def switch_rates(availability: ArrayLike, busy_slots: ArrayLike) -> Floats:
    """Returns [channel, start or stop]: the rates, per slot, at which an idle primary starts and a busy one stops."""
    free = np.asarray(availability, float)
    return renewal_rates(free, busy_slots)[:, None] * np.stack([1 - free, free], axis=1)


def stays_for(availability: Floats, starts: Floats) -> Floats:
    """Returns the mean stays of primaries that start at these rates."""
    return (1 - availability) / np.maximum(availability * starts, 1e-300)


@inlined
def exposure(busy: float, starts: float, stops: float, lead: float, airtime: float) -> tuple[float, float]:
    """Returns the probability that a burst meets a primary, and the mean share of the burst that does.

    The primary was on with probability `busy` when it was sensed, `lead` slots before the burst. For a slotted primary,
    both rates are 0.
    """
    renewal = starts + stops
    if renewal == 0:
        return busy, busy
    usual = starts / renewal
    at_start = usual + (busy - usual) * math.exp(-renewal * lead)
    collision = at_start - (1 - at_start) * math.expm1(-starts * airtime)
    return collision, max(usual - (at_start - usual) * math.expm1(-renewal * airtime) / (renewal * airtime), 0.0)
