"""A transmitter's own limits on the means of its power and its interference, whatever its controller asks for."""

import math

import numpy as np

from .allowance import POWER_CONTROL_LEAD, charge, new_allowances, room, set_limit
from .arrays import Floats, Records
from .compilation import kernel
from .power import spend

_POWER, _INTERFERENCE = range(2)


class MeanLimits:
    """Limits the mean power and the mean interference, from the start and over `window` slots if that is given.

    A transmitter can save at most `avg_slots` slots' worth of either.
    """

    def __init__(self, avg_slots: float, window: int | None) -> None:
        self._avg_slots, self._window = avg_slots, window
        self._allowances, self._credits = new_allowances(2), np.full(2, math.inf)
        self._limits, self._time = (math.inf, math.inf), 0.0
        _take(self._allowances.copy(), self._credits.copy(), 0, 0.0, 1.0, 0.0, 0.0)  # compile now

    def forget_savings(self) -> None:
        self._credits[:] = 0.0

    def take(self, limits: tuple[float, float], start: float, end: float, power: float, gain: float) -> float:
        """Returns how much of `power` a burst may have, and charges it.

        `start` and `end` are in slots since the start of the run, and `gain` is to the primary.
        """
        if limits != self._limits:
            for index, limit in enumerate(limits):
                since = int(start) if self._time else 0
                set_limit(self._allowances[index : index + 1], limit, self._window, since, POWER_CONTROL_LEAD)
            self._limits = limits
        elapsed, self._time, share = end - self._time, end, end - start
        energy = _take(self._allowances, self._credits, int(start), elapsed, self._avg_slots, power * share, gain)
        return min(power, energy / share)


@kernel
def _take(
    allowances: Records, credits: Floats, slot: int, elapsed: float, avg_slots: float, energy: float, gain: float
) -> float:
    costs = 1.0, gain
    for index in (_POWER, _INTERFERENCE):
        limit = allowances[index]["mean_limit"]
        if limit < math.inf:
            credits[index] = spend(credits[index], limit * elapsed, limit * avg_slots, 0.0)[1]
            most = min(credits[index], room(allowances[index], slot))
            if energy * costs[index] > most:
                energy = most / costs[index]
    for index in (_POWER, _INTERFERENCE):
        if energy > 0 and allowances[index]["mean_limit"] < math.inf:
            credits[index] = max(credits[index] - energy * costs[index], 0.0)
            charge(allowances[index], slot, energy * costs[index])
    return energy
