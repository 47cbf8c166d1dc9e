"""The `detector` and `sensing` keys."""

import json
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, ValidationInfo, field_validator

from ..core import checks
from ..errors import InputError
from ..sensing import DetectionMethod, Detector, Sensing
from ..sensing.methods import BUILT_IN, ENERGY
from .document import beside_scenario
from .plugins import FORM, Parameters, algorithm_name, is_own, make_algorithm, split_reference, to_algorithm
from .section import Section
from .units import Decibels, PowerRatio, Share, WholeSamples
from .values import Word

_Method = Annotated[
    Any, BeforeValidator(lambda value: to_algorithm(value, DetectionMethod)), PlainSerializer(algorithm_name)
]


class DetectorSection(Section):
    samples: WholeSamples | None = None
    primary_snr: PowerRatio | None = None
    signal: Word | None = None
    primary_bandwidth: Share | None = None
    pfa: Share | None = None
    pmd: Share | None = None
    noise_uncertainty: Decibels | None = None
    method: _Method = ENERGY
    parameters: Parameters = {}

    @field_validator("method")
    @classmethod
    def _absolute(cls, value: Any, info: ValidationInfo) -> Any:
        reference = split_reference(value)
        return f"{beside_scenario(reference[0], info.context)}:{reference[1]}" if reference else value

    def check(self) -> Detector:
        return self.build(Detector, method=make_method(self.method, self.parameters))


class SensingSection(Section):
    nodes: Word = Sensing.nodes
    fusion: Word = Sensing.fusion

    def check(self) -> Sensing:
        return self.build(Sensing)


def make_method(method: Any, parameters: dict[str, Any]) -> str | DetectionMethod:
    """Takes a name, FILE.py:CLASS, a class or an instance."""
    if not is_own(method):
        method = checks.choice("method", method.lower(), [ENERGY, *BUILT_IN, FORM])
    if method == ENERGY and parameters:
        raise InputError("parameters are for another method than energy. Name one, or leave them out.")
    reference = split_reference(method)
    modified = reference[0].stat().st_mtime_ns if reference and Path(reference[0]).is_file() else 0
    try:
        return _made_once(BUILT_IN.get(method, method), json.dumps(parameters), modified)
    except TypeError:  # parameters from Python that JSON cannot hold
        return make_algorithm("method", BUILT_IN.get(method, method), DetectionMethod, parameters)


@lru_cache(maxsize=32)
def _made_once(method: Any, parameters: str, _modified: int) -> str | DetectionMethod:
    """An instance is tried on noise before its first use, which takes a second or so."""
    return make_algorithm("method", method, DetectionMethod, json.loads(parameters))
