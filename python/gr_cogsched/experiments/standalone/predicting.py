"""What the predictions of a link and of a cell share. Each is a run of the fast engine, on another seed."""

import copy
from collections import deque
from collections.abc import Callable
from functools import wraps
from typing import TypeVar

from ...metrics.tally import NATS, Tally, ratio
from ...scenario.hopping import HoppingScenario
from ...scenario.network import network_of
from ...scenario.uplink import UplinkScenario
from ..job import PREDICTION_SEED

MOST_SLOTS, _FEW_NODES = 3000, 5  # of a simulation of up to that many nodes
_FEWEST_BATCHES, _TELLING_BATCHES = 2, 10
_PRECISION = 0.05  # of the goodput, on each side of its 95% interval
_STAYS, _FEWEST_STAYS = 100, 50  # of a primary or a fade: that a simulation should see, and under which it is rough
_REMEMBERED = 16

_Scenario = TypeVar("_Scenario", HoppingScenario, UplinkScenario)
_Prediction = TypeVar("_Prediction")


def for_prediction(scenario: _Scenario) -> _Scenario:
    """Returns the scenario with the prediction's seed and its most slots, on the air as it is at the start."""
    air = scenario.air.model_copy(update={"changes": []})
    return scenario.model_copy(update={"seed": PREDICTION_SEED, "slots": _most_slots(scenario), "air": air})


def remembered(simulate: Callable[[_Scenario], _Prediction]) -> Callable[[_Scenario], _Prediction]:
    """Keeps the last few predictions, as runs that differ only in their seed have the same one."""
    known: deque[tuple[object, _Prediction]] = deque(maxlen=_REMEMBERED)

    @wraps(simulate)
    def recall(scenario: _Scenario) -> _Prediction:
        key = scenario, [path.stat().st_mtime_ns for path in scenario.inputs if path.is_file()]  # such as a trace
        found = next((prediction for other, prediction in known if other == key), None)
        if found is None:
            known.append((key, found := simulate(scenario)))
        return copy.deepcopy(found)  # a result belongs to its caller

    return recall


def is_precise(scenario: HoppingScenario | UplinkScenario, tally: Tally, done: int) -> bool:
    """Whether a simulation may stop after `done` slots, as its goodput is known well enough."""
    if done not in tally.edges[_FEWEST_BATCHES:] or done < _STAYS * _memory(scenario):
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
    nodes = 2 if isinstance(scenario, HoppingScenario) else len(scenario.users) + 1
    return MOST_SLOTS * _FEW_NODES // max(nodes, _FEW_NODES)


def _memory(scenario: HoppingScenario | UplinkScenario) -> float:
    if not scenario.air.has_memory:
        return 1.0
    timing = network_of(scenario).timing
    return scenario.air.longest_memory(scenario.availability, timing.slot_samples / timing.sample_rate)
