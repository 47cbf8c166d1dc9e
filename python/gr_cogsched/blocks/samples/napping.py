"""A reader that sleeps between its windows, where time runs free."""

import math
import threading
import time
from typing import Any

from ...core.timing import Timing, stream_rate
from ...sensing.stream.retunes import DeviceTime
from ..runtime.streams import Streams
from .reader import WindowReader

# A nap must not fill the buffer before the block. That holds 50 ms if the runtime has honoured the reader's request,
# which shows once more than its default size has been waiting there. The first few long naps find that out.
_DEFAULT_BUFFER_ITEMS, _SAFE_ITEMS, _TRIAL_NAPS = 8192, 5000, 3


class NappingReader(WindowReader):
    _longest_nap_seconds = 4e-3
    _waking_seconds = 0.7e-3  # before a window ends

    def __init__(
        self, name: str, timing: Timing, port: str, outputs: Any = None, longest_slot: int | None = None
    ) -> None:
        super().__init__(name, timing, port, outputs, longest_slot)
        self._device_time = DeviceTime(timing.sample_rate)
        self._waking = round(self._waking_seconds * timing.sample_rate)  # this and the next two are in samples
        self._long_nap = round(self._longest_nap_seconds * timing.sample_rate)
        self._safe_nap = min(self._long_nap, round(_SAFE_ITEMS / stream_rate(timing) * timing.sample_rate))
        self._long_naps_left: float = _TRIAL_NAPS
        self._nap_until = 0  # a sample
        self._alarm = threading.Lock()  # released to end a nap
        self._alarm.acquire()

    def _run_work(self, streams: Streams) -> int:
        if streams.waiting > _DEFAULT_BUFFER_ITEMS:
            self._long_naps_left = math.inf
        produced = super()._run_work(streams)
        if self._timing.realtime and not self._finished:
            self._nap()
        return produced

    def _nap(self) -> None:
        """While no window is about to end, it lets packets gather. Waking for each would fight others for the GIL."""
        received = self._history.now
        now = self._device_time.at(time.monotonic(), received)
        self._nap_until = received + (self._long_nap if self._long_naps_left > 0 else self._safe_nap)
        for end, *_ in self._requests[:1]:
            self._nap_until = min(self._nap_until, end - self._waking)
        if self._nap_until > now + self._waking:
            self._long_naps_left -= self._nap_until - received > 2 * self._safe_nap
            self._alarm.acquire(timeout=(self._nap_until - now) / self._timing.sample_rate)
        self._nap_until = 0

    def _request(self, request: Any, start: int, length: int) -> None:
        super()._request(request, start, length)
        if self._nap_until and start + length < self._nap_until + self._waking and self._alarm.locked():
            self._alarm.release()

    def _on_time_jump(self, samples: int) -> None:
        if samples < 0:  # after a gap, the device's clock has only run on
            self._device_time.reset()
