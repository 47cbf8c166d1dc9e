"""What a user says of the detector, and of which nodes sense."""

from dataclasses import dataclass
from typing import NamedTuple

from ..core import checks
from ..errors import InputError
from .methods import ENERGY, DetectionMethod, checked_method
from .probabilities import SIGNALS
from .signals import Signal

MOST_UNCERTAINTY_DB = 20.0


@dataclass(frozen=True, kw_only=True)
class Detector:
    """A detector over `samples` samples, and a primary of `primary_snr` (linear) and `signal`.

    The energy detector's statistic is z = mean(|x|^2) / noise power, which is near 1 on a free channel and 1 + SNR on a
    busy one. `method` may instead be "eigenvalue", or a subclass or an instance of `sensing.DetectionMethod`. The
    primary fills `primary_bandwidth` of the channel, and is noise-like if that is less than all.

    Overlay sets its threshold from `pfa` (false alarms) or `pmd` (missed detections). With neither, the two are
    made equal, with a `pfa` of at least 1e-6. Both together fix `primary_snr`, which otherwise defaults to 10.

    The true noise floor may be `noise_uncertainty` dB above or below the one in use. `pfa` then holds at the highest
    floor, and `pmd` at the lowest.
    """

    samples: int = 32
    primary_snr: float | None = None
    signal: str = "constant"
    pfa: float | None = None
    pmd: float | None = None
    noise_uncertainty: float | None = None
    method: str | DetectionMethod | type[DetectionMethod] = ENERGY
    primary_bandwidth: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples", checks.whole("samples", self.samples, 2, 1 << 20))
        checks.choice("signal", self.signal, SIGNALS)
        checked_method(self.method)
        checked_uncertainty(self.noise_uncertainty)
        checked_bandwidth(self.primary_bandwidth)
        if self.primary_snr is not None:
            checks.number("primary_snr", self.primary_snr, 1e-6, 1e12)
        for name in ("pfa", "pmd"):
            if getattr(self, name) is not None:
                checks.number(name, checks.chance(name, getattr(self, name)), 1e-12)
        if self.pfa is not None and self.pmd is not None:
            if self.primary_snr is not None:
                raise InputError("primary_snr, pfa and pmd depend on each other. Give at most two of them.")
            if self.pfa + self.pmd > 0.99:
                raise InputError("pfa and pmd add up to about 1 or more, which is no better than a guess. Lower them.")


def checked_uncertainty(decibels: float | None) -> float:
    """Returns it as a power ratio."""
    return float(10 ** (checks.number("noise_uncertainty", decibels or 0.0, 0, MOST_UNCERTAINTY_DB) / 10))


def checked_bandwidth(share: float) -> float:
    if not 0.01 <= checks.number("primary_bandwidth", share) <= 1:
        raise InputError(f"primary_bandwidth is a share of the channel, from 1% to 100%, not {share!r}.")
    return float(share)


def signal_of(detector: Detector) -> Signal:
    return Signal("noiselike" if detector.primary_bandwidth < 1 else detector.signal, detector.primary_bandwidth)


@dataclass(frozen=True, kw_only=True)
class Sensing:
    """Says which nodes sense: "one", or "all". Those are both ends of a link, or a cell's users and its base station.

    With the `fusion` "or", a channel is busy if any node finds it so. With "soft", their statistics are averaged. The
    detector's `pfa` and `pmd` are those of the fused decision. If a node's reading is missing, the channel is busy.
    """

    nodes: str = "one"
    fusion: str = "or"
    _age: int = 0  # slots by which the other nodes' readings are older than a node's own

    def __post_init__(self) -> None:
        checks.choice("nodes", self.nodes, ("one", "all"))
        checks.choice("fusion", self.fusion, ("or", "soft"))
        if self.nodes == "one" and self.fusion == "soft":
            raise InputError("fusion is for the readings of several nodes. Add nodes: all, or remove it.")


class Fusion(NamedTuple):
    """How many readings make one verdict, and how."""

    readings: int = 1
    is_soft: bool = False
    age: int = 0  # of all but the first, in slots


def fusion_of(sensing: Sensing, nodes: int) -> Fusion:
    """`nodes` is how many readings there are if all sense."""
    return Fusion(nodes, sensing.fusion == "soft", sensing._age) if sensing.nodes == "all" else Fusion()
