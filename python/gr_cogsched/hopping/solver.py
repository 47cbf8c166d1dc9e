"""The best stopping rule under the limits."""

import math

import numpy as np

from .. import _checks
from .._arrays import Floats
from ..errors import InfeasibleError
from .fading import log_quantiles, survival
from .plan import Plan, Rule
from .prices import Bound, balance
from .problem import Overhead, Problem, airtime
from .stopping import POWER, SUCCESS, THROUGHPUT, TOTALS, sweep
from .waterfilling import tail_table


def solve(problem: Problem) -> Plan:
    """Maximises throughput. Raises InfeasibleError, with `least_delay`, if the delay limit is out of reach."""
    return solve_with(problem, Overhead())


def solve_with(problem: Problem, overhead: Overhead) -> Plan:
    limits = problem.limits
    left = airtime(problem, overhead)
    count = len(left)
    max_power = _checks.limit("max_power", limits.max_power)
    free = np.array(problem.availability)[:, None]
    tables = tail_table(log_quantiles(problem.fading), survival(), max_power)[None]
    rule = Rule(np.arange(count), left, np.zeros((1, count, 1)), np.zeros((count, 1)), max_power)

    def evaluate(prices: Floats) -> Floats:
        table_of = np.zeros((1, count), np.int64)
        return sweep(
            free, 0 * free, np.ones(count), tables, table_of, left, max_power, prices, rule.thresholds, rule.cutoffs
        )

    bounds = [Bound(POWER, limits.avg_power, problem.fading.mean)] if limits.avg_power else []
    if limits.max_delay:
        bounds.append(Bound(SUCCESS, 1 / limits.max_delay, 1.0, is_floor=True, highest=1e7))
    prices = np.zeros(TOTALS)
    totals = balance(evaluate, bounds, prices)
    delay = 1 / totals[SUCCESS] if totals[SUCCESS] else math.inf
    if limits.max_delay and delay > limits.max_delay * (1 + 1e-7):
        raise InfeasibleError(f"max_delay is out of reach: the least delay is {delay}", least_delay=delay)
    return Plan(
        throughput_nats=totals[THROUGHPUT],
        power=totals[POWER],
        delay=delay,
        power_price=prices[POWER],
        delay_price=prices[SUCCESS],
        _rule=rule,
    )
