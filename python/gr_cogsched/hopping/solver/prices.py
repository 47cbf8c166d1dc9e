"""Finds the prices (the Lagrange multipliers) at which each limit is either met exactly, or is slack at price 0."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ...core.arrays import Floats, Ints
from ...core.fading import mean_gain
from ...primaries.account import USED
from ..problem import DELAY_AWARE_SCHEMES, laws_of
from .induction import COLLISIONS, FRAMES, INTERFERENCE, POWER, SUCCESS, THROUGHPUT, TOTALS
from .model import Model

_LOWEST = 1e-200
_HIGHEST_REWARD = 1e7  # nats; at this reward, every threshold has long been at its cut-off
_TOLERANCE, _EXACT = 1e-7, 1e-11
_SECANT_STEPS = 12
_WASTEFUL = 0.9  # of a limit on harm; where a price jumps from over the limit to under this, the link shares its time
_FINE, _COARSE = 1e-11, 2e-3  # how closely a search pins the log of a price
_LOSS_TOLERANCE, _MOST_ROUNDS = 2e-3, 40  # where primaries' losses are priced
# A search turns coarse once it has computed this many thresholds, with its number of sweeps held to this range.
_FINE_WORK, _FINE_SWEEPS = 1e7, (2000, 20_000)


@dataclass
class Bound:
    """A limit on totals[index], which prices[index] enforces. It is an upper limit, or a lower one if `is_floor`."""

    index: int
    limit: float
    guess: float  # where the next search starts
    is_floor: bool = False
    slope: float = -1.0  # of the excess against the log of the price, as last seen; NaN while the limit is slack
    is_coarse: bool = False
    most_reward: float = _HIGHEST_REWARD  # the price of a floor that is out of reach
    tolerance: float = _TOLERANCE  # of the excess

    def excess(self, totals: Floats) -> float:
        """Returns the log of the ratio by which the limit is broken, which is nearly linear in the log of the price."""
        total = float(totals[self.index])
        ratio = min(max(total / self.limit, 1e-300), 1e300) if total >= 0 else 1e300
        return -math.log(ratio) if self.is_floor else math.log(ratio)


class Solution(NamedTuple):
    order: Ints
    prices: Floats
    totals: Floats
    shortfall: float  # by how much, relatively, the limits are missed: 0 if they are met

    @property
    def merit(self) -> tuple[float, float]:
        return -self.shortfall, float(self.totals[THROUGHPUT])


def bounds_of(model: Model) -> list[Bound]:
    """Lists the problem's limits. Budgets come first, so that they hold even where a delay limit cannot."""
    problem, limits, deadline = model.problem, model.problem.limits, model.problem.deadline
    bounds = []
    if limits.avg_power:
        cutoff = 1 / (limits.avg_power + 1 / mean_gain(laws_of(problem, model.count)[0]))
        bounds.append(Bound(POWER, problem.users * limits.avg_power, cutoff))
    if limits.avg_interference:
        bounds.append(Bound(INTERFERENCE, limits.avg_interference, 0.1 / limits.avg_interference))
    if limits.max_collision:
        bounds.append(Bound(COLLISIONS, limits.max_collision, 1.0))
    if limits.max_primary_loss and model.losses is not None:
        packets = model.losses.packets.tolist()
        bounds += [
            Bound(TOTALS + at, USED * limits.max_primary_loss * sent, 1 / sent) for at, sent in enumerate(packets)
        ]
    if problem.scheme in DELAY_AWARE_SCHEMES:
        success = problem.users / limits.max_delay if limits.max_delay else 0.0
        if deadline and not model.online:
            success = max(
                success, special.betaincinv(deadline.packets, deadline.slots - deadline.packets + 1, deadline.success)
            )
        if success:
            bounds.append(Bound(SUCCESS, success, 1.0, is_floor=True, slope=-0.02))
        if deadline and model.online:
            bounds.append(Bound(FRAMES, deadline.success, 1.0, is_floor=True))
    for bound in bounds if model.losses is not None else ():
        bound.tolerance = _LOSS_TOLERANCE
    return bounds


def solve_prices(model: Model, order: Ints, bounds: Sequence[Bound]) -> Solution:
    """Finds the prices that meet the bounds with this sensing order.

    Discrete gains or rates make the totals jump, and nested searches for jumps take very long. So once a search has
    done too much work, it meets the bounds only from the safe side, with prices good to 0.2%.
    """
    prices, last_fine_sweep = (
        np.zeros(model.price_count),
        model.sweeps + int(np.clip(_FINE_WORK / model.sweep_work, *_FINE_SWEEPS)),
    )

    def evaluate() -> Floats:
        if model.sweeps == last_fine_sweep:
            for bound in bounds:
                bound.is_coarse = True
        return model.totals(order, prices)

    if any(bound.index >= TOTALS for bound in bounds):
        budgets, floors = ([bound for bound in bounds if bound.is_floor == wanted] for wanted in (False, True))
        totals = _balance(lambda: _balance_in_turn(evaluate, budgets, prices), floors, prices)
        judged = floors  # a link's guard holds a budget that the search has only come near
    else:
        totals, judged = _balance(evaluate, bounds, prices), list(bounds)
    shortfall = max((excess for bound in judged if (excess := bound.excess(totals)) > bound.tolerance), default=0.0)
    return Solution(order, prices, totals, shortfall)


