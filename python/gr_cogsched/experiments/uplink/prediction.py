"""What an uplink scenario can be expected to achieve, and whether its limits can be met."""

import math
from collections import defaultdict
from typing import NamedTuple, cast

import numpy as np

from ...errors import InfeasibleError
from ...metrics.primary_loss import predicted_keys
from ...metrics.results.uplink import UplinkMeasured, UplinkPrediction
from ...metrics.rows import finite
from ...reporting.wording import numbered
from ...scenario.air_section import AirSection
from ...uplink.cell import ANY, takes_any_packets
from ...uplink.model.service import SLOTS
from ...uplink.policies.priority import delay_range, serve_by_rank
from ..job import PREDICTION_SEED, Job
from ..predicting import at_worst_floors
from .notes import limits_beyond_admission, slot_hint
from .trial import DEEP_QUEUE, Trial

_PACKETS, _LEAST_SLOTS, _MOST_SLOTS = 50_000, 200_000, 10_000_000
_MOST_PACKETS, _FEWEST_SLOTS = 2e7, 10_000  # where a slot has many packets, each of which takes time
_SLOTS_BESIDE_LINKS = 100_000  # each of which takes longer
_STAYS = 1000  # of a primary or a fade
_TOLERANCE = 1.01  # the error of a prediction
_STARVED_PACKETS = 10  # that came, with none delivered
_CROWDED, _MUCH_LESS = 0.9, 1.5  # a load; and the factor by which sharing slots must lower it to be the cure
_ONE_PACKET = "The cause is that a slot carries at most one packet, however short. Set packets_per_slot: any."


class Bounds(NamedTuple):
    """The best that each user can be expected to get, allowing for a simulation's error."""

    least_delays: list[float | None]
    most_ratios: list[float | None]


def predict(trial: Trial) -> tuple[UplinkPrediction, InfeasibleError | None]:
    """Returns the prediction, and the reason why the scenario is infeasible if it is."""
    result, theory, air = service_figures(trial), trial.informed.prediction, trial.scenario.air
    assert theory is not None
    if _theory_holds(trial):
        result |= {"method": "theory", "delays": list(map(finite, theory.delays)), "interference": theory.interference}
    bounds = Bounds(result["delays"], result["delivery_ratios"])
    if result["method"] is None and trial.informed.policy.compiled:
        told = trial
        if trial.scenario.learn or air.changes:
            at_start = air.model_copy(update={"changes": []})
            told = Trial(trial.scenario.model_copy(update={"learn": False, "air": at_start}))
        job = Job("fast", _enough_slots(trial))
        seen = at_worst_floors(
            told.scenario, lambda each: (told if each is told.scenario else Trial(each)).run(job, PREDICTION_SEED)[0]
        )
        bounds = take_simulation(trial, result, seen, trial.is_overloaded(seen))
    obstacle = obstacle_in(trial, result, bounds)
    lasting = None if result["overloaded"] else _lasting_obstacle(trial)
    if obstacle and lasting and "user" not in lasting.details:  # an overload; a user's limit would be named twice
        return result, InfeasibleError(f"{obstacle} In a longer run: {lasting}", **obstacle.details)
    return result, obstacle or lasting


def service_figures(trial: Trial) -> UplinkPrediction:
    """Returns a prediction that has only what follows from the packets' service times."""
    scheduler, count, air = trial.informed, len(trial.traffic), trial.scenario.air
    theory = scheduler.prediction
    assert theory is not None
    first, last = delay_range(scheduler.users["arrival"], scheduler.service)
    result: UplinkPrediction = {
        "policy": scheduler.policy.name,
        "load": theory.load / scheduler.admit,
        "admitted_share": scheduler.admit,
        "service_slots": scheduler.service[:, SLOTS, 0].tolist(),
        "first_priority_delays": [finite(delay) for delay in first],
        "last_priority_delays": [finite(delay) for delay in last],
        "method": None,
        "delays": [None] * count,
        "interference": None,
        "delivery_ratios": [None] * count,
        "overloaded": theory.load >= 1 and not (scheduler.policy.needs_gains or air.availability or air.fading),
    }
    if trial.cell.link == "modem":
        result["goodput"] = None
    if trial.cell.availability is not None:
        result["collisions"] = 0.0 if air.slotted and not trial.cell.primaries else None
    return result


