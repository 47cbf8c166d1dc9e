"""The file that `calibrate` writes. A scenario or a USRP Plan takes its figures, and it is the report for an issue."""

import json
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ...core.textfile import read_text
from ...errors import InputError
from ..profiles import FAILED

FORMAT, VERSION = "gr-cogsched-calibration", 2
_RUN_AGAIN = "Run cogsched calibrate again."


class Check(BaseModel):
    """One assumption about the radios, and how it fared."""

    model_config = ConfigDict(frozen=True)

    name: str
    passed: bool | None  # None if it was not tried
    finding: str
    remedy: str | None = None


class Calibration(BaseModel):
    """What `calibrate` measured, which holds only for these devices, rate and gains. Lists have one entry per radio."""

    model_config = ConfigDict(allow_inf_nan=False, frozen=True)

    format: str = FORMAT
    version: int = VERSION
    devices: list[str]
    sample_rate: float
    rx_gain: float | None  # None for the bottom of the device's range
    tx_gain: float | None
    noise_dbfs: list[float] = Field(min_length=1)
    unit_dbfs: list[float] | None = Field(min_length=1)  # None if nothing was transmitted, or heard
    turnaround_samples: int
    slot_samples: int
    # Some stored files of version 1 lack the keys below.
    tuning: str | None = None
    delay_samples: int | None = Field(None, ge=0)  # from sink to source; None if it could not be measured
    frequency_offset: list[float] | None = None  # Hz: each transmitter's carrier, as its receiver hears it
    automatic_timing: bool = False  # the nodes find their own, so the slot and the turnaround are only a forecast
    # All of them lack these. An entry is None for a radio on which it could not be measured.
    profile: str | None = None
    frequencies: list[float] = []
    tuning_proof: Literal["passed", "failed"] | None = None
    checks: list[Check] = []
    packet_samples: list[int | None] = []  # of the stream
    lo_leakage_dbfs: list[float | None] = []
    tx_image_db: list[float | None] = []
    rx_image_db: list[float | None] = []
    tx_full_scale_dbm: list[float | None] = []
    rx_full_scale_dbm: list[float | None] = []
    path_loss_db: list[float | None] = []  # from each transmitter to its receiver
    device_info: list[dict[str, str]] = []
    versions: dict[str, str] = {}

    def blocking_faults(self) -> list[str]:
        """Returns the checks that have failed, if no run can work until they pass."""
        failed = [check.name for check in self.checks if check.passed is False]
        has_no_link = self.unit_dbfs is None and not {"level", "time"}.isdisjoint(failed)
        return failed if has_no_link or self.tuning_proof == FAILED else []

    def proof_of(self, tuning: str) -> str | None:
        return self.tuning_proof if tuning == self.tuning else None


def read_calibration(path: Path) -> Calibration:
    try:
        data: Any = json.loads(read_text(path, 10**6))
    except (json.JSONDecodeError, RecursionError):
        data = None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"calibration {path} is not a calibration file. {_RUN_AGAIN}")
    try:
        version = float(str(data.get("version")))
    except ValueError:
        raise InputError(f"calibration {path} has a missing or wrong version. {_RUN_AGAIN}") from None
    if version not in range(1, VERSION + 1):
        raise InputError(f"calibration {path} has version {version:g}, not 1 or {VERSION}. Upgrade gr-cogsched.")
    try:
        return Calibration.model_validate(data | {"version": int(version)})
    except ValidationError as errors:
        key = errors.errors()[0]["loc"][0]
        raise InputError(f"calibration {path} has a missing or wrong {key}. {_RUN_AGAIN}") from None


def require_same(path: Path, found: Calibration, tuning: str, **settings: Any) -> None:
    """Refuses a file that was measured with other `settings`, such as the gains, or with another kind of stream."""
    for name, value in settings.items():
        measured = getattr(found, name)
        # Version 1 gave a gain that was left out as 0 dB, which is the bottom of a USRP's range.
        if (measured or 0) != (value or 0):
            raise InputError(f"{name} is not what {path} was measured with. {_RUN_AGAIN}")
    if found.tuning != tuning and "wideband" in (found.tuning, tuning):
        raise InputError(f"tuning is not what {path} was measured with. {_RUN_AGAIN}")
