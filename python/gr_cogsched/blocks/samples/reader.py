"""The base of the blocks that read windows of a stream by their time."""

import heapq
from itertools import count
from typing import Any

import numpy as np
import pmt

from ...core import checks, wideband
from ...core.arrays import Samples
from ...core.timing import Timing, is_wideband, stream_rate
from ...protocol.messages import Clock, Malformed
from ...sensing.stream.history import History
from ..formats.tags import tagged_parts
from ..formats.uhd import RX_FREQ, RX_RATE, RX_TIME, tagged_time
from ..runtime.base import Block
from ..runtime.process import SHORT_SWITCH_INTERVAL
from ..runtime.streams import Streams
from ..runtime.threads import RIGHT_OF_WAY
from .padding import Unpadder

_KEPT_SLOTS = 2  # a request that is later than this finds its samples gone
_IDLE_SLOTS = 2
_BUFFERED_SECONDS = 0.05
_MOST_REQUESTS = 4096
_RATE_TOLERANCE = 1e-5
_SLACK_SAMPLES = 2.0  # by which a free-running device's timestamps may differ from the count of its samples


class WindowReader(Block):
    """Time comes from `rx_time` tags, or from 0 without them. `rx_freq` never says which samples it holds for.

    The output port also carries a Clock at the first sample and whenever it has been idle for two slots. That starts
    a controller, and tells it when an answer is overdue.
    """

    def __init__(
        self, name: str, timing: Timing, port: str, outputs: Any = None, longest_slot: int | None = None
    ) -> None:
        """`longest_slot` is for a node whose slots may grow beyond those of `timing`."""
        self._timing = checks.instance("timing", timing, Timing)
        super().__init__(name, [np.complex64], outputs)
        self._port = port
        self._offer(port)
        slack = _SLACK_SAMPLES if timing.realtime else 0.5
        self._history = History(_KEPT_SLOTS * (longest_slot or timing.slot_samples), timing.oversampling, slack)
        self._set_rate(stream_rate(timing))
        self._requests: list[tuple[int, int, int, Any]] = []
        self._order = count()
        self._next_clock = -1
        self._time_known = True
        self._overflows = 0
        self._unpadder: Unpadder | None = None
        self._advance = 0.0  # samples by which the stream is ahead of its tags
        wideband.warm(timing)
        if timing.realtime:
            # GNU Radio sizes a buffer for its readers' decimation, so until `start` it claims to decimate. With the
            # default 8,192 items, one reader that is held up stalls the source, and with it the others. A runtime
            # that sizes buffers in another way is not harmed by the claim.
            self.set_relative_rate(1, max(round(_BUFFERED_SECONDS * stream_rate(timing) / 2), 1))

    def start(self) -> bool:
        self.set_relative_rate(1, 1)
        if self._timing.realtime:
            SHORT_SWITCH_INTERVAL.hold(self)
        return super().start()

    def stop(self) -> bool:
        SHORT_SWITCH_INTERVAL.let_go(self)
        return super().stop()

    @property
    def overflows(self) -> int:
        """How many gaps its stream has had."""
        return self._overflows

    @property
    def received_until(self) -> int:
        """The time of the next sample that it will get; 0 before the first."""
        return self._history.now

    def _allow_for_channel(self, advance: int, unpadder: Unpadder | None) -> None:
        """A simulated source calls this as the flowgraph starts. A stream that is not padded is `advance` early."""
        self._unpadder, self._advance = unpadder, 0.0 if unpadder else advance / self._timing.oversampling

    def _lacks_samples_before(self, sample: int) -> bool:
        """Whether it waits for any of them."""
        return self._next_clock < 0 or any(end <= sample for end, *_ in self._requests[:1])

    def _answer(self, request: Any, stream: Samples | None) -> Any:
        """The message for a window, or None to announce it later. `stream` is None if any of it is missing."""
        raise NotImplementedError

    def _on_samples(self, items: Samples) -> None:
        """Called with each new piece of the stream, before any window in it is answered."""

    def _on_time_jump(self, samples: int) -> None:
        """Called when samples have been lost, or the device's clock has been set."""

    def _on_frequency(self, frequency: float) -> None:
        """Called for an `rx_freq` tag."""

    def _check_channel(self, frequency: float | None) -> None:
        if is_wideband(self._timing) and (frequency is None or not wideband.is_in_stream(self._timing, frequency)):
            raise Malformed("with wideband tuning it needs a frequency that lies within the stream")

    def _request(self, request: Any, start: int, length: int) -> None:
        if not 0 < length <= _KEPT_SLOTS * self._timing.slot_samples:
            raise Malformed(f"its length must be from 1 to {_KEPT_SLOTS * self._timing.slot_samples} samples")
        heapq.heappush(self._requests, (start + length, next(self._order), length, request))
        if len(self._requests) > _MOST_REQUESTS:
            self._requests = heapq.nsmallest(_MOST_REQUESTS // 2, self._requests)
            self._reject("the furthest windows", f"more than {_MOST_REQUESTS} were waiting")
        self._serve()

    def _work(self, streams: Streams) -> int:
        items = streams.input(np.complex64)[: self._history.most_at_once]
        parts = tagged_parts(self.gateway, items)
        for tags, part in self._unpadder.without_padding(parts) if self._unpadder else parts:
            for key, value in tags:
                self._read_tag(key, value)
            self._take(part)
        self.gateway.consume_each(len(items))
        return 0

    def _read_tag(self, key: Any, value: Any) -> None:
        if pmt.eq(key, RX_TIME):
            try:
                self._set_time(*tagged_time(self._timing, value))
            except Malformed as reason:
                self._time_known = False
                self._reject("an rx_time tag, and the samples up to the next", reason)
        elif pmt.eq(key, RX_RATE) and pmt.is_real(value):
            self._set_rate(pmt.to_double(value))
        elif pmt.eq(key, RX_FREQ) and pmt.is_real(value):
            self._on_frequency(pmt.to_double(value))

    def _set_time(self, sample: int, beyond: float = 0.0) -> None:
        self._time_known = True
        if jump := self._history.set_time(sample, beyond + self._advance):
            self._overflows += jump > 0 and self._next_clock >= 0
            self._next_clock = self._next_clock if jump > 0 else -1
            self._on_time_jump(jump)

    def _set_rate(self, rate: float) -> None:
        """A device's true rate may be a few parts in 100 million from the one that it was asked for."""
        if abs(rate / stream_rate(self._timing) - 1) < _RATE_TOLERANCE:
            self._history.items_per_sample = rate / self._timing.sample_rate / (1 + 1e-6 * self._timing.clock_ppm)

    def _take(self, items: Samples) -> None:
        if not len(items):
            return
        history = self._history
        if self._next_clock < 0:
            self._announce(Clock(max(history.now, 0)))  # with a negative offset, the radio starts before slot 0
        history.add(items if self._time_known else np.full_like(items, np.nan))
        self._on_samples(items)
        self._serve()
        if history.now >= self._next_clock:
            self._announce(Clock(history.now))

    def _serve(self) -> None:
        while self._requests and self._requests[0][0] <= self._history.now:
            end, _, length, request = heapq.heappop(self._requests)
            if (answer := self._answer(request, self._history.read(end - length, length))) is not None:
                RIGHT_OF_WAY.claim(self._timing)
                self._announce(answer)

    def _announce(self, message: Any) -> None:
        self._next_clock = max(self._history.now, 0) + _IDLE_SLOTS * self._timing.slot_samples
        self._publish(self._port, message)
