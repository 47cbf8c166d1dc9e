"""Feedback on the prices, which holds the limits when the model is wrong.

Each limit has a debt: what was spent beyond it so far. Its price grows exponentially with the debt, so the debt stays
bounded, and the mean over T slots is within (a bound) / T of the limit.
"""

import math
from collections.abc import Sequence

from ..core.arrays import Floats
from .induction import FRAMES, POWER, THROUGHPUT
from .prices import Bound, Solution

_HORIZON = 500.0  # slots in which a debt is paid back
_STEADYING = 20.0  # and it takes at least this many of the largest bursts to move a price by a factor of e
_MOST_CREDIT, _MOST_DEBT = 2.0, 40.0  # in those units
_OUT_OF_REACH = 1e6  # a reward this high means only that the limit could not be met
_MOST_FLOOR_DEBT = 8.0  # a delay limit may be out of reach for a while, and should not take for ever to recover


class Feedback:
    def __init__(self, bounds: Sequence[Bound], users: int, frame_slots: int) -> None:
        self._bounds, self._users, self._frame_slots = bounds, users, frame_slots
        self._debts = [0.0] * len(bounds)
        self._largest = [1.0 if bound.is_floor else 0.0 for bound in bounds]

    def add(self, slots: int, frames: int, spent: Floats, largest: Floats) -> None:
        """`spent` is the sum of each total over those slots and frames, and `largest` the size of its big events."""
        for at, bound in enumerate(self._bounds):
            beyond = spent[bound.index] - bound.limit * (frames if bound.index == FRAMES else slots)
            self._debts[at] += -beyond if bound.is_floor else beyond
            self._largest[at] = max(self._largest[at], largest[bound.index])

    def prices(self, solution: Solution) -> Floats:
        prices = solution.prices.copy()
        for at, bound in enumerate(self._bounds):
            rate = bound.limit
            if bound.is_floor:  # it is the failures that are budgeted
                rate = (1 - rate) / self._frame_slots if bound.index == FRAMES else min(rate, self._users - rate)
            unit = max(rate * _HORIZON, _STEADYING * self._largest[at])
            # The offset lets a price rise from 0. Only that of power may be all that bounds a burst, and so stays up.
            price = (
                min(prices[bound.index], 10 * max(solution.totals[THROUGHPUT], 1))
                if bound.is_floor and prices[bound.index] > _OUT_OF_REACH
                else prices[bound.index]
            )
            offset = (
                0.0 if bound.index == POWER and price else max(solution.totals[THROUGHPUT], 1e-9) / bound.limit / 20
            )
            credit = min(_MOST_CREDIT, math.log1p(price / offset) + 0.5) if offset else _MOST_CREDIT
            most = _MOST_FLOOR_DEBT if bound.is_floor else _MOST_DEBT
            self._debts[at] = min(max(self._debts[at], -credit * unit), most * unit)
            prices[bound.index] = max((price + offset) * math.exp(self._debts[at] / unit) - offset, 0.0)
        return prices
