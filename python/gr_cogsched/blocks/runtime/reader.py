"""The base of the blocks that read windows of a stream by their time."""

import heapq
from itertools import count
from typing import Any

import numpy as np

from ...core import checks
from ...core.arrays import Samples
from ...core.timing import Timing
from ...protocol.messages import Clock, Malformed
from ...sensing.history import History
from .base import Block, Streams
from .uhd import RX_TIME, tagged_time

_KEPT_SLOTS = 2  # a request that is later than this finds its samples gone
_IDLE_SLOTS = 2
_MOST_REQUESTS = 4096


class WindowReader(Block):
    """Time comes from `rx_time` tags, or from 0 without them. `rx_freq` is ignored, as it is never on time.

    The output port also carries a Clock at the first sample and whenever it has been idle for two slots. That starts
    a controller, and tells it when an answer is overdue.
    """

    def __init__(self, name: str, timing: Timing, port: str) -> None:
        self._timing = checks.instance("timing", timing, Timing)
        super().__init__(name, [np.complex64])
        self._port = port
        self._offer(port)
        self._history = History(_KEPT_SLOTS * timing.slot_samples)
        self._requests: list[tuple[int, int, int, Any]] = []
        self._order = count()
        self._next_clock = -1
        self._time_known = True
        self._overflows = 0

    def _answer(self, request: Any, samples: Samples | None) -> Any:
        """The message for a window; `samples` is None if any of it is missing."""
        raise NotImplementedError

    def _request(self, request: Any, start: int, length: int) -> None:
        if not 0 < length <= _KEPT_SLOTS * self._timing.slot_samples:
            raise Malformed(f"its length must be from 1 to {_KEPT_SLOTS * self._timing.slot_samples} samples")
        heapq.heappush(self._requests, (start + length, next(self._order), length, request))
        if len(self._requests) > _MOST_REQUESTS:
            self._requests = heapq.nsmallest(_MOST_REQUESTS // 2, self._requests)
            self._reject("the furthest windows", f"more than {_MOST_REQUESTS} were waiting")
        self._serve()

    def _work(self, streams: Streams) -> int:
        samples, offset = streams.input(np.complex64), self.gateway.nitems_read(0)
        start, done = self._history.now, 0
        for tag in sorted(self.gateway.get_tags_in_window(0, 0, len(samples), RX_TIME), key=lambda tag: tag.offset):
            self._take(start, samples[done : tag.offset - offset])
            done = tag.offset - offset
            try:
                start, self._time_known = tagged_time(self._timing, tag.value), True
            except Malformed as reason:
                start, self._time_known = self._history.now, False
                self._reject("an rx_time tag, and the samples up to the next", reason)
        self._take(start, samples[done:])
        self.gateway.consume_each(len(samples))
        return 0

    def _take(self, start: int, samples: Samples) -> None:
        if not len(samples):
            return
        if self._next_clock < 0 or start < self._history.now:
            self._announce(Clock(start))
        elif start > self._history.now:
            self._overflows += 1
        self._history.add(start, samples if self._time_known else np.full_like(samples, np.nan))
        self._catch_up()
        self._serve()
        if self._history.now >= self._next_clock:
            self._announce(Clock(self._history.now))

    def _catch_up(self) -> None:
        """Called with each new piece of the stream, before any window in it is answered."""

    def _serve(self) -> None:
        while self._requests and self._requests[0][0] <= self._history.now:
            end, _, length, request = heapq.heappop(self._requests)
            self._announce(self._answer(request, self._history.read(end - length, length)))

    def _announce(self, message: Any) -> None:
        now = message.now if isinstance(message, Clock) else self._history.now
        self._next_clock = now + _IDLE_SLOTS * self._timing.slot_samples
        self._publish(self._port, message)
