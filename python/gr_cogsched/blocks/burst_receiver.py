import math

from ..core.arrays import Samples
from ..core.timing import Timing
from ..protocol.messages import Burst, Measured, measured_from
from .samples.gauge import BurstGauge
from .samples.receiver import Receiver


class BurstReceiver(Receiver):
    """Tunes to each announced burst, and measures its SNR and the channel's gain from its pilots.

    Stream in: complex samples. Message in: `listen` (bursts). Messages out: `measured`, which also carries `clock`
    messages, and `command`, for the radio's source. With no `noise_dbfs`, the floor is learnt from the bursts.

    A burst that is announced with `own_samples` is measured by its energy, so a primary under it counts as signal.
    """

    def __init__(self, *, timing: Timing, noise_dbfs: float | None = None) -> None:
        super().__init__("Burst Receiver", timing)
        self._gauge = BurstGauge(timing, noise_dbfs, self._warn)

    def _answer(self, burst: Burst, stream: Samples | None) -> Measured:
        if stream is None or burst.power == 0:
            return measured_from(burst, 0.0, math.inf)
        return self._gauge.measure(burst, self._channel_of(burst, stream), has_pilots=not burst.own_samples)
