"""What a result says of the noise floor that its detector rests on."""

import math
from collections.abc import Iterator

from ..core.notes import Code, Note
from ..scenario.hopping import HoppingScenario
from ..scenario.schema import Scenario
from ..scenario.uplink import UplinkScenario
from ..sensing import Detector
from ..sensing.error_rates import SensingModel


def floor_notes(scenario: Scenario, has_prediction: bool = True) -> Iterator[Note]:
    detector = scenario.checked_detector() or Detector()
    senses = isinstance(scenario, HoppingScenario) or (isinstance(scenario, UplinkScenario) and scenario.availability)
    if not (senses and SensingModel(detector).needs_floor):
        return
    if detector.noise_uncertainty is None and scenario.radio.is_hardware:
        yield Code.FLOOR_TAKEN_AS_EXACT.note(
            "The detector takes its noise floor to be exact. A real one drifts, and 1 dB of that can hide a weak "
            "primary. Set detector.noise_uncertainty, such as 1 dB."
        )
    elif detector.noise_uncertainty and has_prediction:
        yield Code.WORST_FLOOR.note(
            f"The prediction allows for a floor that is {detector.noise_uncertainty:g} dB off: it has the false alarms "
            "of the highest, and the harm of the lowest. A run has only one floor, and so does better."
        )


def floor_causes(scenario: Scenario) -> list[str]:
    """Returns what a wrong floor would explain of a broken limit."""
    detector, error_db = scenario.checked_detector() or Detector(), 10 * math.log10(scenario.true_floor())
    if abs(error_db) <= (detector.noise_uncertainty or 0.0) + 1e-9:
        return []
    return [
        f"air.noise_dbfs is {abs(error_db):.3g} dB {'above' if error_db > 0 else 'below'} the noise floor that the "
        "nodes were told, so they misjudge every level. Set detector.noise_uncertainty to as much."
    ]
