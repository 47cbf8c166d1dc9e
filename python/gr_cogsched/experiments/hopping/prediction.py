"""What a hopping scenario can be expected to achieve: by the solver, or by simulation where the band has memory."""

import math
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple, cast

from ...core.notes import Code, Note
from ...errors import InfeasibleError
from ...hopping import Plan, Problem
from ...hopping.adaptation.updater import RuleUpdater
from ...hopping.link.layout import Overhead
from ...hopping.problem import DELAY_AWARE_SCHEMES, interference_gains_of, laws_of, primaries_of, sensing_of
from ...hopping.solver.best_rule import plan_of, solve_model
from ...hopping.solver.model import Model
from ...hopping.solver.prices import bounds_of, solve_prices
from ...metrics.primary_loss import predicted_keys, primary_keys
from ...metrics.results.common import PacketKeys, PrimaryKeys
from ...metrics.results.hopping import DirectionFigures, HoppingMeasured, HoppingPrediction
from ...metrics.rows import finite
from ...metrics.tally import Tally
from ...scenario.hopping import HoppingScenario
from ...sim.fast_hopping import link_sensors, run_hopping
from ...sim.primary_links import count_run, modelled_counts, with_primaries
from ...sim.world import new_world
from ..flows import latency_obstacle, predicted_packets
from ..job import PREDICTION_SEED
from ..predicting import take_harm
from .air import needed_slot_seconds
from .measures import measure
from .packets import simulate_packets

_STAYS = 1000  # of a primary or a fade, that a simulation should last
_FEWEST_STAYS = 50  # with fewer, a simulation cannot show that a limit is out of reach
_LEAST_SLOTS, _MOST_SLOTS = 200_000, 500_000
_LEAST_BESIDE_LINKS, _MOST_BESIDE_LINKS = 30_000, 100_000  # slots, each of which takes longer
_MOST_WORK = 5_000_000  # slots times channels times users
_TOLERANCE = 0.01  # of a delay, and of the frames that may fail


class _Band(NamedTuple):
    busy_slots: tuple[float, ...]
    fading_memory: tuple[float, ...]
    doppler: tuple[float, ...]  # in cycles a slot
    link_gains: tuple[float, ...]


def is_simulated(scenario: HoppingScenario) -> bool:
    """Whether the prediction needs a simulation.

    On a band with memory the solver's means still hold, but not its share of frames on time, and it does not know what
    the belief scheme gains. Nor does it know what a link learns of a primary that is a link of its own, or
    from the false alarms of an uncertain floor beside unslotted ones.
    """
    is_misled = not scenario.air.slotted and bool(scenario.detector and scenario.detector.noise_uncertainty)
    needs_memory = scenario.scheme == "belief" or scenario.deadline is not None or is_misled
    return (bool(scenario.primaries) or (scenario.air.has_memory and needs_memory)) and not scenario.has_strategy


def is_rough(scenario: HoppingScenario) -> bool:
    """Whether a simulation sees too few of the band's stays or fades."""
    return _simulated_slots(scenario) < _FEWEST_STAYS * _longest_memory(scenario)


def _longest_memory(scenario: HoppingScenario) -> float:
    return scenario.longest_memory(scenario.air, scenario.availability, needed_slot_seconds(scenario))


def _simulated_slots(scenario: HoppingScenario) -> int:
    least, most = (_LEAST_BESIDE_LINKS, _MOST_BESIDE_LINKS) if scenario.primaries else (_LEAST_SLOTS, _MOST_SLOTS)
    wanted = max(_STAYS * _longest_memory(scenario), least)
    return int(min(wanted, most, max(_MOST_WORK / scenario.channels / scenario.users, 2000)))


def nearest_plan(model: Model) -> tuple[Plan, InfeasibleError | None]:
    """Returns the best plan. If none meets the limits, it returns the nearest one, and the reason."""
    try:
        return plan_of(model, *solve_model(model)), None
    except InfeasibleError as error:
        return plan_of(model, solve_prices(model, model.first_order(), bounds_of(model))), error


