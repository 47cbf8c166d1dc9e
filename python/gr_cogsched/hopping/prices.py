"""Finding the prices (the thesis's dual variables) at which each limit is either met exactly or free."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from .._arrays import Floats

_NEGLIGIBLE = 1e-200


@dataclass
class Bound:
    """A limit on totals[index], which prices[index] pushes toward it: from above, or from below if `is_floor`."""

    index: int
    limit: float
    guess: float
    is_floor: bool = False
    highest: float = 1e200

    def excess(self, totals: Floats) -> float:
        """Positive where the limit is broken. On a log scale, where it is nearly linear in the log of the price."""
        ratio = min(max(totals[self.index] / self.limit, 1e-300), 1e300) if totals[self.index] >= 0 else 1e300
        return -math.log(ratio) if self.is_floor else math.log(ratio)


def balance(evaluate: Callable[[Floats], Floats], bounds: Sequence[Bound], prices: Floats) -> Floats:
    """Sets `prices` and returns the totals, which the last call to `evaluate` has produced.

    Each bound's search runs inside those of the bounds after it. One that is out of reach is left at its highest
    price, so the totals then show how near it can be approached.
    """
    if not bounds:
        return evaluate(prices)
    *inner, bound = bounds
    totals = np.empty(0)
    known: dict[float, float] = {}

    def excess(log_price: float) -> float:
        nonlocal totals
        if log_price not in known:
            prices[bound.index] = math.exp(log_price)
            totals = balance(evaluate, inner, prices)
            known[log_price] = bound.excess(totals)
        return known[log_price]

    if excess(-math.inf) <= 0:
        return totals
    root = _falling_root(excess, math.log(bound.guess), math.log(_NEGLIGIBLE), math.log(bound.highest))
    if prices[bound.index] != math.exp(root):
        known.clear()
        excess(root)
    bound.guess = prices[bound.index]
    return totals


def _falling_root(function: Callable[[float], float], start: float, lowest: float, highest: float) -> float:
    """Where a falling function crosses 0, or the end of the range if it does not.

    The bracket grows from `start`, because the thesis's bound on the delay price is often undefined.
    """
    here = min(max(start, lowest), highest)
    upward = function(here) > 0
    step = min(max(2 * abs(function(here)), 1e-3), 1.0)
    while here != (highest if upward else lowest):
        there = min(here + step, highest) if upward else max(here - step, lowest)
        if (function(there) > 0) != upward:
            return optimize.brentq(function, here, there, xtol=1e-11, maxiter=200)
        here, step = there, step * 4
    return here
