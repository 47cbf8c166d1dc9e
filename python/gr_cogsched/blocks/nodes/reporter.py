"""What a block that stands alone tells its operator and the views."""

import math
import time
from collections import deque
from collections.abc import Sequence
from typing import Any, TypeVar

from ...core import checks
from ...metrics.status import StatusLine
from ...protocol.messages import Burst, Sensed
from ...standalone.radio import PlannedSlot
from ..formats import uhd
from ..runtime.base import Block, as_pmt
from ..samples.transceiver import Transceiver

_Timed = TypeVar("_Timed", Burst, Sensed)
_RECENT_SLOTS = 4


class Reporter(Block):
    """Prints the status line every `seconds`, and passes on the bursts that are sent. The node's slots are its clock.

    A view takes every slot to be `view_slot` samples long, so times are scaled to that, whatever the pace.
    """

    def __init__(
        self, title: str, transceiver: Transceiver[Any], peers: Sequence[str], seconds: float | None, view_slot: int
    ) -> None:
        super().__init__(title)
        self._transceiver, self._peers, self._view_slot = transceiver, peers, view_slot
        self._signalling = transceiver.node.signalling
        self._seconds = math.inf if seconds is None else checks.positive("status_seconds", seconds)
        self._beacon_frequency = self._signalling.network.beacon_frequency
        self.line = StatusLine(self._beacon_frequency)
        node, network = transceiver.node, self._signalling.network
        received, sent = [inbox.ledger for inbox in node.inboxes], [each.outbox.ledger for each in node.senders]
        self.line.show_latency(network.flows, received, sent)
        self._late_bursts, self._due = 0, time.monotonic() + self._seconds
        self._events = uhd.EventReader()
        self._slots: deque[PlannedSlot] = deque(maxlen=_RECENT_SLOTS)
        transceiver.on_received, transceiver.for_views = self.line.note, self._for_views
        transceiver.node.on_slot = self._on_slot
        self._offer("sent")
        self._listen("sent", self._on_sent, Burst)
        self._listen("async_msgs", self._on_event)

    def text(self) -> str:
        transceiver, node = self._transceiver, self._transceiver.node
        present = [name for peer, name in enumerate(self._peers) if node.is_present(peer)]
        total, late_bursts = transceiver.received_bytes + node.acknowledged_bytes, transceiver.withheld_bursts
        pace = [samples / self._signalling.timing.sample_rate for samples in self._signalling.pace]
        return self.line.text(time.monotonic(), present, total, late_bursts + self._late_bursts, pace)

    def _on_slot(self, slot: PlannedSlot) -> None:
        self._slots.append(slot)
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + self._seconds
            self._call_soon(self._print, None)

    def _print(self, _: None) -> None:
        print(f"{self._title} | {self.text()}", flush=True)

    def _on_sent(self, burst: Burst) -> None:
        self.line.note(burst)
        if self._is_heard("sent"):
            if burst.frequency == self._beacon_frequency:
                burst = burst._replace(interference_gain=0.0, probe=True)  # a view marks only data
            self._publish("sent", self._for_views(burst._replace(probe=bool(burst.probe))))

    def _for_views(self, message: _Timed) -> _Timed:
        slots = list(self._slots)
        slot = next((slot for slot in reversed(slots) if slot.origin <= message.start), slots[0])
        scale = self._view_slot / slot.layout.pace.slot
        start = max(slot.own_number * self._view_slot + int(scale * (message.start - slot.origin)), 0)
        if isinstance(message, Burst):
            return message._replace(start=start, length=max(round(scale * message.length), 1))
        return message._replace(start=start)

    def _on_event(self, message: Any) -> None:
        codes = self._events.codes(as_pmt(message))
        self._late_bursts += codes.count("time_error")
        if not uhd.LATE_EVENTS.isdisjoint(codes):
            self._signalling.note_late()