def predict(
    scenario: HoppingScenario, problem: Problem, overhead: Overhead, plan: Plan, obstacle: InfeasibleError | None
) -> tuple[HoppingPrediction, InfeasibleError | None]:
    """Returns the prediction, and the reason if a limit is out of reach.

    `plan` and `obstacle` are the solver's, which takes slots to be independent.
    """
    predicted, obstacle = _predict_bursts(scenario, problem, overhead, plan, obstacle)
    if not scenario.times_packets or obstacle is not None:
        return predicted, obstacle
    if scenario.availability is None and scenario.air.availability is None:  # only a run on hardware has shown the band
        scenario = scenario.model_copy(update={"availability": list(problem.availability or ()), "learn": True})
    obstacle = latency_obstacle(scenario, lambda tried: {"": simulate_packets(tried)})
    return prediction_from(simulate_packets(scenario)), obstacle


def _predict_bursts(
    scenario: HoppingScenario, problem: Problem, overhead: Overhead, plan: Plan, obstacle: InfeasibleError | None
) -> tuple[HoppingPrediction, InfeasibleError | None]:
    if not is_simulated(scenario) or (obstacle is not None and problem.scheme != "belief"):
        return _solved(plan, problem, overhead), obstacle
    doppler = scenario.air.dynamics(scenario.channels, needed_slot_seconds(scenario))["doppler"]
    band = _Band(tuple(scenario.air.busy_slots), tuple(scenario.air.fading_memory), doppler, tuple(scenario.link_gains))
    simulate, sensing = (
        partial(_simulate, problem, overhead, band, scenario.feedback, _simulated_slots(scenario)),
        sensing_of(problem),
    )
    seen = simulate(sensing.highest_floor).copy()
    take_harm(seen, simulate(sensing.lowest_floor))
    obstacle = None if is_rough(scenario) else obstacle_seen(problem, seen)
    return _with_goodput(prediction_from(seen), problem, overhead), obstacle


def prediction_from(seen: DirectionFigures) -> HoppingPrediction:
    """Returns the means of a simulation as a prediction."""
    predicted: HoppingPrediction = {
        "throughput_nats": seen["throughput_nats"],
        "throughput_bits": seen["throughput_bits"],
        "power": seen["power"],
        "delay": seen["delay"],
        "interference": seen["interference"],
        "collisions": seen["collisions"],
    }
    if "frame_success" in seen:
        predicted["frame_success"] = seen["frame_success"]
    if "goodput" in seen:
        predicted["goodput"] = seen["goodput"]
    return {**predicted, **predicted_packets(seen), **predicted_keys(cast(PrimaryKeys, seen))}


def reference_prediction(problem: Problem, overhead: Overhead) -> tuple[HoppingPrediction, list[Note]]:
    """Stands in for a strategy's prediction. Its figures are None, and those of our stopping rule are its reference."""
    plan, obstacle = nearest_plan(Model(replace(problem, scheme="stopping", order="best"), overhead))
    return with_reference(_solved(plan, problem, overhead), obstacle, "on independent slots of a band that it knows")


def with_reference(
    ours: HoppingPrediction, obstacle: InfeasibleError | None, setting: str
) -> tuple[HoppingPrediction, list[Note]]:
    """Returns a strategy's prediction and its notes, from that of our stopping rule in this `setting`."""
    delay = "" if ours["delay"] is None else f", at a delay of {ours['delay']:.4g} slots"
    notes = [
        Code.NOT_PREDICTED.note(
            "A strategy of your own is not predicted. For comparison, our stopping rule is predicted to carry "
            f"{ours['throughput_nats']:.4g} nats/symbol{delay}, {setting}."
        )
    ]
    if obstacle:  # it has the same code, so that it stays after the note that it continues
        notes.append(Code.NOT_PREDICTED.note(f"For that rule, {obstacle}"))
    left_out = PacketKeys.__annotations__ | PrimaryKeys.__annotations__
    unknown = cast(HoppingPrediction, {key: None for key in ours if key not in left_out})
    return {**unknown, "reference": ours}, notes


