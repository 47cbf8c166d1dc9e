"""What a primary's PHY means to the models: how long its packets are, and at what SINR its receiver loses them.

A packet is lost with probability 1 - exp(-H). Each of its samples adds a hazard to H, which falls exponentially with
the SINR at that sample, as a bit error rate does. Its preamble adds one more, as most receivers miss a weak preamble
before they make errors in a payload.

The stock PHYs' figures are stored here, so that the fast engine and `solve` need no GNU Radio. They come from
`blocks/primary/tolerance.py`, which measures a user's PHY in the same way. benchmarks/primaries.py prints them.
"""

import math
from abc import ABC, abstractmethod
from functools import lru_cache
from typing import Any, NamedTuple

from ..core.compilation import inlined
from ..core.plugins import is_plugin, made_with
from ..core.timing import Timing, is_wideband
from ..errors import InputError

# Our bursts, as a primary's receiver meets them. The Shannon link's pilots fill the channel, or half of it on a
# wideband radio, and the modem fills three quarters.
PILOTS, NARROW_PILOTS, MODEM = INTERFERENCES = "pilots", "narrow pilots", "modem"
PACKETS = 256  # different ones, which a primary sends in turn
LEAST_GAP = 16  # samples after a packet; the stock OFDM receiver loses 2% of those that have none
LEAST_BYTES, MOST_BYTES = 6, 2000  # of a payload: enough to tell packets apart, and what the stock OFDM buffers hold


class Tolerance(NamedTuple):
    """A hazard is exp(level - SINR / scale). The SINR is linear, and counts the noise `noise_weight` times."""

    preamble_level: float
    preamble_scale: float
    sample_level: float
    sample_scale: float
    noise_weight: float
    preamble: float  # its samples, which are also those over which the receiver spreads a short pulse
    preamble_shape: float = 1.0  # the power to which its SINR / scale is raised; a larger one fails more abruptly


class Profile(NamedTuple):
    samples: int  # that a packet lasts
    payload_bytes: int
    signal: str  # its envelope, as an energy detector meets it
    bandwidth: float  # the share of the channel that it fills


class Phy(ABC):
    """The models' view of a PHY. `blocks.PrimaryPhy` answers by running its blocks."""

    @abstractmethod
    def _profile(self, room: int) -> Profile | int:
        """Returns that of the longest packet of at most `room` samples. If none fits, the samples of the shortest."""

    @abstractmethod
    def _tolerance(self, profile: Profile, interference: str) -> Tolerance: ...


class StockFigures(NamedTuple):
    """A packet has `overhead` samples, and then `step_bytes` in every `step` more, of which its CRC takes four."""

    overhead: int
    step: int
    step_bytes: int
    signal: str
    bandwidth: float
    tolerances: dict[str, Tolerance]  # by interference, for packets of about 1,000 samples

    def profile(self, room: int) -> Profile | int:
        size = min((room - self.overhead) // self.step * self.step_bytes - 4, MOST_BYTES)
        samples = self.overhead + math.ceil((max(size, LEAST_BYTES) + 4) / self.step_bytes) * self.step
        return Profile(samples, size, self.signal, self.bandwidth) if size >= LEAST_BYTES else samples


STOCK = {
    "ofdm": StockFigures(
        240,
        80,
        12,
        "noiselike",
        0.8,
        {
            PILOTS: Tolerance(3.677, 25.37, -2.226, 1.735, 1.026, 80.0, 2.0),
            NARROW_PILOTS: Tolerance(2.557, 30.04, -2.539, 3.12, 0.9638, 80.0, 2.0),
            MODEM: Tolerance(2.952, 27.99, -2.28, 2.27, 0.9908, 80.0, 2.0),
        },
    ),
    "gfsk": StockFigures(
        416,
        32,
        1,
        "constant",
        0.2,
        {
            PILOTS: Tolerance(-0.4904, 2.114, -2.905, 0.6121, 1.169, 80.0, 2.0),
            NARROW_PILOTS: Tolerance(1.428, 2.747, -2.65, 0.9802, 0.9638, 80.0, 2.0),
            MODEM: Tolerance(-8.865, 11.26, -2.837, 0.8551, 0.9333, 80.0, 2.0),
        },
    ),
}


def checked_phy(phy: Any) -> str | Phy:
    """Returns a stock PHY's name, or an instance of a user's class."""
    if is_plugin(phy, Phy):
        return _instance_of(phy) if isinstance(phy, type) else phy
    if not isinstance(phy, str) or phy not in STOCK:
        raise InputError(f"phy must be {', '.join(STOCK)} or a subclass of blocks.PrimaryPhy, not {phy!r:.60}.")
    return phy


@lru_cache(maxsize=64)
def _instance_of(kind: type[Phy]) -> Phy:
    """One serves every primary of that class, so that it is measured once."""
    return made_with(kind, {})


@lru_cache(maxsize=256)
def profile_of(phy: str | Phy, packet_samples: int, sample_rate: float) -> Profile:
    """Returns the profile of the longest packets that take at most so many samples, with their least gap."""
    room = packet_samples - LEAST_GAP
    found = STOCK[phy].profile(room) if isinstance(phy, str) else phy._profile(room)
    if not isinstance(found, Profile):
        raise InputError(
            f"traffic.packet is {packet_samples} samples, and the shortest packet of this PHY takes "
            f"{found + LEAST_GAP}. Lengthen it to {_milliseconds(found + LEAST_GAP, sample_rate)}, or raise the "
            "sample rate."
        )
    if found.payload_bytes > MOST_BYTES / 4 and found.samples < 0.9 * room:
        raise InputError(
            f"traffic.packet is longer than this PHY's longest packet, of {_milliseconds(found.samples, sample_rate)}. "
            "For long stays, give short packets with stay and pause."
        )
    return found


def _milliseconds(samples: int, sample_rate: float) -> str:
    return f"{math.ceil(1e6 * samples / sample_rate) / 1e3:g} ms"


def interference_of(link: str, timing: Timing) -> str:
    return MODEM if link == "modem" else NARROW_PILOTS if is_wideband(timing) else PILOTS


@lru_cache(maxsize=256)
def tolerance_of(phy: str | Phy, profile: Profile, interference: str) -> Tolerance:
    return STOCK[phy].tolerances[interference] if isinstance(phy, str) else phy._tolerance(profile, interference)


@inlined
def preamble_hazard(tolerance: Tolerance, snr: float, inr: float) -> float:
    """`inr` is the mean of the interference over the preamble, in units of the noise."""
    scaled_sinr = snr / (tolerance.noise_weight + inr) / tolerance.preamble_scale
    return math.exp(tolerance.preamble_level - scaled_sinr**tolerance.preamble_shape)


@inlined
def payload_hazard(tolerance: Tolerance, snr: float, inr: float, samples: float) -> float:
    """Returns the hazard of so many samples under that interference."""
    spread = max(samples, tolerance.preamble)
    sinr = snr / (tolerance.noise_weight + inr * samples / spread)
    return spread * math.exp(tolerance.sample_level - sinr / tolerance.sample_scale)
