"""What a flowgraph needs to know about its radios. No GNU Radio here, so that scenarios can be checked without it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from ..core.timing import Timing
from ..errors import InputError
from ..sim.impairments import Impairments

_BACKOFF_DB = 10.0  # the modem's peaks are 8 dB above its mean
_USABLE = 0.8  # of the analogue bandwidth


class Profile(NamedTuple):
    times_lo: bool
    bandwidth: float  # Hz around a parked LO
    queue: int  # timed retunes that may wait without blocking the host
    settle_seconds: float  # of the digital filters; an LO needs `LO_SETTLE_SECONDS`


PROFILES = {
    "b2xx": Profile(False, 30e6, 2, 100e-6),
    "n2x0": Profile(True, 40e6, 8, 100e-6),
    "x3x0": Profile(True, 120e6, 32, 100e-6),
}
LO_SETTLE_SECONDS = 2e-3


@dataclass(frozen=True, kw_only=True)
class Hardware:
    devices: Sequence[str]  # UHD addresses, by radio number
    profile: str
    rx_gain: float
    tx_gain: float
    rx_antenna: str | None
    clock: str  # the source of the 10 MHz reference
    sync: str  # "pps" or "beacon"
    beacon_frequency: float | None
    unit_dbfs: Sequence[float]  # one for each radio, or one for all


@dataclass(frozen=True, kw_only=True)
class RadioSpec:
    timing: Timing
    frequencies: Sequence[float]
    modem: bool
    noise_dbfs: Sequence[float] | None  # as the nodes are told: one for each radio, or one for all
    hardware: Hardware | None = None
    iq: Path | None = None  # where to record the main receiver, without the SigMF suffix
    true_noise_dbfs: float = -70.0  # this and the rest are for the simulation
    start_time: float = 0.0
    impairments: Impairments | None = None


def of_radio(values: Sequence[float], radio: int) -> float:
    return values[radio if len(values) > 1 else 0]


def unit_dbfs_for(peak_power: float) -> float:
    """The level of a burst of power 1 that keeps `peak_power` under full scale."""
    return -10 * math.log10(peak_power) - _BACKOFF_DB


def parked_lo(frequencies: Sequence[float], sample_rate: float, profile: str) -> float:
    """As near the middle as it can be while its leakage and the DC offset stay outside every channel."""
    ordered = sorted(frequencies)
    gaps = [(low + high) / 2 for low, high in pairwise(ordered) if high - low >= 1.5 * sample_rate]
    lo = min([*gaps, ordered[0] - 0.75 * sample_rate], key=lambda at: max(at - ordered[0], ordered[-1] - at))
    reach, most = max(lo - ordered[0], ordered[-1] - lo) + sample_rate / 2, _USABLE * PROFILES[profile].bandwidth / 2
    if reach > most:
        fix = "set tuning: lo" if PROFILES[profile].times_lo else "leave a gap of 1.5 sample rates in the middle"
        raise InputError(
            f"frequencies reach {reach / 1e6:g} MHz from the parked LO, and a {profile} covers {most / 1e6:g} MHz. "
            f"Move them closer, or {fix}."
        )
    return lo
