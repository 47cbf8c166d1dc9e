"""The block that a stand-alone node lives in. It gives the node windows of the stream, and hands its bursts on."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from ... import modem
from ...core.arrays import Samples
from ...core.notes import Note
from ...core.timing import Timing
from ...protocol.messages import Burst, Clock, Sensed
from ...standalone.node import Node
from ...standalone.radio import Radio
from ..formats import pdus
from ..runtime.clock import NodeClock
from ..runtime.threads import RIGHT_OF_WAY
from .napping import NappingReader
from .waveforms import Modulated, Shaped, stored_probe

_Node = TypeVar("_Node", bound=Node)
_Result = TypeVar("_Result")
_Timed = TypeVar("_Timed", Burst, Sensed)
_Then = Callable[[Samples | None], None]


class Transceiver(NappingReader, Generic[_Node]):
    """Stream in: its radio's source. Messages out: `burst` (to Power Control), `pdu`, `symbols` and `status`.

    Whoever builds it may set `on_packet`, which is told each peer's packets; `on_received`, which is told of each data
    burst; and `to_wire`, where control does not go by air. Without `makes_pdus`, nothing leaves on `pdu`.
    """

    def __init__(self, timing: Timing, make_node: Callable[[Radio], _Node], makes_pdus: bool = True) -> None:
        modem.warm()
        super().__init__("Transceiver", timing, "status")
        self._offer("burst", "pdu", "symbols")
        self._clock = NodeClock(timing)
        self._is_serving = self._has_started = False
        self.on_packet: Callable[[int, bytes], None] = lambda _peer, _packet: None
        self._makes_pdus = makes_pdus
        self.on_received: Callable[[Burst], None] = lambda _: None
        self.to_wire: Callable[[bytes], None] = lambda _: None
        self.received_bytes = 0
        self.node = make_node(self)

    def stop(self) -> bool:
        self._clock.finish_jobs()
        return super().stop()

    def from_wire(self, body: bytes) -> None:
        """Takes a control message that came by wire. It may be called from any thread."""
        self._call_soon(self.node.signalling.take_from_wire, body)

    def for_views(self, message: _Timed) -> _Timed:
        """Shifts a message's time so that slots start at multiples of their length, as a view expects."""
        offset = 0 if self.node.slot is None else self.node.slot.origin % self._timing.slot_samples
        return message._replace(start=max(message.start - offset, 0))

    def _on_time_jump(self, samples: int) -> None:
        super()._on_time_jump(samples)
        if samples < 0:  # the windows that wait are for a time that is now far off
            self._requests.clear()
            self._has_started = False

    def _announce(self, message: Clock) -> None:
        self._next_clock = 1 << 62
        if not self._has_started:
            self._has_started = True
            self.node.start()

    def _serve(self) -> None:
        """The node asks for windows while it is being given one, and must get them one at a time."""
        if not self._is_serving:
            self._is_serving = True
            try:
                super()._serve()
            finally:
                self._is_serving = False

    def _answer(self, then: _Then, stream: Samples | None) -> None:
        then(stream)

    # What the node asks of its radio.

    def now(self) -> int:
        return self._history.now

    def listen(self, start: int, length: int, then: _Then) -> None:
        self._request(then, start, length)

    def transmit(self, burst: Burst, make: Callable[[], modem.DataBurst] | None = None) -> None:
        guard = self._timing.guard_samples
        RIGHT_OF_WAY.claim(self._timing)
        if make is None:
            self._publish("burst", Shaped(burst, stored_probe(burst.length - 2 * guard, guard)))
            return
        signal = Modulated(make, burst.length - 2 * guard, guard)
        self._publish("burst", Shaped(burst, signal))
        signal.complete()  # before anything else can change the link's state

    def send_by_wire(self, body: bytes) -> None:
        self.to_wire(body)

    def run_aside(self, job: Callable[[], _Result], then: Callable[[_Result], None]) -> None:
        self._clock.run_aside_then(job, then, self._call_soon)

    def deliver(self, peer: int, packets: list[bytes], burst: Burst, heard: modem.Reception) -> None:
        self.received_bytes += sum(map(len, packets))
        self.on_received(burst)
        for packet in packets:
            self.on_packet(peer, packet)
        if packets and self._makes_pdus:
            header = pdus.reception_header(peer, burst, heard, self._timing.sample_rate)
            for packet in packets:
                self._publish("pdu", pdus.from_bytes(header, packet))
        if heard.symbols is not None:
            self._publish("symbols", pdus.Symbols(heard.symbols))

    def show(self, message: Any) -> None:
        self._publish("status", self.for_views(message) if isinstance(message, Sensed) else message)

    def reject(self, what: str, reason: str) -> None:
        self._reject(what, reason)

    def warn(self, note: Note) -> None:
        self._warn(note)
