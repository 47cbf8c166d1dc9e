"""Whether the bounds on latency can be met, judged from a simulation of the packets.

A bound is accepted only if a run of the scenario's length all but surely meets it. Its mean alone would not do, as
half of all runs would then miss a bound that lay on it. So each figure gets a margin for the scatter of such a run,
and for the simulation's own error. Spells in which every channel is busy may be too rare for the simulation to see
enough of, so they are also worked out from the primaries' stays.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import special

from ..errors import InfeasibleError
from ..metrics.results.common import FlowFigures, PacketKeys
from ..net.flows import LONGEST_BOUND, Flow
from ..scenario.hopping import HoppingScenario
from ..scenario.network import applies_to
from ..scenario.uplink import UplinkScenario

_Scenario = HoppingScenario | UplinkScenario
_Kind = TypeVar("_Kind", HoppingScenario, UplinkScenario)

USUAL_SLOTS = 2000  # of a run, where the scenario does not say
WIRED_SLOTS, STANDALONE_SLOTS = 10_000, 4000  # of a simulation
_FEW_SENDERS = 3  # beyond which it is shortened, as each takes time
_SURE = 0.999  # the share of runs that must meet a bound
_T_AT_95 = 2.05  # the half-width of an interval, in standard errors
_TAIL_STEEPNESS = 2.4  # decay lengths from the mean to the 99th percentile; an exponential law has 3.6
_MOST_DROPPED = 0.02  # of a flow with no deadline; with more, its mean latency is held only by turning traffic away
_MOST_TRIES, _ROOM = 3, 1.2  # at a bound that would be accepted; and the factor on the misses that is offered first
_NOTHING_CROSSES = "next to no packet gets through", "Check the gains, and the limits on power and on harm."
_LATENCY, _RATIO = "least_latency_ms", "best_delivery_ratio"


class _Miss(NamedTuple):
    """A bound that is out of reach."""

    what: str  # as in "Flow control's max_latency of 5 ms"
    finding: str
    fix: str
    flow: int | None  # its place in the list; None for the bound on a whole link
    key: str  # _LATENCY or _RATIO
    best: float | None = None  # that could be asked for in its place

    def text(self, run_slots: int) -> str:
        offer = ""
        if self.best is not None:
            best = f"{self.best:g} ms" if self.key == _LATENCY else f"{100 * self.best:.6g}%"
            offer = f", and a run of {run_slots:,} slots can count on {best}"
        return f"{self.what} is out of reach: {self.finding}{offer}. {self.fix}"


def simulated_slots(scenario: _Scenario) -> int:
    """Returns the length of a simulation that can tell whether the bounds hold."""
    senders = scenario.users if isinstance(scenario, HoppingScenario) else len(scenario.users)
    slots = STANDALONE_SLOTS if applies_to(scenario) else WIRED_SLOTS
    return round(slots * _FEW_SENDERS / max(senders, _FEW_SENDERS))


def predicted_packets(seen: PacketKeys) -> PacketKeys:
    """Returns those of a simulation's figures that stand in a prediction. Verdicts are for runs."""
    keys = {key: value for key, value in seen.items() if key in PacketKeys.__annotations__}
    if "flows" in seen:
        keys["flows"] = {name: {**figures, "verdict": None} for name, figures in seen["flows"].items()}
    return keys  # type: ignore[return-value]


def latency_obstacle(scenario: _Kind, simulate: Callable[[_Kind], Mapping[str, PacketKeys]]) -> InfeasibleError | None:
    """Explains each bound that is out of reach, and the best that it can have.

    `simulate` returns the figures of each direction, under words such as " on the way back", or "" for the first.
    A sender tries less hard for a looser bound, so the one that is offered is simulated too.
    """

    def misses_of(tried: _Kind) -> list[_Miss]:
        return [miss for where, seen in simulate(tried).items() for miss in _misses(tried, seen, where)]

    if not (scenario.times_packets and (misses := misses_of(scenario))):
        return None
    offers: dict[tuple[int | None, str], float] = {}
    still_missed, tried = misses, scenario
    for attempt in range(_MOST_TRIES + 1):
        for miss in (reachable := [miss for miss in still_missed if miss.best]):
            loosest, bound = max if miss.key == _LATENCY else min, (miss.flow, miss.key)
            offers[bound] = loosest(miss.best or 0.0, offers.get(bound, miss.best or 0.0))
            tried = _with_bound(tried, *bound, offers[bound])
        if not reachable or attempt == _MOST_TRIES:
            break
        still_missed = misses_of(tried)
    misses = [miss._replace(best=offers[miss.flow, miss.key]) if miss.best else miss for miss in misses]
    first, text = misses[0], " ".join(miss.text(_run_slots(scenario)) for miss in misses)
    details = {first.key: math.nan if first.best is None else first.best}
    return InfeasibleError(text, **details, **({} if first.flow is None else {"flow": first.flow}))


def together(*obstacles: InfeasibleError | None) -> InfeasibleError | None:
    found = [obstacle for obstacle in obstacles if obstacle is not None]
    if len(found) < 2:
        return next(iter(found), None)
    details = {key: value for obstacle in reversed(found) for key, value in obstacle.details.items()}
    return InfeasibleError(" ".join(map(str, found)), **details)


