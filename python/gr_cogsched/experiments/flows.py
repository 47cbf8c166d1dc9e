"""Whether the bounds on latency can be met, judged from a simulation of the packets.

A bound is accepted only if a run of the scenario's length all but surely meets it. Its mean alone would not do, as
half of all runs would then miss a bound that lay on it. So each figure gets a margin for the scatter of such a run,
and for the simulation's own error. Spells in which every channel is busy may be too rare for the simulation to see
enough of, so they are also worked out from the primaries' stays.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..errors import InfeasibleError
from ..metrics.results.common import FlowFigures, PacketKeys
from ..net.flows import Flow
from ..scenario.hopping import HoppingScenario
from ..scenario.uplink import UplinkScenario

_Scenario = HoppingScenario | UplinkScenario

USUAL_SLOTS = 2000  # of a run, where the scenario does not say
_SURE = 0.999  # the share of runs that must meet a bound
_T_AT_95 = 2.05  # the half-width of an interval, in standard errors
_FEWEST_SLOTS, _MOST_SLOTS, _ALLOWED_MISSES = 4000, 16_000, 40  # of a simulation; and that it should have room for
_TAIL_STEEPNESS = 2.4  # decay lengths from the mean to the 99th percentile; an exponential law has 3.6
_FEW_SENDERS = 3  # beyond which it is shortened, as each takes time
_MOST_DROPPED = 0.02  # of a flow with no deadline; with more, its mean latency is held only by turning traffic away


class _Miss(NamedTuple):
    what: str  # as in "max_latency of flow control"
    reason: str
    details: dict[str, float]  # `flow` is its place in the list


def simulated_slots(scenario: _Scenario) -> int:
    """Returns the length of a simulation that can tell whether the bounds hold."""
    allowed = min((max(1 - (flow.delivery_ratio or 0.0), 1e-9) for flow in scenario.flows), default=1.0)
    senders = scenario.users if isinstance(scenario, HoppingScenario) else len(scenario.users)
    slots = np.clip(_ALLOWED_MISSES / allowed, _FEWEST_SLOTS, _MOST_SLOTS)
    return round(slots * _FEW_SENDERS / max(senders, _FEW_SENDERS))


def predicted_packets(seen: PacketKeys) -> PacketKeys:
    """Returns those of a simulation's figures that stand in a prediction. Verdicts are for runs."""
    keys = {key: value for key, value in seen.items() if key in PacketKeys.__annotations__}
    if "flows" in seen:
        keys["flows"] = {name: {**figures, "verdict": None} for name, figures in seen["flows"].items()}
    return keys  # type: ignore[return-value]


def latency_obstacle(scenario: _Scenario, directions: Mapping[str, PacketKeys]) -> InfeasibleError | None:
    """Explains each bound that is out of reach, and the best that it can have.

    `directions` has the prediction of each, under words such as " on the way back", or "" for the first.
    """
    misses = [miss for where, seen in directions.items() for miss in _misses(scenario, seen, where)]
    if not misses:
        return None
    text = " ".join(f"{miss.what} is out of reach: {miss.reason}" for miss in misses)
    return InfeasibleError(text, **misses[0].details)


def together(*obstacles: InfeasibleError | None) -> InfeasibleError | None:
    found = [obstacle for obstacle in obstacles if obstacle is not None]
    if len(found) < 2:
        return next(iter(found), None)
    details = {key: value for obstacle in reversed(found) for key, value in obstacle.details.items()}
    return InfeasibleError(" ".join(map(str, found)), **details)


def _misses(scenario: _Scenario, seen: PacketKeys, where: str) -> Iterator[_Miss]:
    if isinstance(scenario, HoppingScenario) and scenario.limits.max_latency:
        yield from _mean_miss(scenario, "limits.max_latency", scenario.limits.max_latency, seen, where, {})
    for place, flow in enumerate(scenario.flow_traffic.flows):
        own = seen["flows"][flow.name]
        if flow.max_latency:
            key = f"Flow {flow.name}'s max_latency"
            yield from _mean_miss(scenario, key, flow.max_latency, own, where, {"flow": place})
            yield from _overload(flow, place, own, where)
        if flow.delivery_ratio:
            yield from _ratio_miss(scenario, flow, place, own, where)


def _run_slots(scenario: _Scenario) -> int:
    return scenario.slots or USUAL_SLOTS


def _variance(scenario: _Scenario, standard_error: float) -> float:
    """Returns that of a run's figure around the simulation's, from the latter's standard error."""
    return standard_error**2 * (1 + simulated_slots(scenario) / _run_slots(scenario))


