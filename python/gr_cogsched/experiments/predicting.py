"""What the predictions share that are runs of the fast engine, on another seed."""

import copy
from collections import deque
from collections.abc import Callable
from functools import wraps
from typing import TypeVar

from ..scenario.hopping import HoppingScenario
from ..scenario.uplink import UplinkScenario
from .job import PREDICTION_SEED

_REMEMBERED = 16

_Scenario = TypeVar("_Scenario", HoppingScenario, UplinkScenario)
_Prediction = TypeVar("_Prediction")


def at_the_start(scenario: _Scenario, slots: int) -> _Scenario:
    """Returns the scenario with the prediction's seed and these slots, on the air as it is at the start."""
    air = scenario.air.model_copy(update={"changes": []})
    return scenario.model_copy(update={"seed": PREDICTION_SEED, "slots": slots, "air": air})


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
