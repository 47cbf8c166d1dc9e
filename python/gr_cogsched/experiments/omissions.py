"""Notes on what a scenario sets, and a prediction or the fast engine leaves out."""

from ..hopping import Detector
from ..hopping.detection import operating_point
from ..scenario.hopping import HoppingScenario
from ..scenario.plugins import is_own
from ..scenario.schema import Scenario
from ..sensing.floor.trust import can_learn_floor
from .hopping.prediction import is_rough, is_simulated

_FLOOR = "the learning of the noise floor"


def left_out_by_fast_engine(scenario: Scenario) -> list[str]:
    names = _needs_samples(scenario)
    if not isinstance(scenario, HoppingScenario) and getattr(scenario, "air").primary_snr:  # noqa: B009
        names.append("air.primary_snr")
    notes = [f"The fast engine leaves out {_joined(names)}. The flowgraph engine does not."] if names else []
    return notes + (["The fast engine moves no payload."] if scenario.payload else []) + _floor_notes(scenario)


def left_out_by_prediction(scenario: Scenario, is_of_run: bool = False) -> list[str]:
    """A run's prediction is for the air as it starts, and its other omissions are noted by its engine."""
    names = [] if is_of_run else _needs_samples(scenario)
    air = getattr(scenario, "air")  # noqa: B009
    keys = {"air.changes": air.changes, "air.primary_snr": air.primary_snr}
    if isinstance(scenario, HoppingScenario):
        keys |= {
            "air.busy_slots": any(air.busy_slots) and air.slotted and not is_simulated(scenario),
            "air.recordings": air.recordings,
            "limits.window": scenario.limits.window and not is_simulated(scenario),
        }
        if not is_of_run and scenario.availability is not None:
            keys |= {"air.availability": air.availability, "air.fading": air.fading}
    names += [name for name, value in keys.items() if value]
    if not is_of_run and getattr(scenario, "learn", False):
        names.append("the cost of learn")
    notes = [f"The prediction leaves out {_joined(names)}."] if names else []
    if isinstance(scenario, HoppingScenario) and is_simulated(scenario):
        doubt = " It saw few stays or fades of this length, so it is rough." if is_rough(scenario) else ""
        notes.append(f"The band has memory, so the prediction comes from a simulation.{doubt}")
    algorithm = scenario.scheme if isinstance(scenario, HoppingScenario) else getattr(scenario, "policy")  # noqa: B009
    if scenario.parameters and not is_own(algorithm):
        notes.append(f"parameters are for an algorithm of your own, and {algorithm} does not read them.")
    if scenario.stands_alone:
        notes.append(
            "This is for one direction, with control on a wire. Control bursts and the other direction take their "
            "share of each slot only under cogsched node."
        )
    return notes if is_of_run else notes + _floor_notes(scenario)


def _needs_samples(scenario: Scenario) -> list[str]:
    names = {"radio.impairments": scenario.radio.impairments is not None, "radio.paced": scenario.radio.paced}
    if isinstance(scenario, HoppingScenario):
        names |= {_FLOOR: scenario.learns_floor, "air.noise_dbfs": scenario.air.noise_dbfs is not None}
    return [name for name, is_set in names.items() if is_set]


def _floor_notes(scenario: Scenario) -> list[str]:
    if not (isinstance(scenario, HoppingScenario) and scenario.learns_floor):
        return []
    detector = scenario.detector.check() if scenario.detector else Detector()
    if scenario.sense_fraction == "best" or can_learn_floor(
        detector.samples, operating_point(detector).primary_snr, detector.signal
    ):
        return []
    return ["A flowgraph would stay silent: this primary is too weak for the floor to be learnt. Set radio.noise_dbfs."]


def _joined(names: list[str]) -> str:
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else names[0]
