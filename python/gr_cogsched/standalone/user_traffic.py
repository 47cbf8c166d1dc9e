"""A cell's user's packets: from their arrival, through its queue and its link layer, to their receipt."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Records
from ..modem import Outbox
from ..uplink.mac.user import File
from ..uplink.model.queues import DROPS, Traffic, advance, deliver, head_bits, head_slot, new_queues, offer
from .bodies import QueueTotals


class _HandedOver(NamedTuple):
    """A packet that the link layer has. Both slots count from the user's start."""

    arrived_in: int
    handed_over_in: int


class UserTraffic:
    """Keeps one user's queue, and feeds its `outbox` when it may send. `on_delivered` is told each packet's delay.

    Packets stay in the queue until a burst takes them, so that they can still expire. The model serves one packet in a
    slot, and so does this, unless all are real ones that wait until they are sent.
    """

    def __init__(self, user: int, traffic: Traffic, seed: int, buffer: int, outbox: Outbox) -> None:
        self._queues, self._buffer, self._outbox = new_queues({user: traffic}, seed, buffer), buffer, outbox
        self.is_paced_file = traffic.file_bits < math.inf
        self.shares_bursts = not (traffic.arrival or traffic.trace is not None or traffic.deadline or traffic.leave)
        self.supply: Callable[[], bytes | None] = lambda: None  # gives the next real packet
        self.on_delivered: Callable[[int], None] = lambda _: None
        self._packets: deque[tuple[int, bytes]] = deque()  # the real ones, each with its number among those that got in
        self._real_bytes = 0  # of those
        self._handed_over: deque[_HandedOver] = deque()
        self._fill_packet: Callable[[int], bytes] = np.random.default_rng(user).bytes
        self._filled_bytes = 0
        self._slot = self._next_change = 0
        self._allowance = 0.0  # packets that the outbox may still take
        self._delivered = self._late = self._resend_slots = 0
        outbox.supply = self._hand_over
        # Compile now, not in a running flowgraph.
        spare = new_queues({0: Traffic()}, 0, 1)
        offer(spare, 0, advance(spare, 0, head_slot(spare, 0)), head_bits(spare, 0) + 1.0)
        deliver(spare, 0, 0)

    @property
    def record(self) -> Records:
        """The model's counts. It takes a packet as delivered once the link layer has it."""
        return self._queues.states[0]

    @property
    def arrived(self) -> int:
        return int(self.record["arrived"])

    @property
    def delivered(self) -> int:
        return self._delivered

    @property
    def queued(self) -> int:
        """Packets that wait to be sent, or for their receipt."""
        return int(self.record["backlog"]) + len(self._handed_over)

    @property
    def drops(self) -> dict[str, int]:
        """The packets that were dropped, by cause. One that arrived after its deadline counts as having missed it."""
        drops = {cause: int(self.record[count]) for cause, count in DROPS.items()}
        return drops | {"deadline": drops["deadline"] + self._late}

    @property
    def dropped(self) -> int:
        return sum(self.drops.values())

    @property
    def has_sent_all(self) -> bool:
        is_over = not self.is_paced_file or self.record["arrived_bits"] >= self.record["file_bits"]
        return bool(is_over) and not self.queued

    @property
    def is_away(self) -> bool:
        return not self.record["join"] <= self._slot < self.record["leave"]

    @property
    def backlog(self) -> int:
        """Packets that have bytes to send. All that the link layer has to send counts as one."""
        return int(self.record["backlog"]) + (self._outbox.unsent_bytes > 0)

    @property
    def bytes_left(self) -> int:
        """What a burst could carry now: all that waits, or else the rest of one packet."""
        unsent = self._outbox.unsent_bytes
        if self.shares_bursts:
            return unsent + self._real_bytes
        return unsent or (math.ceil(head_bits(self._queues, 0) / 8) if self.record["backlog"] else 0)

    @property
    def waited(self) -> int:
        """Slots since the oldest packet that has bytes to send arrived."""
        if self._outbox.unsent_bytes and self._handed_over:
            return self._slot - self._handed_over[0].arrived_in
        return max(self._slot - head_slot(self._queues, 0), 0) if self.record["backlog"] else 0

    @property
    def totals(self) -> QueueTotals:
        record = self.record
        refused, expired = int(record["refused"] + record["overflowed"]), int(record["expired"]) + self._late
        return QueueTotals(self.arrived, int(record["arrived_bits"] // 8), refused, expired, self._resend_slots)

    def send_file(self, file: File, next_part: Callable[[], bytes | None]) -> None:
        """Sends it as fast as it can leave, unless the traffic gives its parts a size and a pace."""
        if self.is_paced_file:
            self._fill_packet = file.read
        else:
            self.supply = next_part

        def start_over() -> None:
            """The station has restarted, and lacks what was sent so far."""
            file.rewind()
            if self.is_paced_file:
                self.record["file_bits"] += 8.0 * self._filled_bytes
                self.record["next_arrival"] = min(self.record["next_arrival"], self._slot + 1)
                self._filled_bytes = self._next_change = 0

        self._outbox.on_restart = start_over

    def move_to(self, slot: int, most_bytes: int) -> None:
        """Brings the queue to the start of a slot, and takes real packets until `most_bytes` of them wait."""
        self._slot, record = slot, self.record
        if slot >= self._next_change:
            self._next_change = advance(self._queues, 0, slot)
            while self._packets and (self._packets[0][0] <= self._departed or not record["backlog"]):
                self._real_bytes -= len(self._packets.popleft()[1])
        while self._real_bytes < most_bytes and record["backlog"] < self._buffer and (packet := self.supply()):
            self._next_change, most_bytes = 0, most_bytes - len(packet)  # also if it is refused, so that the loop ends
            if offer(self._queues, 0, slot, 8.0 * len(packet)):
                self._packets.append((self._departed + int(record["backlog"]), packet))
                self._real_bytes, most_bytes = self._real_bytes + len(packet), most_bytes + len(packet)

    def while_sending(self, send: Callable[[], object]) -> None:
        """Lets the outbox take the packets for one burst, which `send` makes."""
        self._allowance = math.inf if self.shares_bursts else float(not self._outbox.unsent_bytes)
        send()
        self._allowance = 0

    def take_receipt(self, packets: int, slot: int) -> None:
        """That many packets have been completed by the burst of this slot."""
        for _ in range(min(packets, len(self._handed_over))):
            packet = self._handed_over.popleft()
            done_in = max(slot, packet.handed_over_in)
            self._resend_slots += done_in - packet.handed_over_in
            if (delay := done_in - packet.arrived_in + 1) > self.record["deadline"]:
                self._late += 1
            else:
                self._delivered += 1
                self.on_delivered(delay)

    @property
    def _departed(self) -> int:
        return int(self.record["delivered"] + self.record["expired"])

    def _hand_over(self) -> bytes | None:
        if self._allowance < 1 or not self.record["backlog"]:
            return None
        if self._packets and self._packets[0][0] == self._departed + 1:
            packet = self._packets.popleft()[1]
            self._real_bytes -= len(packet)
        else:
            size = math.ceil(head_bits(self._queues, 0) / 8)
            packet, self._filled_bytes = self._fill_packet(size), self._filled_bytes + size
        self._handed_over.append(_HandedOver(head_slot(self._queues, 0), self._slot))
        deliver(self._queues, 0, self._slot)
        self._allowance, self._next_change = self._allowance - 1, 0
        return packet
