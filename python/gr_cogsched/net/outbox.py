"""What waits to cross a modem link, and which of it goes into the next burst. Times are counts of samples.

    sources -> classed by flow -> fair queue -> link layer -> bursts
    supply  ---------------------------------->

Packets from a source come when they will, and stay in the fair queue until a burst takes them. A supply, such as a
file, is asked only when a burst has room, so its packets are never dropped.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain

from .arq_sender import ArqSender
from .bounds import Bounds
from .fair_queue import QUANTUM, Cause, FairQueue, Pace, Precedence, footprint
from .flows import Flow, flow_of, has_bound
from .frames import Ack
from .ledger import Ledger
from .packet import Packet
from .sources import Clock, Offered, Source
from .urgent_records import CopyRule
from .virtual_queues import MOST_PRICE

_SEED_STEP = 2048  # between one stream's seed and the next, clear of those of other users and of receivers
_COPY_SPACING = 0.6  # slots
_SUPPLY = -1  # its connection. Those of the flows are lower, and those that marks give are higher.
_LABEL_BYTES = 10  # about what the link layer adds to a packet


class Outbox:
    """Holds `limit` bytes of the packets that are offered. A `seed` is for runs that must repeat themselves.

    Its owner calls `advance` at least once in each slot, and before each burst. Whoever uses it may set:

        supply          returns the next packet, or None; they are timed if `times_supply`
        admits          returns whether an offered packet may be queued
        watchers        are told of each packet once: its latency, or None and why it was dropped
        on_restart      is called when the receiver turns out to have lost the stream, as it has after its own restart
        deadline        for the offered packets that have none from their flow

    `ledger` has the latencies as far as receipts show them, which is without the receiver's time to decode.
    """

    def __init__(
        self,
        limit: int,
        pace: Pace,
        flows: Sequence[Flow] = (),
        seed: int | None = None,
        clock: Clock = lambda: None,
        to_shared_time: Callable[[int], int] = lambda time: time,
    ) -> None:
        self.limit, self.flows, self._seed = limit, tuple(flows), seed
        self._clock, self._to_shared_time = clock, to_shared_time
        self.supply: Callable[[], bytes | None] = lambda: None
        self.times_supply, self.deadline = True, math.inf
        self.admits: Callable[[Packet], bool] = lambda _: True
        self.watchers: list[Callable[[Packet, int | None, Cause | None], None]] = []
        self.on_restart: Callable[[], None] = lambda: None
        self.bounds, self.ledger = Bounds(flows, pace.sample_rate), Ledger(flows)
        self.dropped: Counter[Cause] = Counter()
        self.acknowledged_bytes = 0  # since the start, with the few that the link layer adds to each packet
        self._queue = FairQueue(pace, self._drop)
        self._queue.is_overdue = self._is_overdue
        self._sources: list[Source] = []
        self._numbers = [0] * len(flows)  # of each flow's next packet
        self._now = self._arrives_at = self._last_room = self._arrived = 0
        self._copy_rule: CopyRule | None = None
        self._replacement: bytes | None = None  # held until a burst has use for it
        self._sender = self._new_sender(0)

    def set_pace(self, pace: Pace, resend_slots: float) -> None:
        """`resend_slots` is about how long a lost packet takes to be missed and to find another burst."""
        self._queue.pace = pace
        self._copy_rule = CopyRule(_COPY_SPACING * pace.slot, resend_slots * pace.slot, self.bounds.tolerated_loss)
        self._sender.urgent.copy_rule = self._copy_rule

    # Packets in.

    def take_from(self, source: Source) -> None:
        source.clock = self._clock
        self._sources.append(source)

    def offer(self, offered: Offered) -> None:
        """Queues a packet, or drops it. Only the owner's thread may call it; any other needs an `Intake`."""
        data, marks = offered.data, offered.marks
        flow = flow_of(self.flows, marks) if offered.flow is None else offered.flow
        queued_at = self._now if offered.queued_at is None else offered.queued_at
        packet = Packet(data, queued_at, flow, connection=marks.connection)
        precedence = Precedence.MARKED if marks.asks_for_low_delay else Precedence.PLAIN
        packet.expires_at = queued_at + min(self.bounds.deadline_of(flow), self.deadline)
        if flow is not None:
            packet.number, packet.connection = self._numbers[flow], _SUPPLY - 1 - flow
            precedence = Precedence.BOUNDED if has_bound(self.flows[flow]) else precedence
            self._numbers[flow] += 1
        excess = self._queue.size + footprint(packet) - self.limit
        if not self.admits(packet):
            self._count(packet, None)
        elif excess > 0 and not self._queue.make_room(packet, excess):
            self._drop(packet, Cause.BUFFER)
        else:
            self._queue.push(packet, precedence, offered.is_from_interface or marks.is_tcp, max(self._now, queued_at))

    def drop_queued(self) -> None:
        self._queue.drop_all()

    def append(self, data: bytes) -> None:
        """Takes a packet that a User Queue has kept, timed and counted, whatever the limit."""
        self._apply_replacement()
        self._sender.push(Packet(data))

    def replace(self, data: bytes) -> None:
        """As `append`, but the packet takes the place of all that the link layer has."""
        self._replacement = data

    def clear(self) -> None:
        """Gives up all that the link layer has. That takes a new stream."""
        self._seed = None if self._seed is None else self._seed + _SEED_STEP
        self._sender = self._new_sender(self.serial)

    def advance(self, now: int, arrives_at: int) -> None:
        """Takes what the sources have, and drops what is too late for the next burst, which could arrive then."""
        self._now, self._arrives_at = now, arrives_at
        for source in self._sources:
            for offered in source.take(now):
                self.offer(offered)
        self._queue.expire(now, arrives_at)
        self._sender.urgent.expire(arrives_at)

    # What waits.

    @property
    def is_empty(self) -> bool:
        """Whether all that it has taken has arrived, or has been dropped."""
        return not (self._sender.waiting_bytes or self._queue.count or self._replacement)

    @property
    def has_sent_supply(self) -> bool:
        """Whether all that it has taken from `supply` has arrived, whatever else is on its way."""
        return not any(packet.connection == _SUPPLY for packet in self._sender.unsettled())

    @property
    def has_stream(self) -> bool:
        return self._sender.has_stream

    @property
    def needs_stream(self) -> bool:
        """With flows or a bound, the stream is opened before any packet comes, as that takes a round trip."""
        return (bool(self.flows) or self.bounds.covers_link) and not self._sender.has_stream

    @property
    def bytes_left(self) -> int:
        """Those that have yet to be sent or, if there are none, to be acknowledged."""
        unsent = self._sender.unsent_bytes + self._queue.size
        return len(self._replacement or b"") or unsent or self._sender.waiting_bytes

    @property
    def unsent_bytes(self) -> int:
        """Those that a burst could carry: queued, lost, or due for a copy. 0 while a hello awaits its answer."""
        if self._replacement is not None:
            return len(self._replacement) + 1
        if self._sender.awaits_stream:
            return 0
        copies = sum(size for _, size, is_copy in self._sender.urgent_waiting(self._arrives_at) if is_copy)
        queued = self._queue.size + _LABEL_BYTES * self._queue.count
        return self._sender.unsent_bytes + copies + queued or int(self.needs_stream)

    @property
    def unsent_supply_bytes(self) -> int:
        """Those of `unsent_bytes` that the link layer has, and that are not urgent."""
        urgent = sum(size for _, size, is_copy in self._sender.urgent_waiting(self._arrives_at) if not is_copy)
        return 0 if self._sender.awaits_stream else self._sender.unsent_bytes - urgent

    @property
    def queued(self) -> int:
        """Packets that no burst has taken yet."""
        return self._queue.count

    def waits(self) -> Iterator[tuple[int | None, float]]:
        """Yields the flow of each timed packet whose fate is not known yet, and the seconds that it has waited."""
        queued = (packet for connection in self._queue.connections() for packet in connection.packets)
        for packet in chain(self._sender.unsettled(), queued):
            if packet.queued_at is not None:
                yield packet.flow, max(self._now - packet.queued_at, 0) / self._queue.pace.sample_rate

    def first_queued_at(self) -> int | None:
        """Returns when the oldest timed packet came that has bytes to send."""
        return min((each.queued_at for each in self._next_packets() if each.queued_at is not None), default=None)

    def has_sparse(self, waited: int) -> bool:
        """Whether a marked packet that is urgent waits, or a plain one that has waited so long. Bounds have a price."""
        firsts = [(int(connection.precedence), connection.packets[0]) for connection in self._queue.urgent(self._now)]
        firsts += [(packet.precedence, packet) for packet, *_ in self._sender.urgent_waiting(self._arrives_at)]
        return any(
            precedence == Precedence.MARKED
            or (precedence == Precedence.PLAIN and self._now - (packet.queued_at or 0) > waited)
            for precedence, packet in firsts
        )

    def price(self, later: int = 0) -> float:
        """Returns the price of delay: what the next burst is worth to the bounds, or one that comes so much `later`."""
        if not self.bounds.are_set:
            return 0.0
        arrives_at, slot = self._arrives_at + later, self._queue.pace.slot
        return max((self.bounds.price(packet, arrives_at, slot) for packet in self._next_packets()), default=0.0)

    def _next_packets(self) -> list[Packet]:
        """Returns the first of each connection that has bytes to send, and perhaps some more."""
        packets = [connection.packets[0] for connection in self._queue.connections()]
        packets += [packet for packet, _, is_copy in self._sender.urgent_waiting(self._arrives_at) if not is_copy]
        return packets if (first := self._sender.first_unsent()) is None else [*packets, first]

    # Bursts out.

    def backlog(self, room: int) -> int:
        """Takes packets from `supply` until `room` bytes wait to be sent. Returns `unsent_bytes`."""
        while self._sender.unsent_bytes + self._queue.size < room and (data := self.supply()) is not None:
            self._sender.push(Packet(data, self._now if self.times_supply else None, connection=_SUPPLY))
        return self.unsent_bytes

    def urgent_bytes(self, room: int) -> int:
        """Commits the urgent packets to the next burst, up to `room` bytes of each connection. Returns their bytes."""
        if not self._sender.has_stream:
            return 0
        waiting: Counter[int] = Counter()
        for packet, size, _ in self._sender.urgent_waiting(self._arrives_at):
            waiting[packet.connection] += size + _LABEL_BYTES
        for connection in sorted(self._queue.urgent(self._now), key=lambda each: (each.precedence, len(each.packets))):
            key, is_bounded = connection.packets[0].connection, connection.precedence is Precedence.BOUNDED
            while (waiting[key] if is_bounded else waiting.total()) < room:
                if (taken := self._queue.pop(connection, self._now)) is None:
                    break
                taken.is_urgent, taken.precedence = True, connection.precedence
                self._sender.push(taken)
                waiting[key] += len(taken.data) + 2 * _LABEL_BYTES
        return waiting.total()

    def fill(
        self,
        sizes: Sequence[int],
        arrives_at: int | None = None,
        repeats: bool = False,
        hedges: bool = False,
        only_urgent: bool = False,
    ) -> list[bytes]:
        """Returns the payloads of one burst, whose blocks hold `sizes` bytes, and no more of them than are needed.

        `arrives_at` is when it will have been decoded, if not as `advance` was told.
        With `repeats`, which suits a burst of a fixed length, the spare blocks carry again what is not acknowledged.
        If it `hedges`, spare room carries one copy of what earlier bursts still have on its way.
        """
        room = sum(sizes)
        self._apply_replacement()
        self.urgent_bytes(room)
        if not only_urgent:
            self._last_room = room
            self._commit_bulk(room)
        if self.is_empty and not self.needs_stream:
            return []
        arrives_at = self._arrives_at if arrives_at is None else arrives_at
        return self._sender.build(sizes, repeats, hedges, arrives_at, only_urgent)

    def _commit_bulk(self, room: int) -> None:
        while self._sender.has_stream and self._sender.unsent_bytes < room:
            if (packet := self._queue.pop_bulk(self._now)) is None:
                break
            packet.is_urgent = packet.expires_at < math.inf  # as only an urgent record can be declared void
            self._sender.push(packet)
        self.backlog(room)

    @property
    def serial(self) -> int:
        """Marks all that has been sent so far, for `declare_lost`."""
        return self._sender.serial

    def declare_lost(self, serial: int) -> None:
        """Whatever was sent up to that mark, and no receipt has told of, is to be sent again."""
        self._sender.declare_lost(serial)

    def acknowledge(self, ack: Ack) -> int:
        """Returns how many packets it shows to have arrived."""
        arrived, has_lost_stream = self._arrived, self._sender.is_refused_by(ack)
        self.acknowledged_bytes += self._sender.acknowledge(ack)
        if has_lost_stream:
            self.on_restart()
        return self._arrived - arrived

    def _new_sender(self, serial: int) -> ArqSender:
        sender = ArqSender(self._seed, serial)
        sender.on_settled, sender.rank, sender.to_shared_time = self._settle, self._rank, self._to_shared_time
        sender.urgent.copy_rule = self._copy_rule
        return sender

    def _rank(self, packet: Packet) -> float:
        """Among the flows with a bound, the packet with the highest price goes first."""
        price = self.bounds.price(packet, self._arrives_at, self._queue.pace.slot, with_link=False)
        return packet.precedence - price / MOST_PRICE

    def _is_overdue(self, packet: Packet, behind: int) -> bool:
        """Dropping helps only the packets behind it, and only if one burst cannot take them all."""
        return behind > max(self._last_room, QUANTUM) and self.bounds.is_overdue(packet, self._arrives_at)

    def _settle(self, packet: Packet, arrived_at: int | None) -> None:
        if arrived_at is None or arrived_at > packet.expires_at:
            self._drop(packet, Cause.DEADLINE)
            return
        self._arrived += 1
        self._count(packet, latency := max(arrived_at - (packet.queued_at or 0), 0))
        for watcher in self.watchers:
            watcher(packet, latency, None)

    def _drop(self, packet: Packet, cause: Cause) -> None:
        self.dropped[cause] += 1
        self._count(packet, None)
        for watcher in self.watchers:
            watcher(packet, None, cause)

    def _count(self, packet: Packet, latency: int | None) -> None:
        if packet.queued_at is None:
            return
        self.bounds.note(packet, latency)
        if latency is None:
            self.ledger.note_dropped(packet.flow)
        else:
            self.ledger.note_delivered(packet.flow, latency / self._queue.pace.sample_rate, len(packet.data))

    def _apply_replacement(self) -> None:
        if self._replacement is not None:
            data, self._replacement = self._replacement, None
            if self._sender.waiting_bytes:
                self.clear()
            self._sender.push(Packet(data))
