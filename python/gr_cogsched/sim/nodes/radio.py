"""A stand-alone node's radio and host, in virtual time. It stands in for the Transceiver and Power Control blocks."""

import heapq
import math
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ...core.arrays import Samples
from ...core.limiter import Limiter
from ...core.notes import Note, wording_of
from ...modem import DataBurst, Reception
from ...net.inbox import Received
from ...protocol.messages import Burst
from .bursts import Oscillator, SentBurst

if TYPE_CHECKING:
    from .air import NodeAir

_Result = TypeVar("_Result")


class VirtualRadio:
    """Implements `standalone.radio.Radio` on a NodeAir. Make the node with it, and then call `start`.

    Its host takes no time, unless `lateness` is set: the node is then given everything that many samples late.
    """

    node: Any

    def __init__(self, air: "NodeAir", number: int, oscillator: Oscillator) -> None:
        self.air, self.number, self.oscillator = air, number, oscillator
        self.next_due = math.inf  # the true time of its next event
        self.late_bursts = self.bad_messages = 0
        self.on_packets: Callable[[int, list[Received], Burst, Reception], None] = lambda *_: None
        self._timing, self._lateness = air.network.timing, 0
        self._events: list[tuple[int, int, Callable[[], None]]] = []  # a heap, by its own time
        self._order = count()
        self._notes: dict[str, Note] = {}  # by wording
        self._started_at, self._busy_until = air.now, 0

    @property
    def notes(self) -> list[Note]:
        """What its node has warned of. A warning that is repeated with new figures is kept once."""
        return list(self._notes.values())

    @property
    def lateness(self) -> int:
        return self._lateness

    @lateness.setter
    def lateness(self, samples: int) -> None:
        self._lateness = samples
        self._find_next_due()

    def start(self, node: Any) -> None:
        self.node = node
        self.limiter = Limiter(beacon_frequency=self.air.network.beacon_frequency, **node.power_limits)
        self.air.radios.append(self)
        node.start()

    def stop(self) -> None:
        """Switches it off for good. The bursts that its radio has been handed still go out."""
        self.air.radios.remove(self)

    def set_clock_back(self, samples: int) -> None:
        """As a Transceiver does then, it drops the windows that wait and starts its node again."""
        self.oscillator = self.oscillator._replace(offset=self.oscillator.offset - samples)
        self._events, self._busy_until, self.next_due = [], 0, math.inf
        self.node.start()

    def run_next(self) -> None:
        action = heapq.heappop(self._events)[2]
        self._find_next_due()
        action()

    def take_from_wire(self, body: bytes, delay: int) -> None:
        self._schedule(self.now() + delay, partial(self.node.signalling.take_from_wire, body))

    def _schedule(self, sample: int, action: Callable[[], None]) -> None:
        heapq.heappush(self._events, (sample, next(self._order), action))
        self._find_next_due()

    def _find_next_due(self) -> None:
        if not self._events:
            self.next_due = math.inf
            return
        packet = self.air.impairments.packet_samples  # the host gets samples in whole packets
        self.next_due = self.oscillator.true_time(-(-self._events[0][0] // packet) * packet) + self._lateness

    # What the node asks of its radio.

    def now(self) -> int:
        return self.oscillator.own_time(self.air.now)

    clock = now

    def listen(self, start: int, length: int, then: Callable[[Samples | None], None]) -> None:
        if length == 1:  # it only tells the time
            self._schedule(start + 1, lambda: then(np.zeros(self._timing.oversampling, np.complex64)))
            return
        self.air.expect_window(length)
        self._schedule(start + length, lambda: then(self.air.stream(self, start, length)))

    def transmit(self, burst: Burst, data: DataBurst | None = None) -> None:
        if burst.start < self._busy_until:
            self.reject("a burst", "it starts before the previous burst ends")
            return
        self._busy_until, start = burst.start + burst.length, self.oscillator.true_time(burst.start)
        power = self._allowed(burst, start)
        is_late = burst.start - self._timing.delay_samples < self.now() or self.air.drops_as_late(self.number, start)
        guard = self._timing.guard_samples if data is None else (burst.length - data.length) // 2
        is_control = burst.frequency == self.air.network.beacon_frequency
        self.air.emit(
            SentBurst(
                self.number, self.oscillator, start, burst, guard, data, power * (not is_late), is_control, is_late
            )
        )
        if is_late and power > 0:  # the radio says so once it has seen the burst
            self.late_bursts += 1
            self._schedule(self.now(), self.node.signalling.note_late)

    def _allowed(self, burst: Burst, start: float) -> float:
        first = (start - self._started_at) / self._timing.slot_samples
        end = first + burst.length / self._timing.slot_samples
        power = self.limiter.allow(burst.power or 0.0, burst.frequency, burst.interference_gain, max(first, 0.0), end)
        if power is None:
            self.reject("a burst", "the gain to the primary is unknown")
        return power or 0.0

    def send_by_wire(self, body: bytes) -> None:
        self.air.carry_by_wire(self.number, body)

    def run_aside(self, job: Callable[[], _Result], then: Callable[[_Result], None]) -> None:
        self._schedule(self.now() + self.air.job_samples, lambda: then(job()))

    def deliver(self, peer: int, packets: list[Received], burst: Burst, heard: Reception) -> None:
        self.on_packets(peer, packets, burst, heard)

    def show(self, message: object) -> None:
        """There are no views in virtual time."""

    def reject(self, what: str, reason: str) -> None:
        self.bad_messages += 1

    def warn(self, note: Note) -> None:
        self._notes.setdefault(wording_of(note.text), note)