def take_simulation(trial: Trial, result: UplinkPrediction, seen: UplinkMeasured, piled_up: bool) -> Bounds:
    """Fills in a prediction from what a simulation has seen."""
    result["method"], result["delays"], result["interference"] = "simulation", seen["delays"], seen["interference"]
    result["delivery_ratios"] = seen["delivery_ratios"]
    if "collisions" in seen:
        result["collisions"] = seen["collisions"]
    result.update(cast(UplinkPrediction, predicted_keys(seen)))
    if "goodput" in seen and not _has_unknown_traffic(trial):
        result["goodput"] = seen["goodput"]
    result["overloaded"] = piled_up or (result["overloaded"] and _is_steady(trial))
    least_delays = [low for low, _ in seen["delays_ci"]]
    for index, waited in enumerate(seen["delays_at_least"]):
        if seen["arrived"][index] >= _STARVED_PACKETS and not seen["delivered"][index]:
            least_delays[index] = max(waited or 0.0, result["service_slots"][index])
    return Bounds(least_delays, [high for _, high in seen["delivery_ratios_ci"]])


def obstacle_in(trial: Trial, result: UplinkPrediction, bounds: Bounds) -> InfeasibleError | None:
    """Returns why the cell is infeasible, if it is. In an overload no delay can be kept, which would be no news."""
    return _overload(trial, result) if result["overloaded"] else _unreachable_limits(trial, result, *bounds)


def _lasting_obstacle(trial: Trial) -> InfeasibleError | None:
    """Predicts the users who stay on by themselves, as a short run may end before their queues have filled."""
    scenario, users = trial.scenario, []
    if not (_varies(trial) and trial.informed.policy.compiled):
        return None
    for user, traffic in zip(scenario.users, trial.traffic, strict=True):
        stays = user.leave is None and user.join < (scenario.slots or math.inf) and math.isinf(traffic.file_bits)
        steady: dict[str, object] = {"join": 0, "leave": None, "trace": None}
        if not (stays and user.has_rate):
            steady |= {"arrival": 0.0, "every": None}
        users.append(user.model_copy(update=steady))
    if not any(user.arrival or user.every for user in users):
        return None
    return predict(Trial(scenario.model_copy(update={"users": users, "payload": [], "learn": False})))[1]


def _is_steady(trial: Trial) -> bool:
    """Whether all packets come at constant rates, and wait until they are sent."""
    return not (_varies(trial) or any(user.deadline for user in trial.scenario.users))


def _varies(trial: Trial) -> bool:
    """Whether what happens depends on how long a run lasts."""
    has_file = any(traffic.file_bits < math.inf for traffic in trial.traffic)
    return has_file or any(user.trace or user.join or user.leave for user in trial.scenario.users)


def _has_unknown_traffic(trial: Trial) -> bool:
    pairs = zip(trial.endpoints, trial.scenario.users, strict=True)
    return any(isinstance(endpoints.send, int) and not user.has_rate for endpoints, user in pairs)


def _theory_holds(trial: Trial) -> bool:
    """Whether the queueing formulas apply.

    They cover priority queues with deep buffers and random packets that are served one at a time, on independent slots
    of the air that the scheduler was told of. They leave out the slots in which a cell stays silent to keep its budget.
    """
    scheduler = trial.informed
    assert scheduler.prediction is not None
    affordable = scheduler.prediction.interference <= _TOLERANCE * scheduler.cell["avg_interference"][0]
    roomy, smooth = trial.scenario.buffer >= DEEP_QUEUE, trial.cell.link == "shannon"
    is_thesis_traffic = not (takes_any_packets(trial.cell) or any(traffic.every for traffic in trial.traffic))
    is_plain = (
        _is_steady(trial) and is_thesis_traffic and trial.scenario.air == AirSection() and scheduler.protection is None
    )
    is_plain = is_plain and trial.cell.detector is None
    return scheduler.policy.choose is serve_by_rank and is_plain and affordable and roomy and smooth


def _enough_slots(trial: Trial) -> int:
    if _varies(trial):
        ends = [max(traffic.traced()[:, 0].max(initial=0), traffic.leave or traffic.join) for traffic in trial.traffic]
        return int(min(trial.scenario.slots or 2 * max(ends) + _LEAST_SLOTS, _MOST_SLOTS))
    if trial.cell.primaries:
        return _SLOTS_BESIDE_LINKS
    memory = trial.scenario.air.longest_memory(trial.scenario.availability, trial.needed_slot_seconds)
    wanted = max(_PACKETS * (pace := trial.informed.cell["pace"][0]), _STAYS * memory)
    return int(min(np.clip(wanted, _LEAST_SLOTS, _MOST_SLOTS), max(_MOST_PACKETS * pace, _FEWEST_SLOTS)))