def _solved(plan: Plan, problem: Problem, overhead: Overhead) -> HoppingPrediction:
    predicted: HoppingPrediction = {
        "throughput_nats": finite(plan.throughput_nats),
        "throughput_bits": finite(plan.throughput_nats / math.log(2)),
        "power": finite(plan.power),
        "delay": finite(plan.delay),
        "interference": finite(plan.interference),
        "collisions": finite(plan.collisions),
    }
    if plan.frame_success is not None:
        predicted["frame_success"] = plan.frame_success
    if problem.primaries:
        predicted["primary_loss_caused"] = [*plan.primary_loss]
    return _with_goodput(predicted, problem, overhead)


def _with_goodput(predicted: HoppingPrediction, problem: Problem, overhead: Overhead) -> HoppingPrediction:
    if problem.link != "modem" or overhead.timing is None:
        return predicted
    bits = predicted["throughput_bits"]
    return {**predicted, "goodput": None if bits is None else bits * overhead.timing.sample_rate}


@lru_cache(maxsize=16)  # runs that differ only in their seed have one prediction
def _simulate(
    problem: Problem, overhead: Overhead, band: _Band, feedback: bool, slots: int, floor: float
) -> HoppingMeasured:
    assert problem.availability is not None
    count, tally, sensing = len(problem.availability), Tally(slots, problem.users), sensing_of(problem)
    world = new_world(
        PREDICTION_SEED,
        problem.availability,
        laws_of(problem, count),
        band.link_gains,
        interference_gains_of(problem, count),
        primary_fades=False,
        primary_snr=sensing.point.primary_snr,
        noiselike=sensing.detector.signal == "noiselike",
        primary_bandwidth=sensing.detector.primary_bandwidth,
        fading_memory=band.fading_memory,
        doppler=band.doppler,
        busy_slots=band.busy_slots,
        slotted=problem.slotted,
    )
    if overhead.timing is not None:
        world = with_primaries(world, primaries_of(problem, count), overhead.timing, problem.link)
    count_run(world, slots)
    told = replace(problem, busy_slots=None) if problem.scheme == "belief" else problem
    updater = RuleUpdater(told, count, overhead, feedback)
    run_hopping(updater, world, link_sensors(problem, world, floor), tally, lambda _: None)
    return {**measure(problem, tally), **primary_keys(modelled_counts(world, slots))}


def obstacle_seen(problem: Problem, seen: DirectionFigures) -> InfeasibleError | None:
    """Names each limit that a simulation shows to be out of reach."""
    limit, deadline = problem.limits.max_delay, problem.deadline
    if problem.scheme not in DELAY_AWARE_SCHEMES:
        return None  # the baselines ignore these limits
    delay = seen["delay"] or math.inf
    details, reasons = {"least_delay": delay}, []
    others = f"add channels, or {'loosen the other limits' if problem.scheme == 'belief' else 'try scheme: belief'}."
    if limit and (seen["delay_ci"][0] or delay) > limit * (1 + _TOLERANCE):
        reached = f"the least delay is about {delay:.3g} slots" if seen["bursts"] else "no burst can be sent"
        reasons.append(f"max_delay {limit:g} is out of reach: {reached}. Raise it, {others}")
    if deadline:
        on_time = details["best_frame_success"] = seen["frame_success"] or 0.0
        if 1 - (seen["frame_success_ci"][1] or 0.0) > (1 - deadline.success) * (1 + _TOLERANCE):
            reasons.append(
                f"deadline.success {deadline.success:g} is out of reach: a band with memory stays bad for whole "
                f"frames, and about {on_time:.3g} of them are on time. Lower it, {others}"
            )
    return InfeasibleError(" ".join(reasons), **details) if reasons else None
