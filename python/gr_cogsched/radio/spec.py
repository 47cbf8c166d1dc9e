"""What a flowgraph needs to know about its radios. No GNU Radio here, so that scenarios can be checked without it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..core.arrays import Samples
from ..core.notes import Note
from ..core.timing import Timing
from ..metrics.results.common import LevelFigures
from ..sim.impairments import Impairments

FROM_UHD = "uhd"
FullScale = Sequence[float] | str | None  # dBm for each radio or for all, or FROM_UHD


@dataclass(frozen=True, kw_only=True)
class Hardware:
    devices: Sequence[str]  # UHD addresses, by radio number
    profile: str
    rx_gain: float | None  # None for the bottom of its range
    tx_gain: float | None
    rx_antenna: str | None
    clock: str  # the source of the 10 MHz reference
    sync: str  # "pps" or "beacon"
    beacon_frequency: float | None
    unit_dbfs: Sequence[float] | None  # for each radio or for all; None if they find it, or `unit_dbm` gives it
    unit_dbm: float | None  # of power 1, in physical units
    tx_full_scale: FullScale
    rx_full_scale: FullScale
    lo_leakage_dbfs: Sequence[float] | None  # in place of the profile's
    tuning_proof: str | None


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
    levels: Sequence[LevelFigures] = ()  # on hardware


def of_radio(values: Sequence[float], radio: int) -> float:
    return values[radio if len(values) > 1 else 0]


def all_frequencies(spec: RadioSpec) -> list[float]:
    """The channels, and the beacon's frequency if there is one."""
    beacon = spec.hardware.beacon_frequency if spec.hardware else None
    return [*spec.frequencies] if beacon is None else [*spec.frequencies, beacon]
