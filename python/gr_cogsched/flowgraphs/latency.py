"""Logs the packets of a wired hopping link, and finds the slots in which it has none to send."""

import threading
from collections.abc import Callable, Sequence
from typing import Any

from ..blocks.formats import pdus
from ..core.timing import Timing
from ..metrics.log import Log, log_flow_packet
from ..net.flows import Flow, place_of
from ..protocol.messages import Backlog, Burst

_KEPT_SLOTS = 3  # after which nothing more is heard of a slot


class PacketWatch:
    """For one user. `slot_at` gives the run's slot for a sample. `on_idle` is told of each idle slot."""

    def __init__(
        self,
        user: int,
        timing: Timing,
        flows: Sequence[Flow],
        log: Log,
        slot_at: Callable[[int], int],
        on_idle: Callable[[int], None],
    ) -> None:
        self._user, self._log, self._slot_at, self._on_idle = user, log, slot_at, on_idle
        self._flows, self._slot_seconds = flows, timing.slot_samples / timing.sample_rate
        self._packets: list[tuple[float, int | None]] = []  # of the burst being delivered: latency in slots, and flow
        self._busy: set[int] = set()  # slots in which something waited or was sent
        self._judged_until = 0  # a slot
        self._was_waiting = False  # at the last news, which holds for any slots that have none
        self._last_slot = -1
        self._lock = threading.Lock()
        log_flow_packet(log, -1, 0, 0.0, None)  # compile now, not in a running flowgraph

    def on_backlog(self, backlog: Backlog) -> None:
        slot = self._slot_at(backlog.start)
        with self._lock:
            if self._was_waiting:
                self._busy.update(range(max(self._last_slot + 1, self._judged_until), slot))
            if backlog.bytes:
                self._busy.add(slot)
            self._was_waiting, self._last_slot = backlog.bytes > 0, slot
        self.judge_until(slot - _KEPT_SLOTS)

    def on_sent(self, burst: Burst) -> None:
        if burst.power:
            with self._lock:
                self._busy.add(self._slot_at(burst.start))

    def on_pdu(self, pdu: Any) -> None:
        latency, flow = pdus.timing_of(pdu)
        if latency is not None:
            self._packets.append((latency / self._slot_seconds, place_of(self._flows, flow)))

    def on_measured(self, message: Any) -> None:
        """A burst's measurement follows the packets that it completed, and says in which slot that was."""
        if self._packets and hasattr(message, "start"):
            for latency, flow in self._packets:
                log_flow_packet(self._log, self._slot_at(message.start), self._user, latency, flow)
            self._packets.clear()

    def judge_until(self, end: int) -> None:
        """Counts the idle slots before this one. Call it at the end of a run too."""
        with self._lock:
            for slot in range(self._judged_until, end):
                if slot not in self._busy and not (self._was_waiting and slot > self._last_slot):
                    self._on_idle(slot)
                self._busy.discard(slot)
            self._judged_until = max(self._judged_until, end)
