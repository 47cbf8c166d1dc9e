"""The file that `calibrate` writes, and that a scenario's `radio.calibration` names."""

import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ..core.textfile import read_text
from ..errors import InputError
from .values import to_number

FORMAT, VERSION = "gr-cogsched-calibration", 1


class Calibration(BaseModel):
    """The levels hold only for these devices, at this rate and these gains. The lists have one entry per radio."""

    model_config = ConfigDict(allow_inf_nan=False, frozen=True)

    format: str = FORMAT
    version: int = VERSION
    devices: list[str]
    sample_rate: float
    rx_gain: float
    tx_gain: float
    noise_dbfs: list[float] = Field(min_length=1)
    unit_dbfs: list[float] | None = Field(min_length=1)  # None if nothing was transmitted
    turnaround_samples: int
    slot_samples: int
    # Early files of this version have none of these.
    tuning: str | None = None
    delay_samples: int | None = Field(None, ge=0)  # from sink to source; None if nothing was transmitted
    frequency_offset: list[float] | None = None  # Hz: each transmitter's carrier, as its receiver hears it


def read_calibration(path: Path) -> Calibration:
    again = "Run cogsched calibrate again."
    try:
        data: Any = json.loads(read_text(path, 10**6))
    except (json.JSONDecodeError, RecursionError):
        data = None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"calibration {path} is not a calibration file. {again}")
    try:
        version = to_number(data.get("version"))
    except InputError:
        raise InputError(f"calibration {path} has a missing or wrong version. {again}") from None
    if version != VERSION:
        raise InputError(f"calibration {path} has version {version:g}, not {VERSION}. Upgrade gr-cogsched.")
    try:
        return Calibration.model_validate(data | {"version": VERSION})
    except ValidationError as errors:
        raise InputError(f"calibration {path} has a missing or wrong {errors.errors()[0]['loc'][0]}. {again}") from None
