"""The block that a stand-alone node lives in. It gives the node windows of the stream, and hands its bursts on."""

import heapq
import time
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from ... import modem
from ...core.arrays import Samples
from ...core.notes import Note
from ...net.inbox import Received
from ...protocol.messages import Burst, Clock, Sensed
from ...standalone.layout import Network
from ...standalone.node import Node
from ...standalone.pace import longest_slot
from ...standalone.radio import Radio
from ..formats import pdus
from ..runtime.clock import NodeClock
from ..runtime.threads import RIGHT_OF_WAY
from .napping import NappingReader
from .waveforms import Modulated, Shaped, stored_probe

_Node = TypeVar("_Node", bound=Node)
_Result = TypeVar("_Result")
_Then = Callable[[Samples | None], None]

_WAY_TO_RADIO_SECONDS = 0.2e-3  # a burst that is handed over with less than this to spare cannot be on time


class Transceiver(NappingReader, Generic[_Node]):
    """Stream in: its radio's source. Messages out: `burst` (to Power Control), `pdu`, `symbols` and `status`.

    Whoever builds it may set `on_packet`, which is told each peer's packets; `on_received`, which is told of each data
    burst; `to_wire`, where control does not go by air; and `for_views`, which translates what leaves on `status`.
    """

    # The node asks for its windows well ahead, and from this thread, so each nap can last until the next one ends.
    _longest_nap_seconds = 12e-3
    _waking_seconds = 0.15e-3

    def __init__(self, network: Network, make_node: Callable[[Radio], _Node]) -> None:
        modem.warm()
        timing = network.timing
        super().__init__("Transceiver", timing, "status", longest_slot=longest_slot(network))
        self._offer("burst", "pdu", "symbols")
        self._clock = NodeClock(timing)
        self._least_notice = timing.delay_samples + round(_WAY_TO_RADIO_SECONDS * timing.sample_rate)
        self._has_started = False
        self.on_packet: Callable[[int, Received], None] = lambda _peer, _packet: None
        self.on_received: Callable[[Burst], None] = lambda _: None
        self.to_wire: Callable[[bytes], None] = lambda _: None
        self.for_views: Callable[[Sensed], Sensed] = lambda message: message
        self._channels = network.frequencies
        self.received_bytes = 0
        self.withheld_bursts = 0  # that were not handed on, as they were late already
        self.node = make_node(self)

    def stop(self) -> bool:
        self._clock.finish_jobs()
        return super().stop()

    def from_wire(self, body: bytes) -> None:
        """Takes a control message that came by wire. It may be called from any thread."""
        self._call_soon(self.node.signalling.take_from_wire, body)

    def _on_time_jump(self, samples: int) -> None:
        super()._on_time_jump(samples)
        if samples < 0:  # the windows that wait are for a time that is now far off
            self._requests.clear()
            self._has_started = False
        elif self._has_started:  # an overflow: the host has fallen behind
            self.node.signalling.note_late()

    def _announce(self, message: Clock) -> None:
        self._next_clock = 1 << 62
        if not self._has_started:
            self._has_started = True
            self.node.start()

    def _on_samples(self, items: Samples) -> None:
        self._device_time.at(time.monotonic(), self._history.now)

    def _serve(self) -> None:
        requests, history = self._requests, self._history
        while requests and requests[0][0] <= history.now:
            end, _, length, then = heapq.heappop(requests)
            then(history.read(end - length, length) if length > 1 else None)  # one sample only marks a time

    # What the node asks of its radio.

    def now(self) -> int:
        return self._history.now

    def clock(self) -> int | None:
        """The stream's time stands still during a nap, and while a burst is decoded."""
        return max(self._history.now, self._device_time.estimate(time.monotonic())) if self._has_started else None

    def listen(self, start: int, length: int, then: _Then) -> None:
        """Windows are served one at a time, and never from within this call."""
        heapq.heappush(self._requests, (start + length, next(self._order), length, then))

    def transmit(self, burst: Burst, data: modem.DataBurst | None = None) -> None:
        """The radio would drop a late burst. Not making it lets a host that has fallen behind catch up."""
        guard = self._timing.guard_samples
        if burst.start - self._device_time.at(time.monotonic(), self._history.now) < self._least_notice:
            self.withheld_bursts += 1
            if data is not None:  # a lost pilot costs too little to be worth a longer pace
                self.node.signalling.note_late()
            return
        RIGHT_OF_WAY.claim(self._timing)
        signal = stored_probe(burst.length - 2 * guard, guard) if data is None else Modulated.of(data, guard)
        self._publish("burst", Shaped(burst, signal))

    def send_by_wire(self, body: bytes) -> None:
        self.to_wire(body)

    def run_aside(self, job: Callable[[], _Result], then: Callable[[_Result], None]) -> None:
        self._clock.run_aside_then(job, then, self._call_soon)

    def deliver(self, peer: int, packets: list[Received], burst: Burst, heard: modem.Reception) -> None:
        self.received_bytes += sum(len(packet.data) for packet in packets)
        self.on_received(burst)
        for packet in packets:
            self.on_packet(peer, packet)
        if packets and self._is_heard("pdu"):
            header = pdus.reception_header(peer, burst, heard, self._timing.sample_rate)
            for packet in packets:
                self._publish("pdu", pdus.from_received(header, packet))
        if self._is_heard("symbols") and heard.symbols is not None:
            self._publish("symbols", pdus.Symbols(heard.symbols))

    def show(self, message: Any) -> None:
        if self._is_heard("status"):
            self._publish("status", self.for_views(message) if isinstance(message, Sensed) else message)

    def reject(self, what: str, reason: str) -> None:
        self._reject(what, reason)

    def warn(self, note: Note) -> None:
        self._warn(note)
