"""The base of the blocks that follow announced bursts from channel to channel."""

from functools import partial
from typing import Any

from ...core import wideband
from ...core.arrays import Samples
from ...core.timing import Timing, is_wideband
from ...protocol.commands import RX
from ...protocol.messages import Burst
from ..formats import uhd
from ..runtime.clock import NodeClock
from .napping import NappingReader


class Receiver(NappingReader):
    """Message in: `listen`. Messages out: `measured`, and `command` for the radio's source."""

    def __init__(self, name: str, timing: Timing, outputs: Any = None) -> None:
        super().__init__(name, timing, "measured", outputs)
        self._frequency: float | None = None
        self._offer("command")
        self._clock = NodeClock(timing, partial(self._publish, "command"))
        self._listen("listen", self._on_burst, Burst)
        self._needed_ports = ["listen", "measured", "command"]

    def _on_burst(self, burst: Burst) -> None:
        retunes, timing = burst.frequency not in (None, self._frequency), self._timing
        if burst.frequency is None and is_wideband(timing):
            burst = burst._replace(frequency=self._frequency)
        if burst.power != 0:  # silence needs no channel
            self._check_channel(burst.frequency)
        self._expect(burst)
        for watcher in self._watchers["listen"]:
            watcher(burst)
        tune = None
        if retunes and burst.frequency is not None:
            self._frequency = burst.frequency
            if not is_wideband(timing):
                tune = uhd.tune(timing, RX, burst.start - timing.settle_samples, burst.frequency)
        self._clock.release(burst.start + burst.length, tune)

    def _expect(self, burst: Burst) -> None:
        self._request(burst, burst.start, burst.length)

    def _channel_of(self, burst: Burst, stream: Samples) -> Samples:
        if is_wideband(self._timing) and burst.frequency is not None:
            return wideband.pick_alone(self._timing, stream, burst.frequency)
        return stream
