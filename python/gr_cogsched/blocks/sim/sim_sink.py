import numpy as np
import pmt

from ...core.arrays import Samples
from ...core.timing import LONGEST_SLOT
from ...errors import InputError
from ...protocol.commands import TX
from ...protocol.messages import Malformed
from ...sim.air import Air
from ...sim.medium import Medium
from ..formats import uhd
from ..formats.tags import Tags, tagged_parts
from ..power_control import PowerControl
from ..runtime.base import DONE
from ..runtime.streams import Streams
from ..runtime.wiring import wiring_of
from ..samples.padding import Unpadder, padding_for
from .radio_block import RadioBlock

_PIECE_ITEMS = 32_768


class SimSink(RadioBlock):
    """The transmitter of simulated radio number `radio`, which takes bursts as a USRP sink in length mode does.

    Stream in: bursts, each with `tx_time` and `length_tag` on its first sample. Message in: `command`. Message out:
    `async_msgs`, with `burst_ack`, or `time_error` for a burst that was late and so dropped.

    While `held`, a burst waits until commands release its start; Power Control sends those. Set `held` to False
    for any other transmitter. Its bursts then need no `tx_time`, and with an empty `length_tag` it may send an unbroken
    stream. Time waits for it while it has samples, and goes on without it once it ends or lies idle. It starts on
    `frequency`, or else on the first channel.
    """

    def __init__(
        self,
        *,
        air: Air | Medium,
        radio: int = 0,
        held: bool = True,
        length_tag: str = "packet_len",
        frequency: float | None = None,
    ) -> None:
        if held and not length_tag:
            raise InputError("A stream with no length tags has no controller to release it. Set held to False.")
        super().__init__(air, radio, TX, bool(held), frequency)
        self._is_held, self._is_stream = bool(held), not length_tag
        self._is_foreign_transmitter = not held
        self._has_time = False  # the burst has a tx_time
        self._length_tag = pmt.intern(length_tag)
        self._parts: list[Samples] = []
        self._start = self._missing = 0
        self._outcome: str | None = None  # of the burst so far, once a piece of it has gone
        self._offer("async_msgs")
        self._unpadder: Unpadder | None = None

    def start(self) -> bool:
        for sender, path in wiring_of(self).paths(self.gateway.alias(), downstream=False):
            if isinstance(sender, PowerControl) and (padding := padding_for(path)).kept:
                self._unpadder = sender._pad_for(padding)
        if self._has_lost_samples(has_output=False):
            self._parts, self._missing, self._outcome = [], 0, None
            self._medium.forget_announced(self._radio)
        return super().start()

    def _leave_air(self) -> None:
        if self._is_held:
            self._medium.end()
        else:
            self._medium.retire(self._radio)

    def _work(self, streams: Streams) -> int:
        if not self._is_held and self._medium.ended:
            return DONE
        if not (self._is_held or self._medium.has_room_for(self._radio)):
            return 0
        samples = streams.input(np.complex64)
        parts = tagged_parts(self.gateway, samples)
        for tags, part in self._unpadder.without_padding(parts) if self._unpadder else parts:
            try:
                self._read_tags(tags)
            except Malformed as reason:
                self._parts, self._missing, self._outcome = [], 0, None
                self._reject("a burst", reason)
            self._collect(part)
        self.gateway.consume_each(len(samples))
        return 0

    def _read_tags(self, tags: Tags) -> None:
        for key, value in tags:
            if pmt.eq(key, self._length_tag) and not self._is_stream:
                most = 2 * LONGEST_SLOT * self._timing.oversampling
                if not (pmt.is_integer(value) and 0 < pmt.to_long(value) <= most):
                    raise Malformed(f"its length tag must be a long from 1 to {most}")
                self._send()  # a new burst cuts short the one before it
                self._missing = pmt.to_long(value)
        for key, value in tags:
            if pmt.eq(key, uhd.TX_TIME) and (self._is_stream or not self._parts):
                self._start, self._has_time = uhd.tagged_time(self._timing, value)[0], True
            elif pmt.eq(key, uhd.TX_COMMAND):
                self._on_command(value)

    def _collect(self, samples: Samples) -> None:
        if self._is_stream:
            self._parts.append(samples.copy())
            self._missing, self._outcome = 1, None  # it never ends
            self._send_piece()
            return
        if len(samples) > self._missing:
            self._reject("samples", "they are outside any length-tagged burst. For a stream, empty length_tag")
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
        if count and self._outcome in (None, "burst_ack"):
            is_timed = self._is_held or self._has_time or self._outcome is not None
            with self._medium.unchanging():
                self._start = self._start if is_timed else self._medium.earliest_start(self._radio)
                is_on_time, self._has_time = self._medium.send(self._radio, self._start, items[:count]), False
            self._outcome = "burst_ack" if is_on_time else "underflow" if self._outcome else "time_error"
        self._start += count // factor  # also where a burst with no tx_time goes

    def _send(self) -> None:
        self._missing = 0
        if self._parts:
            self._send_piece()
            outcome, self._outcome = self._outcome, None
            self._publish("async_msgs", uhd.event(outcome or "burst_ack"))
