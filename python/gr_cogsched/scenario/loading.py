"""Loads a scenario of any kind, from a file or a dict."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from .document import from_mapping, read_document
from .hopping import HoppingScenario
from .network import applies_to, network_of
from .schema import SCENARIO_VERSION, Scenario, validate
from .units import USUAL_NOISE_FIGURE
from .uplink import UplinkScenario
from .values import to_number, to_word

Source = str | os.PathLike[str] | Mapping[str, Any]
MODELS: dict[str, type[Scenario]] = {"hopping": HoppingScenario, "uplink": UplinkScenario}


def load(source: Source, skip_calibration: bool = False) -> Scenario:
    """Returns the checked scenario. With `skip_calibration`, the calibration file that it names is not read."""
    if not isinstance(source, str | os.PathLike | Mapping):
        raise InputError(f"A scenario is a file's path or a dict, not {source!r}.")
    document = from_mapping(source) if isinstance(source, Mapping) else read_document(Path(source))
    data, document.skips_calibration = document.data, skip_calibration
    if not isinstance(data, dict) or not isinstance(data.get("kind"), str) or to_word(data["kind"]) not in MODELS:
        raise document.error(("kind",), "a scenario needs the line 'kind: hopping' or 'kind: uplink'.")
    try:
        is_unknown_version = not 1 <= to_number(data.get("version", 1)) <= SCENARIO_VERSION
    except InputError:
        is_unknown_version = True
    if is_unknown_version:
        raise document.error(
            ("version",), f"this release reads scenario version {SCENARIO_VERSION}. Correct it, or upgrade gr-cogsched."
        )
    model, own_files = MODELS[to_word(data["kind"])], [*document.inputs]

    def read() -> Scenario:
        document.inputs = [*own_files]
        return validate(model, document).resolved(document)

    scenario = read()
    if document.needs_noise_figure:
        document.data = data | {"radio": data["radio"] | {"noise_figure": USUAL_NOISE_FIGURE}}
        scenario = read()
    if document.needs_first_slot:
        document.first_slot = network_of(scenario).timing.slot_samples if applies_to(scenario) else 0
        scenario = read()
    scenario.inputs.extend(document.inputs)
    return scenario