def _with_bound(scenario: _Kind, flow: int | None, key: str, value: float) -> _Kind:
    bound = {"max_latency": value / 1e3} if key == _LATENCY else {"delivery_ratio": value}
    if flow is None:
        return scenario.model_copy(update={"limits": scenario.limits.model_copy(update=bound)})
    flows = [each.model_copy(update=bound) if place == flow else each for place, each in enumerate(scenario.flows)]
    return scenario.model_copy(update={"flows": flows})


def _misses(scenario: _Scenario, seen: PacketKeys, where: str) -> Iterator[_Miss]:
    if scenario.max_latency:
        yield from _mean_miss(scenario, "limits.max_latency", scenario.max_latency, None, seen, where)
    for place, flow in enumerate(scenario.flow_traffic.flows):
        own = seen["flows"][flow.name]
        if flow.max_latency:
            yield from _mean_miss(scenario, f"Flow {flow.name}'s max_latency", flow.max_latency, place, own, where)
            yield from _overload(flow, place, own, where)
        if flow.delivery_ratio:
            yield from _ratio_miss(scenario, flow, place, own, where)


def _run_slots(scenario: _Scenario) -> int:
    return scenario.slots or USUAL_SLOTS


def _variance(scenario: _Scenario, standard_error: float) -> float:
    """Returns that of a run's figure around the simulation's, from the latter's standard error."""
    return standard_error**2 * (1 + simulated_slots(scenario) / _run_slots(scenario))


def _mean_miss(
    scenario: _Scenario, name: str, bound: float, flow: int | None, seen: Mapping[str, Any], where: str
) -> Iterator[_Miss]:
    what, mean, most = f"{name} of {1e3 * bound:g} ms{where}", seen["latency_ms"], seen["latency_ms_ci"][1]
    if mean is None or most is None:
        yield _Miss(what, *_NOTHING_CROSSES, flow, _LATENCY)
        return
    margin = special.ndtri(_SURE) * math.sqrt(_variance(scenario, (most - mean) / _T_AT_95))
    if (least := max(mean + margin, seen["latency_ms_at_least"] or 0.0)) > 1e3 * bound:
        finding, best = f"the mean latency is {mean:.3g} ms", _rounded_up(least + margin / 2)
        if best > 1e3 * LONGEST_BOUND:  # no such bound could be asked for
            yield _Miss(what, *_NOTHING_CROSSES, flow, _LATENCY)
        else:
            yield _Miss(
                what, finding, "Raise the bound to that, add channels, or shorten the slot.", flow, _LATENCY, best
            )


def _overload(flow: Flow, place: int, seen: FlowFigures, where: str) -> Iterator[_Miss]:
    if flow.deadline is None and (share := seen["delivery_ratio"]) is not None and share < 1 - _MOST_DROPPED:
        finding = f"the link would hold it only by dropping {1 - share:.0%} of its packets"
        yield _Miss(f"Flow {flow.name}'s max_latency{where}", finding, "Give it less traffic.", place, _LATENCY)


def _ratio_miss(scenario: _Scenario, flow: Flow, place: int, seen: FlowFigures, where: str) -> Iterator[_Miss]:
    assert flow.deadline is not None and flow.delivery_ratio is not None
    share, packets = seen["delivery_ratio"] or 0.0, seen["packets"] + seen["packets_dropped"]
    most_missed, is_blocked = 1.0, False
    if seen["latency"] and seen["latency_ms"]:
        missed = 1 - share + min(1 / packets, _tail_beyond(1e3 * flow.deadline, seen))  # with those too rare to be seen
        error = max((share - (seen["delivery_ratio_ci"][0] or 0.0)) / _T_AT_95, math.sqrt(missed * share / packets))
        slot_ms = seen["latency_ms"] / seen["latency"]
        chances = max(1e3 * flow.deadline / slot_ms - min(max(seen["latency"] - 0.5, 0.0), 1.0), 1.0)
        blocked, blocked_variance = _blocked_by_primaries(scenario, chances)
        is_blocked = 2 * blocked > missed
        missed, variance = max(missed, blocked), max(_variance(scenario, error), blocked_variance)
        most_missed = special.gammaincinv(missed**2 / variance, _SURE) * variance / missed
    if most_missed <= 1 - flow.delivery_ratio:
        return
    what = f"Flow {flow.name}'s delivery_ratio of {100 * flow.delivery_ratio:g}%{where}"
    if not packets:
        yield _Miss(what, *_NOTHING_CROSSES, place, _RATIO)
        return
    fix = "Lower the ratio, lengthen the deadline, or raise the gain or the power."
    if is_blocked:
        fix = "The cause is that all channels are busy at once. Add channels, or relax the deadline or the ratio."
    if share > flow.delivery_ratio:
        fix += " A longer run, set by slots, also scatters less."
    finding = f"{100 * share:.4g}% of its packets arrive within {1e3 * flow.deadline:g} ms"
    best = round(1 - min(_rounded_up(max(min(_ROOM * most_missed, most_missed + 0.01), 1e-6), digits=2), 1.0), 8)
    yield _Miss(what, finding, fix, place, _RATIO, best)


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
    step = 10.0 ** (math.floor(math.log10(value)) + 1 - digits)
    return float(f"{math.ceil(value / step) * step:.{digits}g}")
