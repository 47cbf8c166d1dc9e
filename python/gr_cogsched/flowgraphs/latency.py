"""How long a hopping link's packets take from queueing to delivery, and when it has none to send."""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from ..metrics.log import log_packet
from ..metrics.tally import DELAY, PACKETS, Tally
from ..protocol.messages import Burst, Measured
from .payload import Payload


class _Held(NamedTuple):
    queued: int  # the slot in which the packet came
    first_chance: int  # to send it: as a rule the next slot, as this one's probes have gone


class PacketTimer:
    """For one user. A datagram is queued when it reaches its port, and a part of a file when the modem takes it.

    `slot_at` gives the run's slot for a sample count. `on_idle` is told the user and each [first, end) of idle slots.
    """

    def __init__(
        self,
        user: int,
        payload: Payload,
        tally: Tally,
        slot_at: Callable[[int], int],
        on_idle: Callable[[int, int, int], None],
    ) -> None:
        self._user, self._payload, self._tally, self._slot_at, self._on_idle = user, payload, tally, slot_at, on_idle
        self._queued: deque[_Held] = deque()  # the packets that the modem holds
        self._burst_slot = self._delivered = 0
        self._busy_until = 0  # the slot after the last delivery
        log_packet(tally.log, -1, 0, 0)  # compile now, not in a running flowgraph

    def on_burst(self, burst: Burst) -> None:
        self._burst_slot = self._slot_at(burst.start)

    def next_packet(self) -> bytes | None:
        inlet = self._payload.inlet
        if inlet is not None and not inlet.waiting:
            return None
        slot = self._burst_slot if inlet is None else inlet.waiting[0].slot
        if (packet := self._payload.next_packet()) is not None:
            self._queued.append(_Held(slot, min(slot + 1, self._burst_slot)))
        return packet

    def on_pdu(self, _: Any) -> None:
        self._delivered += 1

    def on_measured(self, message: Any) -> None:
        """A burst's measurement follows the packets that it completed, and says in which slot that was."""
        while self._delivered and self._queued and isinstance(message, Measured):
            self._delivered -= 1
            slot = self._slot_at(message.start)
            queued, first_chance = (min(own, slot) for own in self._queued.popleft())
            if self._payload.inlet is not None:
                self._on_idle(self._user, self._busy_until, first_chance)
            self._busy_until = slot + 1
            self._tally.batch(slot)[self._user, [PACKETS, DELAY]] += 1, slot + 1 - queued
            log_packet(self._tally.log, slot, self._user, slot + 1 - queued)

    def finish(self, slots: int) -> None:
        """At the end of a run of that many slots."""
        if (inlet := self._payload.inlet) is not None:
            waits_from = [held.first_chance for held in self._queued] + [came.slot + 1 for came in inlet.waiting]
            self._on_idle(self._user, self._busy_until, min([*waits_from, slots]))
        elif self._payload.is_complete:
            self._on_idle(self._user, self._busy_until, slots)