def _overload(trial: Trial, predicted: UplinkPrediction) -> InfeasibleError:
    policy, load = predicted["policy"], predicted["load"]
    cause, fix = f"at full power its packets need {load:.3g} of the slots", "Lower the arrivals, set admission: true"
    if limits := " and ".join(limits_beyond_admission(trial.scenario)):
        if load < 1 or trial.cell.admission:
            cause = f"{policy} cannot carry its packets within {limits}, which admission does not allow for"
        fix = f"Lower the arrivals, raise {limits}"
    elif trial.cell.limits.avg_interference and load < 1:
        cause, fix = f"{policy} cannot carry its packets within avg_interference", "Raise that, set admission: true"
    elif trial.scenario.flows and load < 1:
        cause = "a slot goes to one user, and the flows' packets take so many that the others' pile up"
        fix = "Relax the flows' bounds, shorten the slot"
    advice = _ONE_PACKET if _lacks_only_slots(trial) else f"{fix}{_or_opportunistic(policy)}."
    sentences = [f"The cell is overloaded: {cause}. {advice}"]
    if hint := slot_hint(trial.scenario, is_overloaded=True):
        sentences.append(hint)
    return InfeasibleError(" ".join(sentences), load=load)


def _lacks_only_slots(trial: Trial) -> bool:
    """Whether the packets need nearly all the slots or more, and would fit well if they could share them."""
    scheduler = trial.informed
    assert scheduler.prediction is not None
    if takes_any_packets(trial.cell) or scheduler.prediction.load < _CROWDED:
        return False
    shared = Trial(trial.scenario.model_copy(update={"packets_per_slot": ANY})).informed.prediction
    return shared is not None and shared.load < min(scheduler.prediction.load / _MUCH_LESS, _CROWDED)


def _unreachable_limits(
    trial: Trial, predicted: UplinkPrediction, least_delays: list[float | None], most_ratios: list[float | None]
) -> InfeasibleError | None:
    """Explains the first limit of a user that is out of reach, and names all the others."""
    missed = []
    for index, (user, delay, share) in enumerate(zip(trial.cell.users, least_delays, most_ratios, strict=True)):
        if user.max_delay and delay and delay > _TOLERANCE * user.max_delay:
            missed.append(("max_delay", index, _delay_error(trial, predicted, index, user.max_delay, delay)))
        if user.delivery_ratio and share is not None and share * _TOLERANCE < user.delivery_ratio:
            missed.append(("delivery_ratio", index, _ratio_error(predicted, index, user.delivery_ratio)))
    if not missed:
        return None
    first, users_by_key = missed[0][2], defaultdict(list)
    for key, index, _ in missed[1:]:
        users_by_key[key].append(index)
    others = "; ".join(f"{key} of {numbered('user', users)}" for key, users in users_by_key.items())
    if _lacks_only_slots(trial):  # the message's own advice would not help
        first = InfeasibleError(f"{str(first).rpartition('. ')[0]}. {_ONE_PACKET}", **first.details)
    return InfeasibleError(f"{first} Also out of reach: {others}.", **first.details) if others else first


def _delay_error(trial: Trial, predicted: UplinkPrediction, user: int, bound: float, least: float) -> InfeasibleError:
    policy, reached, alone = predicted["policy"], predicted["delays"][user], predicted["first_priority_delays"][user]
    if reached is None:
        service = predicted["service_slots"][user]
        cause, reached = f"none of its packets gets through, as one takes {service:.4g} slots", least
    else:
        cause = f"{policy} gives it {reached:.4g} slots beside the other limits"
    if not trial.informed.policy.needs_gains and alone and bound < alone <= _TOLERANCE * reached:
        reached, cause = alone, f"even when served first at full power, it waits {alone:.4g} slots"
    return InfeasibleError(
        f"User {user}'s max_delay of {bound:g} is out of reach: {cause}. Raise the bound, ease the other "
        f"limits{_or_opportunistic(policy)}.",
        load=predicted["load"],
        user=user,
        least_delay=reached,
    )


def _ratio_error(predicted: UplinkPrediction, user: int, least_ratio: float) -> InfeasibleError:
    policy, reached = predicted["policy"], predicted["delivery_ratios"][user] or 0.0
    return InfeasibleError(
        f"User {user}'s delivery_ratio of {least_ratio:g} is out of reach: {policy} delivers {reached:.3g} of its "
        f"packets in time. Lower the ratio, lengthen the deadline"
        f"{'' if policy == 'deadline' else ', or try the policy deadline'}.",
        load=predicted["load"],
        user=user,
        best_delivery_ratio=reached,
    )


def _or_opportunistic(policy: str) -> str:
    return "" if policy == "opportunistic" else ", or try the policy opportunistic"
