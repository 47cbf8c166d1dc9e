"""The base of the blocks that follow announced bursts from channel to channel."""

from functools import partial
from typing import Any

from ...core import wideband
from ...core.arrays import Samples
from ...core.timing import Timing, is_wideband
from ...protocol.commands import RX
from ...protocol.messages import Burst, Malformed, Window
from ..formats import uhd
from ..runtime.clock import NodeClock
from .napping import NappingReader


class Receiver(NappingReader):
    """Message in: `listen`. Messages out: `measured`, and `command` for the radio's source.

    Where its node senses too, `listen` also takes windows. It tunes for each, and passes it on at `window`.
    """

    def __init__(self, name: str, timing: Timing, outputs: Any = None) -> None:
        super().__init__(name, timing, "measured", outputs)
        self._frequency: float | None = None
        self._tuned_for_window = False
        self._last_burst, self._held_windows = -1, list[Window]()
        self._offer("command", "window")
        self._clock = NodeClock(timing, partial(self._publish, "command"))
        self._listen("listen", self._on_request, Burst, Window)
        self._needed_ports = ["listen", "measured", "command"]

    def _on_request(self, request: Burst | Window) -> None:
        if isinstance(request, Burst):
            self._on_burst(request)
            self._last_burst = request.start
        elif not self._is_heard("window"):
            raise Malformed("it asks this node to sense; give it the same sensing as its peer")
        else:  # it can overtake the burst before it, whose channel the radio must not leave early
            self._held_windows = [*(held for held in self._held_windows if held.start == request.start), request]
        while self._held_windows and (self._held_windows[0].after or -1) <= self._last_burst:
            window = self._held_windows.pop(0)
            if not self._tuned_for_window:  # a sensor trusts only a retune that it was told of, so it is made again
                self._frequency = None
            self._publish("window", window._replace(retuned=window.frequency != self._frequency or None))
            self._tune_for(window.start, window.length or 1, window.frequency)
            self._tuned_for_window = True

    def _on_burst(self, burst: Burst) -> None:
        if burst.frequency is None and is_wideband(self._timing):
            burst = burst._replace(frequency=self._frequency)
        if burst.power != 0:  # silence needs no channel
            self._check_channel(burst.frequency)
        self._expect(burst)
        for watcher in self._watchers["listen"]:
            watcher(burst)
        self._tune_for(burst.start, burst.length, burst.frequency)

    def _tune_for(self, start: int, length: int, frequency: float | None) -> None:
        timing, tune = self._timing, None
        if frequency is not None and frequency != self._frequency:
            self._frequency, self._tuned_for_window = frequency, False
            if not is_wideband(timing):
                tune = uhd.tune(timing, RX, start - timing.settle_samples, frequency)
        self._clock.release(start + length, tune)

    def _expect(self, burst: Burst) -> None:
        self._request(burst, burst.start, burst.length)

    def _channel_of(self, burst: Burst, stream: Samples) -> Samples:
        if is_wideband(self._timing) and burst.frequency is not None:
            return wideband.pick_alone(self._timing, stream, burst.frequency)
        return stream
