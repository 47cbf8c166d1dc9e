"""The base of the blocks that follow announced bursts from channel to channel."""

import threading
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

from ...core import wideband
from ...core.arrays import Samples
from ...core.timing import Timing, is_wideband, stream_rate
from ...protocol.commands import RX
from ...protocol.messages import Burst
from ...sensing.retunes import DeviceTime
from . import uhd
from .clock import NodeClock
from .reader import WindowReader

_LONGEST_NAP_SECONDS, _NAP_ITEMS = 4e-3, 5000  # the buffer before a block holds 8,192 items by default
_WAKING_SECONDS = 0.7e-3  # before a window ends


class Receiver(WindowReader):
    """Message in: `listen`. Messages out: `measured`, and `command` for the radio's source."""

    def __init__(self, name: str, timing: Timing) -> None:
        super().__init__(name, timing, "measured")
        self._frequency: float | None = None
        self._offer("command")
        self._clock = NodeClock(timing, partial(self._publish, "command"))
        self._listen("listen", self._on_burst, Burst)
        self._device_time = DeviceTime(timing.sample_rate)
        self._longest_nap = min(_LONGEST_NAP_SECONDS, _NAP_ITEMS / stream_rate(timing))
        self._nap_until = 0  # a sample
        self._alarm = threading.Lock()  # released to end a nap
        self._alarm.acquire()

    def handle_general_work(self, room: int, counts: Sequence[int], inputs: Any, outputs: Any) -> int:
        produced = super().handle_general_work(room, counts, inputs, outputs)
        if self._timing.realtime and not self._finished:
            self._nap()
        return produced

    def _nap(self) -> None:
        """While no window is about to end, it lets packets gather. Waking for each would fight others for the GIL."""
        rate, received = self._timing.sample_rate, self._history.now
        now = self._device_time.at(time.monotonic(), received)
        self._nap_until = received + round(self._longest_nap * rate)
        for end, *_ in self._requests[:1]:
            self._nap_until = min(self._nap_until, end - round(_WAKING_SECONDS * rate))
        if self._nap_until > now + _WAKING_SECONDS * rate:
            self._alarm.acquire(timeout=(self._nap_until - now) / rate)
        self._nap_until = 0

    def _request(self, request: Any, start: int, length: int) -> None:
        super()._request(request, start, length)
        is_soon = start + length < self._nap_until + _WAKING_SECONDS * self._timing.sample_rate
        if self._nap_until and is_soon and self._alarm.locked():
            self._alarm.release()

    def _on_time_jump(self, samples: int) -> None:
        self._device_time.reset()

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
