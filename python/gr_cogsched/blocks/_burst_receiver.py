import math

from .._arrays import Samples
from .._timing import Timing
from ..sensing.pilots import PilotMeter
from ..sim.medium import RX
from . import _uhd
from ._messages import Burst, Measured
from ._reader import WindowReader


class BurstReceiver(WindowReader):
    """Tunes to each announced burst, and measures its SNR and the channel's gain from its pilots.

    Stream in: complex samples. Message in: `listen` (bursts). Messages out: `measured`, which also carries `clock`
    messages, and `command`, for the radio's source. With no `noise_dbfs`, the floor is learnt from the bursts.
    """

    def __init__(self, *, timing: Timing, noise_dbfs: float | None = None) -> None:
        self._meter = PilotMeter(noise_dbfs)
        super().__init__("Burst Receiver", timing, "measured")
        self._frequency: float | None = None
        self._offer("command")
        self._listen("listen", self._on_burst, Burst)

    def _on_burst(self, burst: Burst) -> None:
        self._request(burst, burst.length)
        tune = None
        if burst.frequency is not None and burst.frequency != self._frequency:
            self._frequency = burst.frequency
            tune = _uhd.tune(self._timing, RX, burst.start - self._timing.settle_samples, burst.frequency)
        self._publish("command", _uhd.release(burst.start + burst.length, tune))

    def _answer(self, burst: Burst, samples: Samples | None) -> Measured:
        power = 1.0 if burst.power is None else burst.power
        if samples is None or power == 0:
            return Measured(burst.start, 0.0, 0.0, math.inf, power)
        snr, bound = self._meter.measure(samples)
        return Measured(burst.start, snr, min(snr / power, 1e300), bound / power, power)
