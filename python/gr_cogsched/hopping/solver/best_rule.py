"""Finds the best stopping rule under the limits, or explains why they cannot be met."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from ...core import checks
from ...core.timing import Timing
from ...errors import InfeasibleError, InputError
from ..link.probing import planned_overhead
from ..plan import Plan
from ..problem import Problem
from .induction import COLLISIONS, FRAMES, INTERFERENCE, POWER, SUCCESS, THROUGHPUT, TOTALS
from .model import Model
from .ordering import best_order
from .prices import Solution, bounds_of, solve_prices


def solve(problem: Problem, timing: Timing | None = None) -> Plan:
    """Maximises throughput. Raises InfeasibleError, with `least_delay`, if a delay limit is out of reach.

    With `timing`, settling and turnaround shorten the slot. The modem needs it, and so do `primaries`.
    """
    checks.instance("problem", problem, Problem)
    timing = None if timing is None else checks.instance("timing", timing, Timing)
    model = Model(problem, planned_overhead(problem, len(problem.availability or ()), timing))
    return plan_of(model, *solve_model(model))


def solve_model(model: Model) -> tuple[Solution, bool]:
    """Returns a solution that meets the limits, and whether its order is known to be the one asked for."""
    bounds = bounds_of(model)
    if model.searches_order:
        solution, exact = best_order(model, bounds)
    else:
        solution, exact = solve_prices(model, model.first_order(), bounds), True
    if not np.isfinite(solution.totals).all() or solution.totals[POWER] > 1e100:
        raise InputError("Where no primary can be harmed, nothing bounds the power. Set avg_power or max_power.")
    if solution.shortfall:
        raise _infeasible(model.problem, solution)
    return solution, exact


def plan_of(model: Model, solution: Solution, exact: bool = True) -> Plan:
    totals, prices, problem = solution.totals.tolist(), solution.prices.tolist(), model.problem
    return Plan(
        throughput_nats=totals[THROUGHPUT] / problem.users,
        power=totals[POWER] / problem.users,
        delay=_delay(problem, solution),
        interference=totals[INTERFERENCE],
        collisions=totals[COLLISIONS],
        frame_success=totals[FRAMES] if problem.deadline else None,
        order=solution.order[: model.positions].tolist(),
        order_is_exact=exact,
        power_price=prices[POWER],
        interference_price=prices[INTERFERENCE],
        collision_price=prices[COLLISIONS],
        delay_price=max(prices[SUCCESS], prices[FRAMES]),
        primary_loss=[] if model.losses is None else (solution.totals[TOTALS:] / model.losses.packets).tolist(),
        primary_loss_prices=prices[TOTALS:],
        _rule=model.rule(solution.order, solution.prices),
        _losses=model.losses,
    )


def _delay(problem: Problem, solution: Solution) -> float:
    success = float(solution.totals[SUCCESS])
    return problem.users / success if success > 0 else math.inf


def _infeasible(problem: Problem, solution: Solution) -> InfeasibleError:
    """Builds the error. Its figures are rounded toward what can be reached, so that they can be typed back in."""
    delay, limit, deadline = _delay(problem, solution), problem.limits.max_delay, problem.deadline
    details = {"least_delay": delay} | ({"best_frame_success": float(solution.totals[FRAMES])} if deadline else {})
    others = "add channels, or loosen the other limits."
    if delay == math.inf:
        message = "No burst can ever be sent, so no delay limit can be met. Check availability."
    elif deadline is None or (limit and delay > limit * (1 + 1e-7)):
        least = Context(7, ROUND_CEILING).create_decimal(delay)
        message = f"max_delay {limit:g} is out of reach: the least delay is {least} slots. Raise it, {others}"
    else:
        most = Context(6, ROUND_FLOOR).create_decimal(details["best_frame_success"])
        message = f"deadline.success {deadline.success:g} is out of reach: the most is {most}. Lower it, {others}"
    return InfeasibleError(message, **details)
