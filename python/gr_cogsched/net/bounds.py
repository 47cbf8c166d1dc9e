"""The bounds that one sender holds, each with its virtual queue. Times are counts of samples."""

import math
from collections.abc import Sequence

from .flows import Flow, has_bound
from .packet import Packet
from .virtual_queues import DeadlineQueue, MeanLatencyQueue


class Bounds:
    """Those of its `flows`, and one on the mean latency of all its packets, if that is set."""

    def __init__(self, flows: Sequence[Flow], sample_rate: float) -> None:
        self._sample_rate, self._has_bounded_flow = sample_rate, any(map(has_bound, flows))
        self._deadlines: dict[int | None, DeadlineQueue] = {
            place: DeadlineQueue(flow.deadline * sample_rate, flow.delivery_ratio)
            for place, flow in enumerate(flows)
            if flow.deadline is not None
        }
        self._means: dict[int | None, MeanLatencyQueue] = {
            place: MeanLatencyQueue(flow.max_latency * sample_rate)
            for place, flow in enumerate(flows)
            if flow.max_latency is not None
        }
        self._of_link: MeanLatencyQueue | None = None

    @property
    def are_set(self) -> bool:
        return self._has_bounded_flow or self.covers_link

    @property
    def covers_link(self) -> bool:
        return self._of_link is not None

    def set_max_latency(self, seconds: float | None) -> None:
        """May be called from any thread."""
        bound = None if seconds is None else seconds * self._sample_rate
        if bound != (self._of_link and self._of_link.bound):
            self._of_link = None if bound is None else MeanLatencyQueue(bound)

    def deadline_of(self, flow: int | None) -> float:
        return self._deadlines[flow].deadline if flow in self._deadlines else math.inf

    def note(self, packet: Packet, latency: int | None) -> None:
        """Takes a packet's latency, or None if it was dropped."""
        if packet.flow in self._deadlines:
            self._deadlines[packet.flow].note(latency is None)
        for queue in self._means_of(packet) if latency is not None else ():
            queue.note(latency or 0)

    def price(self, packet: Packet, arrives_at: int, slot: int, with_link: bool = True) -> float:
        """Returns what it is worth to send this packet in a burst that arrives then, and not a slot later."""
        latency = max(arrives_at - (packet.queued_at or 0), 0)
        prices = [queue.price(latency) for queue in self._means_of(packet) if with_link or queue is not self._of_link]
        if packet.flow in self._deadlines:
            prices.append(self._deadlines[packet.flow].price(packet.expires_at - arrives_at - slot))
        return max(prices, default=0.0)

    def is_overdue(self, packet: Packet, arrives_at: int) -> bool:
        """Whether it has waited too long for a bound on the mean, where a queue stands behind it."""
        return any(arrives_at - (packet.queued_at or 0) > queue.longest_latency for queue in self._means_of(packet))

    def tolerated_loss(self, packet: Packet) -> float:
        return self._deadlines[packet.flow].tolerated_loss if packet.flow in self._deadlines else 1.0

    def _means_of(self, packet: Packet) -> list[MeanLatencyQueue]:
        queues = self._means.get(packet.flow), self._of_link
        return [queue for queue in queues if queue is not None and packet.queued_at is not None]
