"""DOAC's search for the priority order and the power levels that minimise a frame's cost. `doac.py` defines the cost.

The search is local: it alternates between the best levels for an order and the best order for those levels. Unlike the
published program (`doac_published.py`), it chooses a user's level for its effect on all the users behind it.
"""

import math

import numpy as np

from ...core.arrays import Floats, Ints, Records
from ...core.compilation import jit, kernel
from ..model.service import BATCH_SLOTS, INTERFERENCE, SLOTS
from ..state import MOST_LOAD
from .priority import priority_delay, work_of

MOST_USERS = 12  # ordering takes N 2^N steps

_Problem = tuple[Records, Floats, Floats, float, float]  # users, service, weights, price, and the most load


@jit
def best_plan(users: Records, service: Floats, weights: Floats, price: float) -> tuple[Ints, Ints]:
    """Returns the users in order of priority, and each user's power level. `weights` is Y lambda, and `price` is X.

    It starts from DOIC's order at full power, and stays there if the cell is overloaded.
    """
    count = len(users)
    levels = np.zeros(count, np.int64)
    order = np.argsort(-weights / service[:, SLOTS, 0], kind="mergesort")
    full_load = (users["arrival"] * service[:, SLOTS, 0]).sum()
    if full_load < 1:
        problem = (users, service, weights, price, max(MOST_LOAD, (1 + full_load) / 2))
        best = _tune_levels(problem, order, levels)
        improved = True
        while improved:
            improved = False
            # A swap of neighbours may pay only once the levels follow it.
            for attempt in range(count if count > 2 else count - 1):
                other_levels = levels.copy()
                if attempt < count - 1:
                    other_order = order.copy()
                    other_order[attempt], other_order[attempt + 1] = order[attempt + 1], order[attempt]
                else:
                    other_order = _best_order(problem, levels)
                cost = _tune_levels(problem, other_order, other_levels)
                if cost < best * (1 - 1e-9):
                    best, order, levels, improved = cost, other_order, other_levels, True
    return order, levels


@kernel
def frame_cost(problem: _Problem, order: Ints, levels: Ints) -> float:
    """Returns the sum over the users of Y lambda W + X rho E[P g], or infinity if the load is too high."""
    users, service, weights, price, most_load = problem
    cost = load = variance = 0.0
    for user in order:
        level = levels[user]
        own_load, own_variance = work_of(users[user]["arrival"], service, user, level)
        variance += own_variance
        cost += weights[user] * priority_delay(service[user, BATCH_SLOTS, level], load, load + own_load, variance)
        cost += price * own_load * service[user, INTERFERENCE, level]
        load += own_load
    return cost if load <= most_load else math.inf


@kernel
def _tune_levels(problem: _Problem, order: Ints, levels: Ints) -> float:
    """Improves `levels` in place for this order, and returns the cost.

    It moves one user by one level while that lowers the cost. Then it tries trades, in which one user takes less power
    and another more, so that the plan can move along the limit on the load.
    """
    count, depth = len(levels), problem[1].shape[2]
    best = frame_cost(problem, order, levels)
    trading = False
    while True:
        before = best
        for user in range(count):
            for other in range(count if trading else 2):
                # Alone, `other` picks the direction; in a trade, it is the user who takes more power.
                step = 1 if trading or other == 0 else -1
                payback = 1 if trading and other != user else 0
                partner = other if trading else user
                while 0 <= levels[user] + step < depth and levels[partner] >= payback:
                    levels[user] += step
                    levels[partner] -= payback
                    cost = frame_cost(problem, order, levels)
                    if cost >= best:
                        levels[user] -= step
                        levels[partner] += payback
                        break
                    best = cost
                    if not trading:
                        break
        if best == before and trading:
            best = _follow_load_limit(problem, order, levels, best)
            if best == before:
                return best
        trading = best == before


@kernel
def _follow_load_limit(problem: _Problem, order: Ints, levels: Ints, best: float) -> float:
    """Where the load limit keeps a user from a lower power, tries every way for one other user to make room."""
    depth = problem[1].shape[2]
    for user in range(len(levels)):
        for partner in range(len(levels)):
            kept, partner_kept = levels[user], levels[partner]
            if partner == user or kept + 1 == depth:
                continue
            levels[user] += 1
            blocked = frame_cost(problem, order, levels) == math.inf
            while blocked and levels[partner] > 0 and levels[user] < depth:
                levels[partner] -= 1
                while levels[user] < depth:
                    cost = frame_cost(problem, order, levels)
                    if cost == math.inf:
                        break
                    if cost < best:
                        best, kept, partner_kept = cost, levels[user], levels[partner]
                    levels[user] += 1
            levels[user], levels[partner] = kept, partner_kept
            if not blocked:
                break
    return best


@jit
def _best_order(problem: _Problem, levels: Ints) -> Ints:
    """Returns the best order for fixed levels, by a dynamic program over subsets of the users.

    That is exact, because a user's delay depends on the set of users ahead of it and not on their order.
    """
    users, service, weights, _, _ = problem
    count = len(users)
    cost, load, variance = np.full(1 << count, np.inf), np.zeros(1 << count), np.zeros(1 << count)
    last = np.zeros(1 << count, np.int64)
    cost[0] = 0.0
    for subset in range(1, 1 << count):
        for user in range(count):
            ahead = subset ^ (1 << user)
            if ahead < subset:
                own_load, own_variance = work_of(users[user]["arrival"], service, user, levels[user])
                load[subset], variance[subset] = load[ahead] + own_load, variance[ahead] + own_variance
                slots = service[user, BATCH_SLOTS, levels[user]]
                delay = priority_delay(slots, load[ahead], load[subset], variance[subset])
                if cost[ahead] + weights[user] * delay <= cost[subset]:
                    cost[subset], last[subset] = cost[ahead] + weights[user] * delay, user
    order = np.empty(count, np.int64)
    subset = (1 << count) - 1
    for rank in range(count - 1, -1, -1):
        order[rank] = last[subset]
        subset ^= 1 << order[rank]
    return order
