"""What a hopping scenario can be expected to achieve: by the solver, or by simulation where the band has memory."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...errors import InfeasibleError
from ...hopping import Plan, Problem
from ...hopping.adaptation.updater import RuleUpdater
from ...hopping.link.layout import Overhead
from ...hopping.problem import interference_gains_of, laws_of
from ...hopping.solver.best_rule import plan_of, solve_model
from ...hopping.solver.model import Model, reading_likelihoods
from ...hopping.solver.prices import bounds_of, solve_prices
from ...metrics.rows import Result, finite
from ...metrics.tally import Tally
from ...scenario.hopping import HoppingScenario
from ...sim.fast_hopping import run_hopping
from ...sim.world import new_world
from ..job import PREDICTION_SEED
from .results import measured_keys

_MEANS = "throughput_nats", "power", "delay", "interference", "collisions"
_STAYS, _FEWEST_STAYS = 1000, 50  # that a simulation should last, and must for a limit to be called out of reach
_LEAST_SLOTS, _MOST_SLOTS = 200_000, 500_000
_MOST_WORK = 5_000_000  # slots times channels times users
_TOLERANCE = 0.01  # of a delay, and of the frames that may fail


class _Band(NamedTuple):
    busy_slots: tuple[float, ...]
    fading_memory: tuple[float, ...]


def is_simulated(scenario: HoppingScenario) -> bool:
    """The solver's means for one slot hold on a band with memory, but not its frames, nor the belief scheme's gain."""
    needs_memory = scenario.scheme == "belief" or scenario.deadline is not None
    return scenario.air.has_memory and needs_memory and not scenario.has_strategy


def is_rough(scenario: HoppingScenario) -> bool:
    """Whether a simulation sees too few of the band's stays or fades."""
    return _simulated_slots(scenario) < _FEWEST_STAYS * scenario.air.longest_memory(scenario.availability)


def _simulated_slots(scenario: HoppingScenario) -> int:
    wanted = max(_STAYS * scenario.air.longest_memory(scenario.availability), _LEAST_SLOTS)
    return int(min(wanted, _MOST_SLOTS, max(_MOST_WORK / scenario.channels / scenario.users, 2000)))


def nearest_plan(model: Model) -> tuple[Plan, InfeasibleError | None]:
    """And the reason, if no plan meets the limits."""
    try:
        return plan_of(model, *solve_model(model)), None
    except InfeasibleError as error:
        return plan_of(model, solve_prices(model, model.first_order(), bounds_of(model))), error


def predict(
    scenario: HoppingScenario, problem: Problem, overhead: Overhead, plan: Plan, obstacle: InfeasibleError | None
) -> tuple[Result, InfeasibleError | None]:
    """`plan` and `obstacle` are the solver's, for independent slots."""
    result = _means_of(plan)
    if is_simulated(scenario) and (obstacle is None or problem.scheme == "belief"):
        band = _Band(tuple(scenario.air.busy_slots), tuple(scenario.air.fading_memory))
        seen = _simulate(problem, overhead, band, scenario.feedback, _simulated_slots(scenario))
        result = {name: seen.get(name) for name in result}
        obstacle = None if is_rough(scenario) else _obstacle(problem, seen)
    return _with_bits(result, problem, overhead), obstacle


def beside_ours(problem: Problem, overhead: Overhead) -> tuple[Result, list[str]]:
    """In place of a prediction for a strategy: that of our stopping rule under `reference`, and a note of it."""
    plan, obstacle = nearest_plan(Model(replace(problem, scheme="stopping", order="best"), overhead))
    ours = _with_bits(_means_of(plan), problem, overhead)
    delay = "" if ours["delay"] is None else f", at a delay of {ours['delay']:.4g} slots"
    notes = [
        "A strategy of your own is not predicted. For comparison, our stopping rule is predicted to carry "
        f"{ours['throughput_nats']:.4g} nats/symbol{delay}, on independent slots of a band that it knows."
    ]
    return dict.fromkeys(ours) | {"reference": ours}, notes + ([f"For that rule, {obstacle}"] if obstacle else [])


def _means_of(plan: Plan) -> Result:
    means: Result = {name: finite(getattr(plan, name)) for name in _MEANS}
    return means if plan.frame_success is None else means | {"frame_success": plan.frame_success}


def _with_bits(means: Result, problem: Problem, overhead: Overhead) -> Result:
    result = means | {"throughput_bits": means["throughput_nats"] / math.log(2)}
    if problem.link == "modem" and overhead.timing is not None:
        result["goodput"] = result["throughput_bits"] * overhead.timing.sample_rate
    return result


@lru_cache(maxsize=16)  # runs that differ only in their seed have one prediction
def _simulate(problem: Problem, overhead: Overhead, band: _Band, feedback: bool, slots: int) -> Result:
    assert problem.availability is not None
    count, tally = len(problem.availability), Tally(slots, problem.users)
    world = new_world(
        PREDICTION_SEED,
        problem.availability,
        laws_of(problem, count),
        [1.0] * problem.users,
        interference_gains_of(problem, count),
        primary_fades=False,
        fading_memory=band.fading_memory,
        busy_slots=band.busy_slots,
        slotted=problem.slotted,
    )
    told = replace(problem, busy_slots=None) if problem.scheme == "belief" else problem
    updater = RuleUpdater(told, count, overhead, feedback)
    run_hopping(updater, world, np.stack([reading_likelihoods(problem)] * count), tally, lambda _: None)
    return measured_keys(problem, tally)


def _obstacle(problem: Problem, seen: Result) -> InfeasibleError | None:
    limit, deadline = problem.limits.max_delay, problem.deadline
    if problem.scheme not in ("stopping", "belief", "parallel"):
        return None  # the baselines ignore these limits
    delay = seen["delay"] or math.inf
    details = {"least_delay": delay} | ({"best_frame_success": seen["frame_success"]} if deadline else {})
    others = f"add channels, or {'loosen the other limits' if problem.scheme == 'belief' else 'try scheme: belief'}."
    if limit and (seen["delay_ci"][0] or delay) > limit * (1 + _TOLERANCE):
        reached = f"the least delay is about {delay:.3g} slots" if seen["bursts"] else "no burst can be sent"
        return InfeasibleError(f"max_delay {limit:g} is out of reach: {reached}. Raise it, {others}", **details)
    if deadline and 1 - (seen["frame_success_ci"][1] or 0.0) > (1 - deadline.success) * (1 + _TOLERANCE):
        return InfeasibleError(
            f"deadline.success {deadline.success:g} is out of reach: a band with memory stays bad for whole frames, "
            f"and about {seen['frame_success']:.3g} of them are on time. Lower it, {others}",
            **details,
        )
    return None
