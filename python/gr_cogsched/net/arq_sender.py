"""The sending end of the link layer, which delivers each packet once over blocks that may be lost.

The packets' records form one stream of bytes. A block carries any stretches of it, so what is sent again is cut to fit
the block at hand. There are no timers: a receipt says which of the latest blocks are missing, and a caller that knows
when a receipt is overdue says so. Only a receipt's offset frees bytes. Its serial and its map just choose what is sent
next, so a misleading one costs time and never data.

An urgent packet's record is sent ahead of all others, lost ones included, and the receiver delivers it across their
gaps. Its label points to the last record of its own connection, which keeps that in order. A record whose packet has
expired is declared void in its place.

A sender opens with a random epoch, and the receiver (arq_receiver.py) answers with a random name for the stream. As
both are fresh, what is left over from before a restart does not pass for part of it.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from random import Random
from typing import NamedTuple

from ..modem import BLOCK_OVERHEAD
from .frames import (
    ACK_OFFSETS,
    HELLO_BYTES,
    POSITIONS,
    SEGMENT_OVERHEAD,
    SERIALS,
    STREAMS,
    WINDOW,
    Ack,
    Kind,
    Segment,
    number,
    pack_block,
    unpack_arrivals,
)
from .packet import Label, Packet, pack_prefix
from .spans import Span, merged, size_of, within, without
from .urgent_records import Held, UrgentRecords

_VOID_BYTES = SEGMENT_OVERHEAD + 3  # of the segment that declares one
_LONG_FORM_BYTES = SEGMENT_OVERHEAD - BLOCK_OVERHEAD


class _Piece(NamedTuple):
    """A stretch that a burst is to carry."""

    span: Span
    urgent: Held | None = None
    is_void: bool = False
    is_followed: bool = True  # False for a spare copy, whose fate does not matter


class _Flight(NamedTuple):
    """A piece that no receipt has told of yet."""

    serial: int  # of its block
    piece: _Piece
    arrives_at: int


class ArqSender:
    """A `seed` is for runs that must repeat: it has to differ after each restart.

    `serial` counts the blocks that have been sent, from the value given. `on_settled` is told of each packet once: when
    it arrived, or None if it has expired. `to_shared_time` turns this radio's time into that of the labels, and `rank`
    orders the urgent packets, lowest first.
    """

    def __init__(self, seed: int | None = None, serial: int = 0) -> None:
        self._random = Random(seed)
        self.on_settled: Callable[[Packet, int | None], None] = lambda _packet, _arrived_at: None
        self.to_shared_time: Callable[[int], int] = lambda time: time
        self.rank: Callable[[Packet], float] = lambda _: 0.0
        self.urgent = UrgentRecords(self._settle)
        self._records: deque[Held] = deque()  # from the first that is not wholly acknowledged
        self.serial, self._latest_arrival = serial, 0
        self._open()

    def _open(self) -> None:
        self._epoch, self._stream = self._random.randrange(1, 1 << 8 * HELLO_BYTES), 0
        self._hello: int | None = None  # the serial of the hello that is on its way
        self._lay_out()

    def _lay_out(self) -> None:
        """Writes the packets that are still to be delivered into the start of a stream."""
        earlier, self._records = self._records, deque()
        self._bytes = bytearray()  # of `_records`
        self._base = self._acked = self._next = 0  # offsets: of `_bytes`, the first gap, and the end of what was sent
        self._lost: list[Span] = []  # before `_next`; also what urgent records have overtaken
        self._flights: deque[_Flight] = deque()
        self._last_of: dict[int, Held] = {}  # each connection's latest record
        self.urgent.forget_all()
        for held in earlier:
            if held.is_void and not held.is_settled:
                self._settle(held, None)
            elif not held.is_void:  # one that has arrived may have been held back by a receiver that is now gone
                self.push(held.packet, held.is_settled)

    @property
    def waiting_bytes(self) -> int:
        """Bytes of the stream that are not acknowledged."""
        return self._end - self._acked

    @property
    def unsent_bytes(self) -> int:
        """Those of `waiting_bytes` that were never sent, or are known to be lost. Void ones take a few bytes in all."""
        unsent = self._end - self._next + size_of(self._lost)
        if not self.urgent.voids:
            return unsent
        of_packets = size_of(without(self._unsent(self._end), self.urgent.voids))
        return of_packets + _VOID_BYTES * (of_packets < unsent)

    @property
    def has_stream(self) -> bool:
        return bool(self._stream)

    @property
    def awaits_stream(self) -> bool:
        """Whether a hello is on its way, so that nothing can be sent until it is answered or declared lost."""
        return not self._stream and self._hello is not None

    def unsettled(self) -> Iterator[Packet]:
        """Yields the packets whose fate is not known yet, oldest first."""
        return (held.packet for held in self._records if not held.is_settled)

    def first_unsent(self) -> Packet | None:
        """Returns the first packet in the stream that has bytes to send."""
        start = self._lost[0][0] if self._lost else self._next
        return next((held.packet for held in self._records if held.end > start and not held.is_void), None)

    def urgent_waiting(self, arrives_at: int) -> list[tuple[Packet, int, bool]]:
        """Returns the urgent packets for a burst that arrives then: each, its bytes, and whether those are a copy."""
        if not self.urgent.open:
            return []
        wanted = self.urgent.wanted(self._unsent(self._end), arrives_at)
        return [(held.packet, size_of(parts), parts is held.unconfirmed) for held, parts in wanted]

    def push(self, packet: Packet, is_settled: bool = False) -> None:
        start, label = self._end, None
        if packet.queued_at is not None:
            before = self._last_of.get(packet.connection) if packet.is_urgent else None
            follows = 0 if before is None or before.is_void else start - before.start
            label = Label(self.to_shared_time(packet.queued_at), packet.flow, packet.number, follows)
        self._bytes += pack_prefix(len(packet.data), label)
        self._bytes += packet.data
        self._records.append(held := Held(packet, start, self._end, is_settled))
        self._last_of[packet.connection] = held
        if packet.is_urgent and not is_settled:
            self.urgent.add(held)

    def build(
        self,
        sizes: Sequence[int],
        repeats: bool = False,
        hedges: bool = False,
        arrives_at: int = 0,
        only_urgent: bool = False,
    ) -> list[bytes]:
        """Returns the payloads of one burst, whose blocks hold `sizes` bytes, and which is decoded at `arrives_at`.

        Urgent packets go first, then lost bytes, and then new ones. Blocks that are not needed are left out. With
        `repeats` they carry again what is on its way, oldest first. If it `hedges`, one copy of what earlier bursts
        still have on its way follows, as far as there is room.
        """
        if not self._stream:
            return self._build_hello(sizes, repeats)
        pieces = deque(self._wanted(arrives_at, only_urgent))
        if hedges:
            pieces.extend(piece._replace(is_followed=False) for piece in self._on_their_way() if not piece.is_void)
        blocks = []
        for size in sizes:
            if repeats and not pieces:
                pieces.extend(self._on_their_way())
            if not pieces or (block := self._build_block(pieces, size, arrives_at)) is None:
                break
            blocks.append(block)
        self.declare_lost(self.serial - SERIALS)  # a receipt could not tell these from later blocks
        return blocks

    @property
    def _end(self) -> int:
        return self._base + len(self._bytes)

    def _unsent(self, end: int) -> list[Span]:
        return within(merged([*self._lost, (self._next, self._end)]), self._acked, end)

    def _voids(self) -> list[_Piece]:
        end = self._acked + WINDOW  # a void may be cut short only here, where the rest cannot have been sent
        return [_Piece((start, min(stop, end)), is_void=True) for start, stop in self.urgent.voids if start < end]

    def _wanted(self, arrives_at: int, only_urgent: bool) -> list[_Piece]:
        """Voids ride in every burst until they are acknowledged, as a packet may be waiting for one."""
        unsent = self._unsent(self._acked + WINDOW)
        if not (self.urgent.open or self.urgent.voids):
            return [] if only_urgent else [_Piece(span) for span in unsent]
        urgent = sorted(self.urgent.wanted(unsent, arrives_at), key=lambda wanted: self.rank(wanted[0].packet))
        pieces = [_Piece(span, held) for held, parts in urgent for span in within(parts, 0, self._acked + WINDOW)]
        if not only_urgent:
            others = without(unsent, merged([*self.urgent.voids, *(piece.span for piece in pieces)]))
            pieces += map(_Piece, others)
        return [*self._voids(), *pieces] if pieces or (unsent and not only_urgent) else []

    def _on_their_way(self) -> list[_Piece]:
        spans = without(merged((flight.piece.span for flight in self._flights), self._acked), self.urgent.voids)
        urgent = [_Piece(span, held) for held in self.urgent.open for span in within(spans, held.start, held.end)]
        return [*self._voids(), *urgent, *map(_Piece, without(spans, [piece.span for piece in urgent]))]

    def _build_hello(self, sizes: Sequence[int], repeats: bool) -> list[bytes]:
        usable = sum(size > BLOCK_OVERHEAD for size in sizes)
        count = usable if repeats else min(usable, int(self._hello is None))
        if count:
            self.serial += count
            self._hello = self.serial
        return [self._epoch.to_bytes(HELLO_BYTES, "big")] * count

    def _build_block(self, pieces: deque[_Piece], size: int, arrives_at: int) -> bytes | None:
        """Takes as much as fits from the front of `pieces`. Returns None if nothing does."""
        segments, room = [], size - BLOCK_OVERHEAD  # for the next segment's bytes, in the short form
        while pieces:
            piece = pieces[0]
            start, end = piece.span
            starts_record = piece.urgent is not None and start == piece.urgent.start
            kind = Kind.VOID if piece.is_void else Kind.URGENT if starts_record else Kind.PLAIN
            fits = room - _LONG_FORM_BYTES * (kind is not Kind.PLAIN)
            if fits < (len(number(end - start)) if piece.is_void else 1):
                break
            pieces.popleft()
            if end - start > fits and not piece.is_void:
                pieces.appendleft(piece._replace(span=(start + fits, end)))
                piece = piece._replace(span=(start, end := start + fits))
            data = number(end - start) if piece.is_void else bytes(self._bytes[start - self._base : end - self._base])
            segments.append(Segment((self._stream * WINDOW + start) % POSITIONS, data, kind))
            room -= len(data) + SEGMENT_OVERHEAD
            if piece.is_followed:
                self._note_sent(_Flight(self.serial + 1, piece, arrives_at))
        if not segments:
            return None
        self.serial += 1
        return pack_block((self.serial - 1) % SERIALS + 1, segments)

    def _note_sent(self, flight: _Flight) -> None:
        start, end = flight.piece.span
        self._flights.append(flight)
        if start > self._next:
            self._lost = merged([*self._lost, (self._next, start)])
        elif self._lost:
            self._lost = without(self._lost, [(start, end)])
        self._next = max(self._next, end)
        if flight.piece.urgent is not None:
            self.urgent.note_sent(flight.piece.urgent, flight.arrives_at)

    def declare_lost(self, serial: int) -> None:
        """Whatever was sent up to block `serial`, and no receipt has told of, is to be sent again."""
        if self._hello is not None and self._hello <= serial:
            self._hello = None
        if self._flights and self._flights[0].serial <= serial:
            self._settle_flights(serial, 0)

    def is_refused_by(self, ack: Ack) -> bool:
        """Whether the receiver says that it does not know the present stream."""
        return ack.epoch == 0 != self._stream and (ack.stream - self._stream) % STREAMS * WINDOW < self._next

    def acknowledge(self, ack: Ack) -> int:
        """Takes in a receipt, however stale. Returns how many of the stream's bytes it acknowledges."""
        if self.is_refused_by(ack):
            self._open()
        if ack.epoch != self._epoch:
            return 0
        if not self._stream and 0 < ack.stream < STREAMS:
            self._stream = ack.stream
            self._lay_out()  # as only now is the shared time sure to be the receiver's
        acked = self._acked + (newly_acked := (ack.offset - self._acked) % ACK_OFFSETS)
        if ack.stream != self._stream or acked > self._next or not 0 < ack.serial <= SERIALS:
            return 0
        self._acked = acked
        self._settle_flights(self.serial - (self.serial - ack.serial) % SERIALS, ack.arrived)
        # The first gap is certain, so it is lost unless it is on its way, whatever a map has said of it.
        pending = [flight.piece.span[0] for flight in self._flights if flight.piece.span[1] > acked]
        first_pending = min([self._lost[0][0] if self._lost else self._next, *pending])
        if first_pending > acked:
            self._lost = merged([(acked, first_pending), *self._lost], acked)
        self._release_records()
        return newly_acked

    def _settle_flights(self, latest: int, arrived: int) -> None:
        """Takes the blocks up to `latest` off the flights. Those that `arrived` does not mark are lost."""
        groups, group_size = unpack_arrivals(arrived)
        lost = []
        while self._flights and self._flights[0].serial <= latest:
            serial, piece, self._latest_arrival = self._flights.popleft()
            has_arrived = groups >> (latest - serial) // group_size & 1
            if not has_arrived:
                lost.append(piece.span)
            if piece.urgent is not None:
                self.urgent.note_fate(piece.urgent, piece.span, self._latest_arrival if has_arrived else None)
        self._lost = without(merged([*self._lost, *lost], self._acked), self.urgent.confirmed)

    def _release_records(self) -> None:
        while self._records and (held := self._records[0]).end <= self._acked:
            del self._bytes[: held.end - held.start]
            self._base = self._records.popleft().end
            if self._last_of.get(held.packet.connection) is held:
                del self._last_of[held.packet.connection]
            if not held.is_settled:
                self._settle(held, None if held.is_void else self._latest_arrival)
        self.urgent.forget_before(self._acked)

    def _settle(self, held: Held, arrived_at: int | None) -> None:
        held.is_settled = True
        self.on_settled(held.packet, arrived_at)
