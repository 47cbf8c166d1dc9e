"""What each family of radios can do. No figure here has been tried on hardware; docs/lab.md gives their sources."""

import math
import re
from typing import Final, NamedTuple

from ..errors import InputError
from ..node.level import USUAL_LO_LEAKAGE_DBFS

DSP_SETTLE_SECONDS, LO_SETTLE_SECONDS = 100e-6, 2e-3  # guesses, as UHD gives none
# What `calibrate` has found of a tuning.
PASSED: Final = "passed"
FAILED: Final = "failed"


class Profile(NamedTuple):
    boards: str | None  # a pattern for the start of the names that UHD gives its motherboards
    tunings: tuple[str, ...]  # that it can hop by; the first is the default
    bandwidth: float  # Hz around a parked LO
    filter_delay: int  # samples of the stream, from sink to source
    packet: int  # the most samples that one of its packets is sure to hold
    master_clock: float | None = None  # unless its address names another; None if it picks one that suits the stream
    lo_leakage_dbfs: float = USUAL_LO_LEAKAGE_DBFS
    most_shifted_rate: float = math.inf  # of a stream that its DSP can centre away from the LO; 0 if it may have none
    transport: str | None = None  # "usb" or "rfnoc", where that needs arguments in the address
    has_pps: bool = True
    pps_needs_reference: bool = False  # it takes an external PPS only together with an external 10 MHz
    latches_old_time: bool = False  # at the PPS edge that sets a new one
    may_have_agc: bool = False
    hops_need_proof: bool = False
    refusal: str | None = None  # why it cannot be used


_SOAPY = Profile(None, ("wideband",), 20e6, 50, 1020, most_shifted_rate=0, has_pps=False, may_have_agc=True)
_RFNOC = Profile(None, ("wideband",), 100e6, 42, 1996, transport="rfnoc", pps_needs_reference=True)
PROFILES = {
    "b2xx": Profile(
        boards=r"b2\d\d",
        tunings=("digital", "wideband"),
        bandwidth=30e6,
        filter_delay=46,
        packet=2040,
        lo_leakage_dbfs=-50.0,
        most_shifted_rate=15.36e6,  # above this, the master clock that it picks is the stream's own rate
        transport="usb",
    ),
    "n2x0": Profile(
        r"n2\d0|usrp2", ("digital", "lo", "wideband"), 40e6, 33, 363, master_clock=100e6, latches_old_time=True
    ),
    # Its transmitter's DSP learns the time only from passing packets, and users report that it ignores timed retunes.
    "x3x0": _RFNOC._replace(
        boards=r"x3\d0|ni-2974",
        tunings=("digital", "lo", "wideband"),
        bandwidth=120e6,
        master_clock=200e6,
        pps_needs_reference=False,
        hops_need_proof=True,
    ),
    "n3xx": _RFNOC._replace(boards=r"n3\d\d", master_clock=125e6, lo_leakage_dbfs=-50.0),
    "e3xx": _RFNOC._replace(
        boards=r"e3\d\d", bandwidth=30e6, filter_delay=50, packet=1016, master_clock=16e6, most_shifted_rate=0
    ),
    "x4xx": _RFNOC._replace(boards=r"x4\d0", bandwidth=400e6, master_clock=245.76e6, lo_leakage_dbfs=-50.0),
    "soapy": _SOAPY,
    "limesdr": _SOAPY._replace(
        boards="lime",
        refusal="UHD stops a LimeSDR's stream after each burst, and its driver then drops what has yet to leave, so "
        "every timed burst would be cut off",
    ),
    "bladerf": _SOAPY._replace(
        boards="bladerf",
        refusal="A bladeRF's driver pads each burst to 4,096 samples, and fails on one that starts within them, as "
        "ours do after a probe or a control burst",
    ),
}
USABLE = [name for name, profile in PROFILES.items() if profile.refusal is None]


def family_of(board: str) -> str | None:
    """Returns the profile for a motherboard's name, or None if it is not known."""
    return next((name for name, it in PROFILES.items() if it.boards and re.match(it.boards, board, re.I)), None)


def check_tuning(profile: str, tuning: str) -> None:
    if tuning not in (tunings := PROFILES[profile].tunings):
        part = "its LO" if tuning == "lo" else "a retune"
        raise InputError(
            f"tuning {tuning} needs a device that can time {part}, and a {profile} cannot. Use {' or '.join(tunings)}."
        )


def check_usable(profile: str, tuning: str, hops: bool, proof: str | None) -> None:
    """Refuses to open a family that cannot work, or to use a tuning that has failed or is in doubt.

    `hops` says that there is more than one frequency, and `proof` is what `calibrate` has found of this tuning.
    """
    if (refusal := PROFILES[profile].refusal) is not None:
        raise InputError(f"{refusal}. Use a USRP for this. cogsched sense and survey work with any receiver.")
    check_tuning(profile, tuning)
    other = "" if tuning == "wideband" else ", or set tuning: wideband, which needs no timed hop"
    if proof == FAILED:
        raise InputError(
            f"tuning {tuning} failed when these radios were calibrated, so a burst might leave on the wrong channel. "
            f"Follow the remedy in the calibration's report and calibrate again{other}."
        )
    if hops and tuning != "wideband" and PROFILES[profile].hops_need_proof and proof != PASSED:
        raise InputError(
            f"An {profile} may ignore the timed hops of tuning {tuning}, and then sends on the last channel. Prove "
            f"them with cogsched calibrate --transmit and name its file as the calibration{other}."
        )
