"""A cell's user's packets: from their arrival, through its queue and its link layer, to their receipt."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import Records
from ..net.fair_queue import Cause
from ..net.outbox import Outbox
from ..net.packet import Packet
from ..uplink.mac.user import File
from ..uplink.model.queues import DROPS, Traffic, admit, advance, deliver, head_bits, head_slot, new_queues, offer
from .bodies import QueueTotals

_SLOTS_TO_BURST = 3  # from a report
_RATE_PULL = 1 / 8  # of the running mean of the bytes that come in a slot


class _HandedOver(NamedTuple):
    """A packet that the link layer has. Both slots count from the user's start."""

    arrived_in: int
    handed_over_in: int


class UserTraffic:
    """Keeps one user's queue, and feeds its `outbox` when it may send. `on_delivered` is told each packet's delay.

    The model's packets, and those of `supply`, stay in this queue until a burst takes them, so that they can still
    expire. A burst takes one of them, unless it `shares_bursts`. Packets that come from the outbox's own sources wait
    there, where they are classed by flow, and are only counted here.
    """

    def __init__(
        self, user: int, traffic: Traffic, seed: int, buffer: int, outbox: Outbox, takes_any: bool = False
    ) -> None:
        """If a slot `takes_any` number of packets, the model's share bursts too."""
        self._queues, self._buffer, self._outbox = new_queues({user: traffic}, seed, buffer), buffer, outbox
        self.is_paced_file = traffic.file_bits < math.inf
        self.shares_bursts = takes_any or not traffic.is_modelled
        self.supply: Callable[[], bytes | None] = lambda: None  # gives the next packet of a file, or filler
        self.on_delivered: Callable[[int], None] = lambda _: None
        self._packets: deque[tuple[int, bytes]] = deque()  # those, each with its number among all that got in
        self._handed_over: deque[_HandedOver] = deque()
        self._fill_packet: Callable[[int], bytes] = np.random.default_rng(user).bytes
        self._filled_bytes = 0
        self._slot = self._next_change = 0
        self._slot_start, self._slot_samples = 0, 1  # in the radio's time
        self._deadline = traffic.deadline or math.inf  # in slots
        self._allowance = 0.0  # packets that the outbox may still take
        self._delivered = self._late = self._resend_slots = 0
        self._completed = 0  # of `_handed_over`, by the receipt that is being read
        self._in_outbox = 0  # packets from its sources that have neither arrived nor been dropped
        self._offered_rate = 0.0  # of those, in bytes a slot
        outbox.supply, outbox.times_supply = self._hand_over, False
        outbox.admits = self._admits
        outbox.watchers.append(self._on_settled)

        # Compile now, not in a running flowgraph.
        spare = new_queues({0: Traffic()}, 0, 1)
        offer(spare, 0, advance(spare, 0, head_slot(spare, 0)), head_bits(spare, 0) + admit(spare, 0, 0, 1.0, False))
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
        return int(self.record["backlog"]) + len(self._handed_over) + self._in_outbox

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
        """Whether all of its file has arrived, or all that has come so far."""
        is_over = not self.is_paced_file or self.record["arrived_bits"] >= self.record["file_bits"]
        return bool(is_over) and not (self.record["backlog"] or self._handed_over)

    @property
    def is_away(self) -> bool:
        return not self.record["join"] <= self._slot < self.record["leave"]

    @property
    def backlog(self) -> int:
        """Packets that have bytes to send. All that the link layer has to send counts as one."""
        return int(self.record["backlog"]) + (self._outbox.queued or self._outbox.unsent_bytes > 0)

    @property
    def bytes_left(self) -> int:
        """What the burst that answers a report could carry: all that waits, or of this queue's packets only one.

        The outbox's sources go on meanwhile, and would otherwise crowd out the rest, so they are allowed for.
        """
        waiting = self._outbox.unsent_bytes
        if self.shares_bursts:
            waiting += math.ceil(self.record["queued_bits"] / 8)
        elif self.record["backlog"] and not self._outbox.unsent_supply_bytes:
            waiting += math.ceil(head_bits(self._queues, 0) / 8)
        return waiting and waiting + round(_SLOTS_TO_BURST * self._offered_rate)

    @property
    def waited(self) -> int:
        """Slots since the oldest packet that has bytes to send arrived."""
        arrivals = [self._slot]
        if (queued_at := self._outbox.first_queued_at()) is not None:
            arrivals.append(self._slot + (queued_at - self._slot_start) // self._slot_samples + 1)
        if self._outbox.unsent_bytes and self._handed_over:
            arrivals.append(self._handed_over[0].arrived_in)
        elif self.record["backlog"]:
            arrivals.append(head_slot(self._queues, 0))
        return self._slot - min(arrivals)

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

    def move_to(self, slot: int, start: int, samples: int, most_bytes: int) -> None:
        """Brings the queue to the start of a slot, and takes packets from `supply` until `most_bytes` of them wait.

        The slot starts at that sample of the radio's time, and has so many.
        """
        self._offered_rate *= (1 - _RATE_PULL) ** max(slot - self._slot, 0)
        self._slot, self._slot_start, self._slot_samples, record = slot, start, samples, self.record
        self._outbox.deadline = self._deadline * samples
        if slot >= self._next_change:
            self._next_change = advance(self._queues, 0, slot)
            while self._packets and (self._packets[0][0] <= self._departed or not record["backlog"]):
                self._packets.popleft()
            if slot >= record["leave"]:
                self._outbox.drop_queued()
        wanted = most_bytes - record["queued_bits"] / 8
        while wanted > 0 and record["backlog"] < self._buffer and (packet := self.supply()):
            self._next_change, wanted = 0, wanted - len(packet)  # also if it is refused, so that the loop ends
            if offer(self._queues, 0, slot, 8.0 * len(packet)):
                self._packets.append((self._departed + int(record["backlog"]), packet))

    def while_sending(self, send: Callable[[], object]) -> None:
        """Lets the outbox take the packets for one burst, which `send` makes."""
        self._allowance = math.inf if self.shares_bursts else float(not self._outbox.unsent_supply_bytes)
        send()
        self._allowance = 0

    def take_receipt(self, slot: int) -> None:
        """The packets that the last receipt showed to have arrived were completed by the burst of this slot."""
        completed, self._completed = self._completed, 0
        for _ in range(min(completed, len(self._handed_over))):
            packet = self._handed_over.popleft()
            done_in = max(slot, packet.handed_over_in)
            self._resend_slots += done_in - packet.handed_over_in
            self._note_delay(done_in - packet.arrived_in + 1)

    def _note_delay(self, delay: int) -> None:
        if delay > self._deadline:
            self._late += 1
        else:
            self._delivered += 1
            self.on_delivered(delay)

    def _admits(self, packet: Packet) -> bool:
        is_full = self.record["backlog"] + self._outbox.queued >= self._buffer
        is_admitted = admit(self._queues, 0, self._slot, 8.0 * len(packet.data), bool(is_full))
        self._in_outbox += is_admitted
        self._offered_rate += _RATE_PULL * len(packet.data)
        return bool(is_admitted)

    def _on_settled(self, packet: Packet, latency: int | None, cause: Cause | None) -> None:
        if packet.queued_at is None:
            self._completed += 1
            return
        self._in_outbox -= 1
        if latency is not None:
            self._note_delay(max(math.ceil(latency / self._slot_samples), 1))
        elif cause is Cause.DEADLINE:
            self._late += 1
        else:
            self.record["abandoned" if cause is Cause.LEAVING else "overflowed"] += 1

    @property
    def _departed(self) -> int:
        return int(self.record["delivered"] + self.record["expired"])

    def _hand_over(self) -> bytes | None:
        if self._allowance < 1 or not self.record["backlog"]:
            return None
        if self._packets and self._packets[0][0] == self._departed + 1:
            packet = self._packets.popleft()[1]
        else:
            size = math.ceil(head_bits(self._queues, 0) / 8)
            packet, self._filled_bytes = self._fill_packet(size), self._filled_bytes + size
        self._handed_over.append(_HandedOver(head_slot(self._queues, 0), self._slot))
        deliver(self._queues, 0, self._slot)
        self._allowance, self._next_change = self._allowance - 1, 0
        return packet
