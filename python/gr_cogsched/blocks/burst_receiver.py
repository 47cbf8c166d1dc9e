import math
from typing import Any

from ..core.arrays import Samples
from ..core.timing import Timing
from ..protocol.commands import RX
from ..protocol.messages import Burst, Measured
from ..sensing.pilots import PilotMeter
from .runtime import uhd
from .runtime.reader import WindowReader


class BurstReceiver(WindowReader):
    """Tunes to each announced burst, and measures its SNR and the channel's gain from its pilots.

    Stream in: complex samples. Message in: `listen` (bursts). Messages out: `measured`, which also carries `clock`
    messages, and `command`, for the radio's source. With no `noise_dbfs`, the floor is learnt from the bursts.
    """

    _TITLE = "Burst Receiver"

    def __init__(self, *, timing: Timing, noise_dbfs: float | None = None) -> None:
        self._meter = PilotMeter(noise_dbfs)
        super().__init__(self._TITLE, timing, "measured")
        self._frequency: float | None = None
        self._offer("command")
        self._listen("listen", self._on_burst, Burst)

    def _command(self, tune: Any, until: int) -> None:
        if not self._timing.realtime:
            self._publish("command", uhd.release(until, tune))
        elif tune is not None:
            self._publish("command", tune)

    def _on_burst(self, burst: Burst) -> None:
        self._request(burst, burst.start + self._shift(burst), burst.length)
        for watcher in self._watchers["listen"]:
            watcher(burst)
        tune = None
        if burst.frequency is not None and burst.frequency != self._frequency:
            self._frequency = burst.frequency
            tune = uhd.tune(self._timing, RX, burst.start - self._timing.settle_samples, burst.frequency)
        self._command(tune, burst.start + burst.length)

    def _shift(self, burst: Burst) -> int:
        return 0

    def _answer(self, burst: Burst, samples: Samples | None) -> Measured:
        power = 1.0 if burst.power is None else burst.power
        if samples is None or power == 0:
            return Measured(burst.start, 0.0, 0.0, math.inf, power)
        snr, bound = self._meter.measure(samples)
        return Measured(burst.start, snr, min(snr / power, 1e300), bound / power, power)
