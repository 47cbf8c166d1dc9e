"""The file that `calibrate` writes, and that a scenario's `radio.calibration` names."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ..core.textfile import read_text
from ..errors import InputError
from .values import to_number

if TYPE_CHECKING:
    from .radio_section import RadioSection

FORMAT, VERSION = "gr-cogsched-calibration", 1
_RUN_AGAIN = "Run cogsched calibrate again."


class Calibration(BaseModel):
    """What `calibrate` measured, which holds only for these devices, rate and gains. Lists have one entry per radio."""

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
    # Some stored files of this version lack the keys below.
    tuning: str | None = None
    delay_samples: int | None = Field(None, ge=0)  # from sink to source; None if nothing was transmitted
    frequency_offset: list[float] | None = None  # Hz: each transmitter's carrier, as its receiver hears it
    automatic_timing: bool = False  # the nodes find their own, so the slot and the turnaround are only a forecast


def calibrated_keys(path: Path, radio: "RadioSection") -> dict[str, Any]:
    """Returns the file's values for the keys that `radio` leaves out. Refuses a file from another set-up."""
    found = read_calibration(path)
    for name in ("devices", "sample_rate", "rx_gain", "tx_gain"):
        if getattr(found, name) != getattr(radio, name):
            raise InputError(f"{name} is not what {path} was measured with. {_RUN_AGAIN}")
    if found.tuning != radio.hops_by and "wideband" in (found.tuning, radio.hops_by):
        raise InputError(f"tuning is not what {path} was measured with. {_RUN_AGAIN}")
    names = ["noise_dbfs", "delay_samples"]
    names += [] if found.automatic_timing else ["turnaround_samples", "slot_samples"]
    names += ["unit_dbfs"] if radio.is_hardware else []
    return {name: getattr(found, name) for name in names if getattr(radio, name) is None}


def read_calibration(path: Path) -> Calibration:
    try:
        data: Any = json.loads(read_text(path, 10**6))
    except (json.JSONDecodeError, RecursionError):
        data = None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"calibration {path} is not a calibration file. {_RUN_AGAIN}")
    try:
        version = to_number(data.get("version"))
    except InputError:
        raise InputError(f"calibration {path} has a missing or wrong version. {_RUN_AGAIN}") from None
    if version != VERSION:
        raise InputError(f"calibration {path} has version {version:g}, not {VERSION}. Upgrade gr-cogsched.")
    try:
        return Calibration.model_validate(data | {"version": VERSION})
    except ValidationError as errors:
        key = errors.errors()[0]["loc"][0]
        raise InputError(f"calibration {path} has a missing or wrong {key}. {_RUN_AGAIN}") from None
