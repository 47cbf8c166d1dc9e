"""What each family of radios can do. No figure here has been tried on hardware; docs/lab.md gives their sources."""

import math
from typing import NamedTuple

from ..errors import InputError

DSP_SETTLE_SECONDS, LO_SETTLE_SECONDS = 100e-6, 2e-3  # guesses, as UHD gives none


class Profile(NamedTuple):
    tunings: tuple[str, ...]  # that it can hop by; the first is the default
    bandwidth: float  # Hz around a parked LO
    filter_delay: int  # samples of the stream, from sink to source
    packet: int  # the most samples that one of its packets is sure to hold
    device_args: str = ""
    has_pps: bool = True
    most_shifted_rate: float = math.inf  # of a stream that its DSP can centre away from the LO; 0 if it may have none
    clock_follows_rate: bool = False  # it picks a master clock that suits the stream, unless its address names one


_SOAPY = Profile(
    tunings=("wideband",), bandwidth=20e6, filter_delay=50, packet=1020, has_pps=False, most_shifted_rate=0
)
PROFILES = {
    "b2xx": Profile(
        tunings=("digital", "wideband"),
        bandwidth=30e6,
        filter_delay=46,
        packet=2040,
        device_args="num_recv_frames=512",  # small packets need more frames, or it overflows after a short stall
        most_shifted_rate=15.36e6,  # above this, the master clock that it picks is the stream's own rate
        clock_follows_rate=True,
    ),
    "n2x0": Profile(tunings=("digital", "lo", "wideband"), bandwidth=40e6, filter_delay=33, packet=363),
    "x3x0": Profile(tunings=("digital", "lo", "wideband"), bandwidth=120e6, filter_delay=42, packet=1996),
    "n3xx": Profile(tunings=("wideband",), bandwidth=100e6, filter_delay=42, packet=1996),
    "e3xx": Profile(tunings=("wideband",), bandwidth=30e6, filter_delay=50, packet=1016, most_shifted_rate=0),
    "x4xx": Profile(tunings=("wideband",), bandwidth=400e6, filter_delay=42, packet=1996),
    "soapy": _SOAPY,
    "limesdr": _SOAPY,
    "bladerf": _SOAPY,
}


def check_tuning(profile: str, tuning: str) -> None:
    if tuning not in (tunings := PROFILES[profile].tunings):
        part = "its LO" if tuning == "lo" else "a retune"
        raise InputError(
            f"tuning {tuning} needs a device that can time {part}, and a {profile} cannot. Use {' or '.join(tunings)}."
        )