def _balance_in_turn(evaluate: Callable[[], Floats], budgets: Sequence[Bound], prices: Floats) -> Floats:
    """Sets the budgets' prices one after the other, until all fit. Nesting so many would take too long."""

    def is_met(bound: Bound) -> bool:
        excess = bound.excess(totals)
        return excess < bound.tolerance and (excess > -bound.tolerance or not prices[bound.index])

    prices[budgets[0].index] = prices[budgets[0].index] or budgets[0].guess
    totals = evaluate()
    for _ in range(_MOST_ROUNDS):
        before = prices.copy()
        for bound in budgets:
            if not is_met(bound):
                totals = _balance(evaluate, [bound], prices)
        if np.allclose(prices, before, _COARSE / 10, 0):
            break
    return totals


def _balance(evaluate: Callable[[], Floats], bounds: Sequence[Bound], prices: Floats) -> Floats:
    """Sets `prices`, and returns the totals at them.

    Each bound's search runs inside those of the bounds after it. One that is out of reach is left at its highest
    price, so the totals then show how near it can be approached.
    """
    if not bounds:
        return evaluate()
    *inner, bound = bounds
    known: dict[float, tuple[float, Floats, Floats]] = {}

    def excess(log_price: float) -> float:
        if log_price not in known:
            prices[bound.index] = math.exp(log_price)
            totals = _balance(evaluate, inner, prices)
            known[log_price] = bound.excess(totals), totals, prices.copy()
        return known[log_price][0]

    highest = bound.most_reward if bound.is_floor else 1 / _LOWEST
    root = _secant_root(excess, bound, math.log(highest))
    if root == -math.inf and excess(root) > 0:
        # A budget's price has to offset any reward, and only their difference counts, so it needs more digits.
        reward = 1.0 if bound.is_floor else max(1.0, prices[SUCCESS], prices[FRAMES])
        precision = _COARSE / reward if bound.is_coarse else _FINE * bound.tolerance / _TOLERANCE
        root = _falling_root(excess, math.log(bound.guess), math.log(_LOWEST), math.log(highest), precision)
        if bound.is_coarse:
            bound.guess = math.exp(root)
        if excess(root) > bound.tolerance:  # a jump, where a probe stops being worth its cost: take the safe side
            root = min((point for point in known if excess(point) <= 0), default=root)
    if root > -math.inf and abs(excess(root)) <= bound.tolerance:
        bound.guess, bound.slope = math.exp(root), bound.slope if bound.slope < 0 else -1.0
    else:
        bound.slope = math.nan
    _, totals, prices[:] = known[root]
    is_wasteful = bound.index in (INTERFERENCE, COLLISIONS) and totals[bound.index] < _WASTEFUL * bound.limit
    if is_wasteful and (over := [point for point in known if point < root and known[point][0] > 0]):
        # The modem's few rates can make all bursts stop paying at one price. The link then takes the price just under
        # it, and its guard leaves out the bursts that are too many.
        _, beyond, prices[:] = known[max(over)]
        share = (bound.limit - totals[bound.index]) / (beyond[bound.index] - totals[bound.index])
        return totals + share * (beyond - totals)
    return totals


def _secant_root(excess: Callable[[float], float], bound: Bound, highest: float) -> float:
    """Tries a few secant steps from where the last search ended. If they fail, returns -inf, the log of price 0."""
    here, slope = math.log(bound.guess), bound.slope
    for _ in range(_SECANT_STEPS if slope < 0 else 0):
        if abs(excess(here)) < (_EXACT if bound.tolerance == _TOLERANCE else bound.tolerance / 4):
            bound.slope = slope
            return here
        there = here + min(max(-excess(here) / slope, -1.5), 1.5)
        if there == here or there > highest:
            break
        here, slope = there, (excess(there) - excess(here)) / (there - here)
        if not slope < -1e-6:
            break
    return -math.inf


def _falling_root(
    function: Callable[[float], float], start: float, lowest: float, highest: float, precision: float
) -> float:
    """Returns where a falling function crosses 0, or the end of the range if it does not.

    The bracket grows from `start`, because the thesis's bound on the delay price is often undefined.
    """
    here = min(max(start, lowest), highest)
    upward = function(here) > 0
    step = min(max(2 * abs(function(here)), 1e-3), 1.0)
    while here != (highest if upward else lowest):
        there = min(here + step, highest) if upward else max(here - step, lowest)
        if (function(there) > 0) != upward:
            return optimize.brentq(function, here, there, xtol=precision, maxiter=200)
        here, step = there, step * 4
    return here
