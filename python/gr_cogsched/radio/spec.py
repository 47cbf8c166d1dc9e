"""What a flowgraph needs to know about its radios. No GNU Radio here, so that scenarios can be checked without it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..core.arrays import Samples
from ..core.notes import Note
from ..core.timing import Timing
from ..sim.impairments import Impairments

_BACKOFF_DB = 10.0  # the modem's peaks are 8 dB above its mean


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
    show_symbols: Callable[[Samples], None] | None = None  # told each constellation that the main receiver sees
    true_noise_dbfs: float = -70.0  # this and the rest are for the simulation
    start_time: float = 0.0
    impairments: Impairments | None = None


class RadioReport(NamedTuple):
    counts: dict[str, int]  # of what went wrong, all of which a run survives
    notes: list[Note]  # from the blocks as they ran, and on the radios' set-up


def of_radio(values: Sequence[float], radio: int) -> float:
    return values[radio if len(values) > 1 else 0]


def unit_dbfs_for(peak_power: float) -> float:
    """The level of a burst of power 1 that keeps `peak_power` under full scale."""
    return -10 * math.log10(peak_power) - _BACKOFF_DB


def all_frequencies(spec: RadioSpec) -> list[float]:
    """The channels, and the beacon's frequency if there is one."""
    beacon = spec.hardware.beacon_frequency if spec.hardware else None
    return [*spec.frequencies] if beacon is None else [*spec.frequencies, beacon]
