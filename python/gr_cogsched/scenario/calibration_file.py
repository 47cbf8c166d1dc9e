"""What a scenario takes from the file that its `radio.calibration` names."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..radio.calibration.file import read_calibration, require_same
from ..radio.profiles import FAILED

if TYPE_CHECKING:
    from .radio_section import RadioSection


def calibrated_keys(path: Path, radio: "RadioSection") -> dict[str, Any]:
    """Returns the file's values for the keys that `radio` leaves out. Refuses a file from another set-up."""
    found = read_calibration(path)
    settings = {name: getattr(radio, name) for name in ("devices", "sample_rate", "rx_gain", "tx_gain")}
    require_same(path, found, radio.hops_by, **settings)
    values: dict[str, Any] = {"noise_dbfs": found.noise_dbfs, "delay_samples": found.delay_samples}
    if not found.automatic_timing:
        values |= {"turnaround_samples": found.turnaround_samples, "slot_samples": found.slot_samples}
    if radio.is_hardware and radio.noise_figure is None:  # in dBm, the level follows from full scale
        values["unit_dbfs"] = found.unit_dbfs
    if leakages := [leakage for leakage in found.lo_leakage_dbfs if leakage is not None]:
        values["lo_leakage_dbfs"] = [max(leakages) if each is None else each for each in found.lo_leakage_dbfs]
    values["tuning_proof"] = proof = found.proof_of(radio.hops_by)
    filled = {name: value for name, value in values.items() if getattr(radio, name) is None}
    return filled | ({"tuning_proof": proof} if proof == FAILED else {})
