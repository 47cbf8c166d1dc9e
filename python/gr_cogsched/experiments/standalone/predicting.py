"""How long the simulation lasts that predicts a link or a cell whose nodes stand alone."""

from typing import TypeVar

from ...metrics.tally import NATS, Tally, ratio
from ...scenario.hopping import HoppingScenario
from ...scenario.network import network_of
from ...scenario.uplink import UplinkScenario
from ..flows import simulated_slots
from ..predicting import at_the_start

MOST_SLOTS, _FEW_NODES = 3000, 5  # of a simulation of up to that many nodes
_FEWEST_BATCHES, _TELLING_BATCHES = 2, 10
_PRECISION = 0.05  # of the goodput, on each side of its 95% interval
_STAYS, _FEWEST_STAYS = 100, 50  # of a primary or a fade: that a simulation should see, and under which it is rough

_Scenario = TypeVar("_Scenario", HoppingScenario, UplinkScenario)


def for_prediction(scenario: _Scenario) -> _Scenario:
    return at_the_start(scenario, _most_slots(scenario))


def is_precise(scenario: HoppingScenario | UplinkScenario, tally: Tally, done: int) -> bool:
    """Whether a simulation may stop after `done` slots, as its goodput is known well enough."""
    if (
        scenario.times_packets
        or scenario.primaries
        or done not in tally.edges[_FEWEST_BATCHES:]
        or done < _STAYS * _memory(scenario)
    ):
        return False
    batches = tally.edges.index(done)
    mean, _, high = ratio(tally.total(NATS)[:batches], tally.batch_slots[:batches])
    # A few batches may agree by chance, so they must agree more closely.
    return high <= (1 + _PRECISION * min(batches / _TELLING_BATCHES, 1)) * mean


def is_rough(scenario: HoppingScenario | UplinkScenario) -> bool:
    """Whether a simulation sees too few of the band's stays or fades."""
    return _FEWEST_STAYS * _memory(scenario) > _most_slots(scenario)


def _most_slots(scenario: HoppingScenario | UplinkScenario) -> int:
    """A large cell gets fewer, as each of its nodes costs time in every slot."""
    if scenario.times_packets:
        return simulated_slots(scenario)
    nodes = 2 if isinstance(scenario, HoppingScenario) else len(scenario.users) + 1
    return MOST_SLOTS * _FEW_NODES // max(nodes, _FEW_NODES)


def _memory(scenario: HoppingScenario | UplinkScenario) -> float:
    if not (scenario.air.has_memory or scenario.primaries):
        return 1.0
    timing = network_of(scenario).timing
    return scenario.longest_memory(scenario.air, scenario.availability, timing.slot_samples / timing.sample_rate)