def _mean_miss(
    scenario: _Scenario, key: str, bound: float, seen: Mapping[str, Any], where: str, details: dict[str, float]
) -> Iterator[_Miss]:
    what, mean, most = f"{key} of {1e3 * bound:g} ms{where}", seen["latency_ms"], seen["latency_ms_ci"][1]
    if mean is None or most is None:
        yield _Miss(what, "next to no packet gets through. Check the gains.", details | {"least_latency_ms": math.inf})
        return
    margin = special.ndtri(_SURE) * math.sqrt(_variance(scenario, (most - mean) / _T_AT_95))
    if (least := max(mean + margin, seen["latency_ms_at_least"] or 0.0)) > 1e3 * bound:
        least = _rounded_up(least)
        reason = (
            f"the mean latency is {mean:.3g} ms, and a run of {_run_slots(scenario):,} slots can count on "
            f"{least:g} ms. Raise the bound to that, add channels, or shorten the slot."
        )
        yield _Miss(what, reason, details | {"least_latency_ms": least})


def _overload(flow: Flow, place: int, seen: FlowFigures, where: str) -> Iterator[_Miss]:
    if flow.deadline is None and (share := seen["delivery_ratio"]) is not None and share < 1 - _MOST_DROPPED:
        reason = f"the link would hold it only by dropping {1 - share:.0%} of its packets. Give it less traffic."
        yield _Miss(f"Flow {flow.name}'s max_latency{where}", reason, {"flow": place, "best_delivery_ratio": share})


def _ratio_miss(scenario: _Scenario, flow: Flow, place: int, seen: FlowFigures, where: str) -> Iterator[_Miss]:
    assert flow.deadline is not None and flow.delivery_ratio is not None
    share, packets = seen["delivery_ratio"] or 0.0, seen["packets"] + seen["packets_dropped"]
    best, is_blocked = 0.0, False
    if seen["latency"] and seen["latency_ms"]:
        missed = 1 - share + min(1 / packets, _tail_beyond(1e3 * flow.deadline, seen))  # with those too rare to be seen
        error = max((share - (seen["delivery_ratio_ci"][0] or 0.0)) / _T_AT_95, math.sqrt(missed * share / packets))
        slot_ms = seen["latency_ms"] / seen["latency"]
        chances = max(1e3 * flow.deadline / slot_ms - min(max(seen["latency"] - 0.5, 0.0), 1.0), 1.0)
        blocked, blocked_variance = _blocked_by_primaries(scenario, chances)
        is_blocked = 2 * blocked > missed
        missed, variance = max(missed, blocked), max(_variance(scenario, error), blocked_variance)
        best = max(1 - special.gammaincinv(missed**2 / variance, _SURE) * variance / missed, 0.0)
    if best >= flow.delivery_ratio:
        return
    best = 1 - min(_rounded_up(1 - best, digits=2), 1.0)
    fix = "Lower the ratio, lengthen the deadline, or raise the gain or the power."
    if is_blocked:
        fix = "The cause is that all channels are busy at once. Add channels, or relax the deadline or the ratio."
    if share > flow.delivery_ratio:
        fix += " A longer run, set by slots, also scatters less."
    what = f"Flow {flow.name}'s delivery_ratio of {100 * flow.delivery_ratio:g}%{where}"
    reason = (
        f"{100 * share:.4g}% of its packets arrive within {1e3 * flow.deadline:g} ms, and a run of "
        f"{_run_slots(scenario):,} slots can count on {100 * best:.6g}%. {fix}"
    )
    yield _Miss(what, reason, {"flow": place, "best_delivery_ratio": round(best, 8)})


def _tail_beyond(deadline_ms: float, seen: FlowFigures) -> float:
    """Returns the share of packets that would be later, if the tail fell off exponentially, and rather slowly."""
    mean, p99 = seen["latency_ms"] or 0.0, seen["latency_p99_ms"] or 0.0
    decay = max(p99 - mean, mean / 2) / _TAIL_STEEPNESS
    return max(0.01 * math.exp(-max(deadline_ms - p99, 0.0) / decay), 1e-12)


def _blocked_by_primaries(scenario: _Scenario, chances: float) -> tuple[float, float]:
    """Returns the share of packets that find every channel busy in all of their slots, and its variance in a run.

    Such a spell ends in each slot with the chance that some primary leaves, so its length is geometric.
    """
    availability = scenario.air.availability or scenario.availability
    if availability is None or getattr(scenario, "mode", "overlay") != "overlay":
        return 0.0, 0.0
    free, stays = np.broadcast_arrays(availability, scenario.air.busy_slots)
    lasts = float(np.prod(1 - np.minimum(free, 1 / np.maximum(stays, 1.0))))
    blocked = float(np.prod(1 - free)) * lasts ** (chances - 1)
    return blocked, blocked * (1 + lasts) / max(1 - lasts, 1e-9) / _run_slots(scenario)


def _rounded_up(value: float, digits: int = 3) -> float:
    """So that the figure in a message is accepted when it is typed in."""
    step = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return float(f"{math.ceil(value / step) * step:.{digits}g}")
