"""A reader that sleeps between its windows, where time runs free."""

import threading
import time
from typing import Any

from ...core.timing import Timing, stream_rate
from ...sensing.stream.retunes import DeviceTime
from ..runtime.streams import Streams
from .reader import WindowReader

_LONGEST_NAP_SECONDS, _NAP_ITEMS = 4e-3, 5000  # the buffer before a block holds 8,192 items by default
_WAKING_SECONDS = 0.7e-3  # before a window ends


class NappingReader(WindowReader):
    def __init__(self, name: str, timing: Timing, port: str, outputs: Any = None) -> None:
        super().__init__(name, timing, port, outputs)
        self._device_time = DeviceTime(timing.sample_rate)
        self._longest_nap = min(_LONGEST_NAP_SECONDS, _NAP_ITEMS / stream_rate(timing))
        self._nap_until = 0  # a sample
        self._alarm = threading.Lock()  # released to end a nap
        self._alarm.acquire()

    def _run_work(self, streams: Streams) -> int:
        produced = super()._run_work(streams)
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
