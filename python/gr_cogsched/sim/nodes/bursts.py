"""A simulated radio's oscillator, and a burst that it has sent."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ... import modem
from ...core.arrays import Samples
from ...core.power import sample_powers
from ...protocol.messages import Burst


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
