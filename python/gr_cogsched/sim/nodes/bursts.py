"""A simulated radio's oscillator, a burst that it has sent, and that burst's harm to a primary."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ... import modem
from ...core.arrays import Samples
from ...core.power import sample_powers
from ...protocol.messages import Burst
from ...standalone.layout import Network
from ..band import Band
from ..world import gain_to_primary


class Oscillator(NamedTuple):
    """How a radio's clock and carrier differ from the true ones. True time is 0 where the world's slot 0 starts."""

    offset: int = 0  # what its clock shows at true time 0
    clock_ppm: float = 0.0
    carrier_ppm: float = 0.0
    carrier_hz: float = 0.0  # beside `carrier_ppm`

    def true_time(self, own: int) -> float:
        return (own - self.offset) / (1 + 1e-6 * self.clock_ppm)

    def own_time(self, true: float) -> int:
        return self.offset + round(true * (1 + 1e-6 * self.clock_ppm))

    def carrier_error(self, frequency: float) -> float:
        """Returns by how many Hz it is above `frequency` when it is tuned there."""
        return self.carrier_hz + 1e-6 * self.carrier_ppm * frequency


@dataclass
class SentBurst:
    """A burst that a node handed to its radio."""

    sender: int  # the radio's number
    oscillator: Oscillator  # of that radio
    start: float  # in true time
    burst: Burst  # as the node asked for it
    guard: int  # silent samples at each end
    data: modem.DataBurst | None  # None for a probe
    power: float  # as it went on the air: after the limiter, and 0 if it was dropped
    is_control: bool
    is_late: bool

    def __post_init__(self) -> None:
        self.end = self.start + self.burst.length

    @property
    def is_data(self) -> bool:
        return self.data is not None and not self.is_control

    @property
    def frequency(self) -> float:
        return self.burst.frequency or 0.0

    @property
    def sounding(self) -> int:
        """How many of its samples are not silent guards."""
        return self.burst.length - 2 * self.guard

    @cached_property
    def samples(self) -> Samples:
        """Those between its guards. They are set to its power by measuring them, as Power Control does."""
        samples = modem.probe(self.sounding) if self.data is None else self.data.samples(0, self.sounding)
        return samples * np.float32((self.power / sample_powers(samples)[0]) ** 0.5)


class Harm(NamedTuple):
    """What a burst means to the primary of its channel."""

    gain: float = 0.0  # to the primary's receiver
    overlap: float = 0.0  # the share of the burst in which the primary was on


def harm_of(band: Band, network: Network, sender: int, frequency: float | None, start: int, length: int) -> Harm:
    """Returns the truth about `length` samples from `start`, in the band's time. The beacon has no primary."""
    if frequency not in network.frequencies:
        return Harm()
    channel, slot = network.frequencies.index(frequency), (start - band.origin) // band.timing.slot_samples
    overlap = sum(off - on for _, on, off in band.stays(channel, start, start + length)) / length
    return Harm(gain_to_primary(band.world, sender, channel, slot), overlap)
