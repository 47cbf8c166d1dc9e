"""The sending end of the link layer, which delivers each packet once and in order over blocks that may be lost.

Packets, each after its length, form one stream of bytes. A block carries any stretches of it, so what is sent again is
cut to fit the block at hand. There are no timers: a receipt says which of the latest blocks are missing, and a caller
that knows when a receipt is overdue says so. Only a receipt's offset frees bytes. Its serial and its map just choose
what is sent next, so a misleading one costs time and never data.

A sender opens with a random epoch, and the receiver (reassembly.py) answers with a random name for the stream. As both
are fresh, what is left over from before a restart does not pass for part of it.
"""

import math
from collections import deque
from collections.abc import Sequence
from random import Random

from ..core import checks
from ..errors import InputError
from .frames import (
    ACK_OFFSETS,
    BLOCK_OVERHEAD,
    HELLO_BYTES,
    LONGEST_PACKET,
    POSITIONS,
    SEGMENT_OVERHEAD,
    SERIALS,
    STREAMS,
    WINDOW,
    Ack,
    number,
    pack_block,
    read_number,
    unpack_arrivals,
)

_Span = tuple[int, int]  # offsets in the stream: the first, and one past the last


class ArqSender:
    """Holds at most `limit` bytes. A `seed` is for runs that must repeat: it has to differ after each restart.

    `serial` counts the blocks that have been sent, from the value given.
    """

    def __init__(self, limit: int = 2 * LONGEST_PACKET, seed: int | None = None, serial: int = 0) -> None:
        self._limit = checks.whole("limit", limit, 1)
        self._random = Random(seed)
        self._held = bytearray()  # from the start of the first packet that is not wholly acknowledged
        self._packets, self.serial = 0, serial
        self._open()

    def _open(self) -> None:
        self._epoch, self._stream = self._random.randrange(1, 1 << 8 * HELLO_BYTES), 0
        self._base = self._acked = self._next = 0  # offsets: of `_held`, the first gap, and the first byte never sent
        self._hello: int | None = None  # the serial of the hello that is on its way
        self._flights: deque[tuple[int, _Span]] = deque()  # what no receipt has told of yet, by its block's serial
        self._lost: list[_Span] = []

    @property
    def waiting_packets(self) -> int:
        """Packets that are not wholly acknowledged."""
        return self._packets

    @property
    def waiting_bytes(self) -> int:
        """Bytes that are not acknowledged, with the 1 to 4 of each packet's length."""
        return self._base + len(self._held) - self._acked

    @property
    def unsent_bytes(self) -> int:
        """Those of `waiting_bytes` that were never sent, or are known to be lost."""
        return self._base + len(self._held) - self._next + sum(end - start for start, end in self._lost)

    @property
    def awaits_stream(self) -> bool:
        """Whether a hello is on its way, so that nothing can be sent until it is answered or declared lost."""
        return not self._stream and self._hello is not None

    def push(self, packet: bytes, beyond_limit: bool = False) -> bool:
        """Queues a packet. False if there is no room for it now."""
        prefix = number(len(packet))
        limit = math.inf if beyond_limit else self._limit
        if len(packet) > LONGEST_PACKET or len(prefix) + len(packet) > limit:
            most = min(LONGEST_PACKET, limit - len(prefix))
            raise InputError(f"A packet of {len(packet)} bytes can never be queued. Split it into parts of {most}.")
        if len(self._held) + len(prefix) + len(packet) > limit:
            return False
        self._held += prefix
        self._held.extend(packet)
        self._packets += 1
        return True

    def build(self, sizes: Sequence[int], repeats: bool = False, hedges: bool = False) -> list[bytes]:
        """Returns the payloads of one burst, whose blocks hold `sizes` bytes. Lost bytes go first, then new ones.

        Blocks that are not needed are left out. With `repeats` they carry again what is on its way, oldest first.
        If it `hedges`, one copy of what earlier bursts still have on its way follows, as far as there is room.
        """
        if not self.waiting_bytes:
            return []
        if not self._stream:
            return self._build_hello(sizes, repeats)
        end = min(self._base + len(self._held), self._acked + WINDOW)
        wanted = deque(_merged([*self._lost, (self._next, end)], self._acked))
        copies = deque(_merged([span for _, span in self._flights], self._acked) if hedges else [])
        blocks = []
        for size in sizes:
            if repeats and not wanted:
                wanted.extend(_merged([span for _, span in self._flights], self._acked))
            if not (wanted or copies) or size <= BLOCK_OVERHEAD:
                break
            blocks.append(self._build_block(wanted, copies, size - BLOCK_OVERHEAD))
        self.declare_lost(self.serial - SERIALS)  # a receipt could not tell these from later blocks
        return blocks

    def _build_hello(self, sizes: Sequence[int], repeats: bool) -> list[bytes]:
        usable = sum(size > BLOCK_OVERHEAD for size in sizes)
        count = usable if repeats else min(usable, int(self._hello is None))
        if count:
            self.serial += count
            self._hello = self.serial
        return [self._epoch.to_bytes(HELLO_BYTES, "big")] * count

    def _build_block(self, wanted: deque[_Span], copies: deque[_Span], room: int) -> bytes:
        """Takes as much as fits from the front of `wanted`, and then of `copies`, whose fate is not followed."""
        self.serial += 1
        segments = []
        while (spans := wanted or copies) and room > 0:
            start, end = spans.popleft()
            if end - start > room:
                spans.appendleft((start + room, end))
                end = start + room
            room -= end - start + SEGMENT_OVERHEAD
            if spans is wanted:
                self._note_sent(start, end)
            position = (self._stream * WINDOW + start) % POSITIONS
            segments.append((position, bytes(self._held[start - self._base : end - self._base])))
        return pack_block((self.serial - 1) % SERIALS + 1, segments)

    def _note_sent(self, start: int, end: int) -> None:
        self._flights.append((self.serial, (start, end)))
        self._next = max(self._next, end)
        while self._lost and self._lost[0][0] < end:
            lost_end = self._lost.pop(0)[1]
            if lost_end > end:
                self._lost.insert(0, (end, lost_end))

    def declare_lost(self, serial: int) -> None:
        """Whatever was sent up to block `serial`, and no receipt has told of, is to be sent again."""
        if self._hello is not None and self._hello <= serial:
            self._hello = None
        if self._flights and self._flights[0][0] <= serial:
            self._settle_flights(serial, 0)

    def is_refused_by(self, ack: Ack) -> bool:
        """Whether the receiver says that it does not know the present stream."""
        return ack.epoch == 0 != self._stream and (ack.stream - self._stream) % STREAMS * WINDOW < self._next

    def acknowledge(self, ack: Ack) -> int:
        """Takes in a receipt, however stale. Returns how many packets it completes."""
        if self.is_refused_by(ack):
            self._open()
        if ack.epoch != self._epoch:
            return 0
        if not self._stream and 0 < ack.stream < STREAMS:
            self._stream = ack.stream
        acked = self._acked + (ack.offset - self._acked) % ACK_OFFSETS
        if ack.stream != self._stream or acked > self._next or not 0 < ack.serial <= SERIALS:
            return 0
        self._acked = acked
        self._settle_flights(self.serial - (self.serial - ack.serial) % SERIALS, ack.arrived)
        # The first gap is certain, so it is lost unless it is on its way, whatever a map has said of it.
        pending = [start for _, (start, end) in self._flights if end > acked]
        first_pending = min([self._lost[0][0] if self._lost else self._next, *pending])
        if first_pending > acked:
            self._lost = _merged([(acked, first_pending), *self._lost], acked)
        return self._release_packets()

    def _settle_flights(self, latest: int, arrived: int) -> None:
        """Takes the blocks up to `latest` off the flights. Those that `arrived` does not mark are lost."""
        groups, group_size = unpack_arrivals(arrived)
        while self._flights and self._flights[0][0] <= latest:
            serial, span = self._flights.popleft()
            if not groups >> (latest - serial) // group_size & 1:
                self._lost.append(span)
        self._lost = _merged(self._lost, self._acked)

    def _release_packets(self) -> int:
        before = self._packets
        while (field := read_number(self._held)) is not None and self._base + (size := sum(field)) <= self._acked:
            del self._held[:size]
            self._base += size
            self._packets -= 1
        return before - self._packets


def _merged(spans: list[_Span], floor: int) -> list[_Span]:
    """Returns the union of `spans` from `floor` up, in order."""
    union: list[_Span] = []
    for start, end in sorted(spans):
        if union and start <= union[-1][1]:
            union[-1] = union[-1][0], max(end, union[-1][1])
        elif end > max(start, floor):
            union.append((max(start, floor), end))
    return union
