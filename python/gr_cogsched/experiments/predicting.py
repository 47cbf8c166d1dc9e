"""What the predictions share that are runs of the fast engine, on another seed."""

import copy
from collections import deque
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from ..radio.spec import RadioSpec
from ..scenario.hopping import HoppingScenario
from ..scenario.uplink import UplinkScenario
from .job import PREDICTION_SEED

_REMEMBERED = 16
_HARM_KEYS = "interference", "collisions", "primary_loss"

_Scenario = TypeVar("_Scenario", HoppingScenario, UplinkScenario)
_Prediction = TypeVar("_Prediction")


def at_the_start(scenario: _Scenario, slots: int) -> _Scenario:
    """Returns the scenario with the prediction's seed and these slots, on the air as it is at the start."""
    air = scenario.air.model_copy(update={"changes": []})
    return scenario.model_copy(update={"seed": PREDICTION_SEED, "slots": slots, "air": air})


def take_harm(figures: Any, source: Any) -> None:
    """Replaces the harm to the primaries in a run's or a prediction's figures with that in `source`."""
    figures.update({key: value for key, value in source.items() if key.startswith(_HARM_KEYS)})
    if "reverse" in figures:
        take_harm(figures["reverse"], source["reverse"])


def at_worst_floors(
    scenario: _Scenario,
    simulate: Callable[[_Scenario], _Prediction],
    figures_of: Callable[[_Prediction], Any] = lambda prediction: prediction,
) -> _Prediction:
    """With an uncertain noise floor, returns the service at the highest floor, and the harm at the lowest."""
    if not (decibels := scenario.detector and scenario.detector.noise_uncertainty):
        return simulate(scenario)
    told = min(scenario.radio.noise_dbfs or [RadioSpec.true_noise_dbfs])
    radio = scenario.radio.model_copy(update={"noise_dbfs": scenario.radio.noise_dbfs or [told]})
    airs = (scenario.air.model_copy(update={"noise_dbfs": told + error}) for error in (decibels, -decibels))
    highest, lowest = (simulate(scenario.model_copy(update={"radio": radio, "air": air})) for air in airs)
    take_harm(figures_of(highest), figures_of(lowest))
    return highest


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
