import math

from ..core.arrays import Samples
from ..core.timing import Timing
from ..core.wideband import noise_bandwidth
from ..modem.probes import pilot_for
from ..protocol.messages import Burst, Measured, measured_from
from ..sensing.pilots import PilotMeter
from .runtime.receiver import Receiver


class BurstReceiver(Receiver):
    """Tunes to each announced burst, and measures its SNR and the channel's gain from its pilots.

    Stream in: complex samples. Message in: `listen` (bursts). Messages out: `measured`, which also carries `clock`
    messages, and `command`, for the radio's source. With no `noise_dbfs`, the floor is learnt from the bursts.
    """

    def __init__(self, *, timing: Timing, noise_dbfs: float | None = None) -> None:
        super().__init__("Burst Receiver", timing)
        self._meter = PilotMeter(noise_dbfs, noise_bandwidth(timing))

    def _answer(self, burst: Burst, stream: Samples | None) -> Measured:
        if stream is None or burst.power == 0:
            return measured_from(burst, 0.0, math.inf)
        sent = pilot_for(self._timing, burst.length)
        return measured_from(burst, *self._meter.measure(self._channel_of(burst, stream), sent))
