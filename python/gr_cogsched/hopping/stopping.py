"""The stopping rule at given prices: Lambert-W thresholds, by backward induction over the channels."""

import math

import numpy as np

from .._arrays import Floats, Ints
from .._jit import jit, kernel
from .waterfilling import expected_above

# What a slot yields on average (U, S, I, collisions and p in the thesis), and so what a price can be put on.
THROUGHPUT, POWER, INTERFERENCE, COLLISIONS, SUCCESS = range(5)
TOTALS = 5


@kernel
def lambert_ratio(surplus: float) -> float:
    """-1 / W0(-exp(-1 - surplus)): the r >= 1 with ln r - 1 + 1 / r = surplus.

    Surplus 0 is W's branch point, where forming the argument would lose half the digits. So this solves for
    x = ln r, from the series in sqrt(surplus).
    """
    if surplus <= 0:
        return 1.0
    root = math.sqrt(2 * surplus)
    x = root * (1 + root / 6 + root * root / 36) if surplus < 2 else 1 + surplus
    if surplus > 1e-8:
        for _ in range(20):
            shortfall = math.expm1(-x)
            step = (x + shortfall - surplus) / shortfall
            x += step
            if abs(step) < 1e-9 * x:  # convergence is quadratic, so the step just taken has used up the digits
                break
    return math.exp(x)


@kernel
def stop_threshold(surplus: float, price: float, max_power: float) -> float:
    """The gain at which ln(1 + P gain) - price P reaches `surplus`; never below the cut-off, where P is 0."""
    if surplus <= 0:
        return price
    if price == 0:
        return math.expm1(surplus) / max_power
    threshold = price * lambert_ratio(surplus)
    if 1 / price - 1 / threshold > max_power:
        return math.expm1(surplus + price * max_power) / max_power
    return threshold


@kernel
def worth(totals: Floats, prices: Floats) -> float:
    """The Lagrangian: throughput, less what the budgets cost, plus the reward for success."""
    value = totals[THROUGHPUT] + prices[SUCCESS] * totals[SUCCESS]
    for budget in (POWER, INTERFERENCE, COLLISIONS):
        if prices[budget] > 0:
            value -= prices[budget] * totals[budget]
    return value


@kernel
def stage(
    free: Floats, busy: Floats, primary_gain: float, table: Floats, airtime: float, max_power: float,
    prices: Floats, on_skip: Floats, on_stop: Floats, totals: Floats, thresholds: Floats, cutoffs: Floats,
) -> None:  # fmt: skip
    """One channel of the induction. Fills `totals`, and a threshold and a cut-off per detector reading.

    `free` and `busy` are the joint probabilities of each reading and that state. `on_skip` and `on_stop` are the
    totals that the rest of the slot yields in either case.
    """
    at_stake = worth(on_skip, prices) - worth(on_stop, prices) - prices[SUCCESS]
    for index in range(TOTALS):
        totals[index] = 0.0
    for reading in range(len(free)):
        weight = free[reading] + busy[reading]
        risk = busy[reading] / weight if weight > 0 else 1.0
        cutoffs[reading] = prices[POWER] + prices[INTERFERENCE] * primary_gain * risk
        if weight == 0:
            thresholds[reading] = math.inf
            continue
        surplus = (at_stake + prices[COLLISIONS] * risk) / airtime
        thresholds[reading] = stop_threshold(surplus, cutoffs[reading], max_power)
        chance, rate, power = expected_above(table, thresholds[reading], cutoffs[reading], max_power)
        totals[THROUGHPUT] += weight * airtime * rate
        totals[POWER] += weight * airtime * power
        totals[SUCCESS] += weight * chance
        if risk * primary_gain > 0:
            totals[INTERFERENCE] += busy[reading] * primary_gain * airtime * power
        totals[COLLISIONS] += busy[reading] * chance
    stop = totals[SUCCESS]
    for index in range(TOTALS):
        totals[index] += stop * on_stop[index] + (1 - stop) * on_skip[index]


@jit
def sweep(
    free: Floats, busy: Floats, primary_gain: Floats, tables: Floats, table_of: Ints, airtime: Floats,
    max_power: float, prices: Floats, thresholds: Floats, cutoffs: Floats,
) -> Floats:  # fmt: skip
    """The whole induction. Returns a slot's totals, and fills thresholds[served, position, reading].

    `served` counts the users that already have a channel in this slot, and `table_of[served, position]` picks the
    law of the best gain among the others.
    """
    states, positions = table_of.shape
    later = np.zeros((states + 1, TOTALS))
    now = np.zeros((states + 1, TOTALS))
    for at in range(positions - 1, -1, -1):
        for served in range(min(states, at + 1)):
            stage(
                free[at], busy[at], primary_gain[at], tables[table_of[served, at]], airtime[at], max_power, prices,
                later[served], later[served + 1], now[served], thresholds[served, at], cutoffs[at],
            )  # fmt: skip
        later, now = now, later
    return later[0]
