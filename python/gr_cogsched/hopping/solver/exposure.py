"""What a burst risks where primaries are unslotted, and so can start after their channel was sensed."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Floats
from ...core.compilation import inlined

MOST_RENEWALS = 100.0  # in a slot


def renewal_rates(availability: ArrayLike, busy_slots: ArrayLike) -> Floats:
    """The sum of the rates at which a primary starts and stops. A stay of 0 stands for that of independent slots."""
    free, stay = np.broadcast_arrays(np.asarray(availability, float), np.asarray(busy_slots, float))
    return np.where((stay > 0) & (free > 0), 1 / np.maximum(free * stay, 1 / MOST_RENEWALS), 1.0)


def switch_rates(availability: ArrayLike, busy_slots: ArrayLike) -> Floats:
    """[channel, start or stop]: how often in a slot a primary that is off starts, and one that is on stops."""
    free = np.asarray(availability, float)
    return renewal_rates(free, busy_slots)[:, None] * np.stack([1 - free, free], axis=1)


def stays_for(availability: Floats, starts: Floats) -> Floats:
    """The mean stays of primaries that start at these rates."""
    return (1 - availability) / np.maximum(availability * starts, 1e-300)


@inlined
def exposure(busy: float, starts: float, stops: float, lead: float, airtime: float) -> tuple[float, float]:
    """The probability that a burst meets a primary, and the mean share of it that does.

    The primary was on with probability `busy` when it was sensed, `lead` before the burst. A slotted one has no rates.
    """
    renewal = starts + stops
    if renewal == 0:
        return busy, busy
    usual = starts / renewal
    at_start = usual + (busy - usual) * math.exp(-renewal * lead)
    collision = at_start - (1 - at_start) * math.expm1(-starts * airtime)
    return collision, max(usual - (at_start - usual) * math.expm1(-renewal * airtime) / (renewal * airtime), 0.0)
