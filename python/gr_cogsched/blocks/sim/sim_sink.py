from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np
import pmt

from ...core.arrays import Samples
from ...core.timing import LONGEST_SLOT
from ...protocol.commands import TX
from ...protocol.messages import Malformed
from ...sim.air import Air
from ...sim.medium import Medium
from ..power_control import PowerControl
from ..runtime import uhd
from ..runtime.base import Streams
from ..runtime.padding import padding_for
from ..runtime.wiring import wiring_of
from .radio_block import RadioBlock

_PIECE_ITEMS = 32_768


class SimSink(RadioBlock):
    """The transmitter of simulated radio number `radio`, which takes bursts as a USRP sink in length mode does.

    Stream in: bursts, each with `tx_time` and `length_tag` on its first sample. Message in: `command`. Message out:
    `async_msgs`, with `burst_ack`, or `time_error` for a burst that was late and so dropped.

    While `held`, a burst waits until commands release its start; Power Control sends those. Set `held` to False
    for any other source of bursts.
    """

    def __init__(self, *, air: Air | Medium, radio: int = 0, held: bool = True, length_tag: str = "packet_len") -> None:
        super().__init__(air, radio, TX, bool(held))
        self._length_tag = pmt.intern(length_tag)
        self._parts: list[Samples] = []
        self._start = self._missing = 0
        self._outcome: str | None = None  # of the burst so far, once a piece of it has gone
        self._offer("async_msgs")
        self._is_padded = False

    def start(self) -> bool:
        for sender, path in wiring_of(self).paths(self.gateway.alias(), downstream=False):
            if isinstance(sender, PowerControl) and (padding := padding_for(path)).kept:
                sender._allow_for_channel(padding)
                self._is_padded = True
        return super().start()

    def _work(self, streams: Streams) -> int:
        samples, offset = streams.input(np.complex64), self.gateway.nitems_read(0)
        tags = defaultdict(list)
        for tag in self.gateway.get_tags_in_window(0, 0, len(samples)):
            tags[tag.offset - offset].append(tag)
        cuts = sorted({0, *tags, len(samples)})
        for first, end in pairwise(cuts):
            try:
                self._read_tags(tags[first])
            except Malformed as reason:
                self._parts, self._missing, self._outcome = [], 0, None
                self._reject("a burst", reason)
            self._collect(samples[first:end])
        self.gateway.consume_each(len(samples))
        return 0

    def _read_tags(self, tags: list[Any]) -> None:
        for tag in tags:
            if pmt.eq(tag.key, self._length_tag):
                most = 2 * LONGEST_SLOT * self._timing.oversampling
                if not (pmt.is_integer(tag.value) and 0 < pmt.to_long(tag.value) <= most):
                    raise Malformed(f"its length tag must be a long from 1 to {most}")
                self._send()  # a new burst cuts short the one before it
                self._missing = pmt.to_long(tag.value)
        for index, tag in enumerate(tags):
            if pmt.eq(tag.key, uhd.TX_TIME) and not self._parts:
                self._start = uhd.tagged_time(self._timing, tag.value)[0]
            elif pmt.eq(tag.key, uhd.TX_COMMAND) and not any(pmt.eq(tag.value, seen.value) for seen in tags[:index]):
                self._on_command(tag.value)  # once, though blocks with branches inside repeat a tag

    def _collect(self, samples: Samples) -> None:
        if len(samples) > self._missing and not self._is_padded:
            self._reject("samples", "they are outside any length-tagged burst")
        if self._missing:
            self._parts.append(samples[: self._missing].copy())
            self._missing -= len(self._parts[-1])
            if not self._missing:
                self._send()
            elif self._medium.takes_pieces and min(sum(map(len, self._parts)), self._missing) >= _PIECE_ITEMS:
                self._send_piece()

    def _send_piece(self) -> None:
        """Nothing of a burst is sent from the first piece that is late."""
        items, factor = np.concatenate(self._parts), self._timing.oversampling
        count = len(items) - len(items) % factor if self._missing else len(items)
        self._parts = [items[count:]] if self._missing else []
        if self._outcome in (None, "burst_ack"):
            is_on_time = self._medium.send(self._radio, self._start, items[:count])
            self._outcome = "burst_ack" if is_on_time else "underflow" if self._outcome else "time_error"
        self._start += count // factor  # also where a burst with no tx_time goes

    def _send(self) -> None:
        self._missing = 0
        if self._parts:
            self._send_piece()
            outcome, self._outcome = self._outcome, None
            self._publish("async_msgs", uhd.event(outcome))
