"""Packets over bursts that may be lost, late, repeated or out of order: each is delivered once, and in order.

Packets, each after its length, form one stream of bytes. A burst carries any stretches of it, so what is sent again is
cut to fit the burst at hand. There are no timers: a burst counts as lost once a later one is acknowledged.

A sender opens with a random epoch, and the receiver answers with a random name for the stream. As both are fresh,
nothing left over from before a restart can pass for part of it.
"""

import math
from collections import deque
from random import Random
from typing import NamedTuple

from ..core import checks
from ..errors import InputError
from .frames import DATA_HEADER, ID_BYTES, LONGEST_NUMBER, Data, Hello, number, pack, parse, read_number

LONGEST_PACKET = 1 << 26
LINK_OVERHEAD = DATA_HEADER + 4  # bytes of a burst with one segment, in a stream's first 128 MiB
_WINDOW = 1 << 22  # bytes that may be sent beyond the first gap
_SERIALS = 255  # from 1: a hello's acknowledgement has 0

_Span = tuple[int, int]


class Ack(NamedTuple):
    """The receiver has all of `stream` before `offset`, and burst `serial`. With `epoch` 0 it has no such stream."""

    epoch: int
    stream: int
    offset: int
    serial: int


def _fresh_id(random: Random) -> int:
    return random.randrange(1, 1 << 8 * ID_BYTES)


class ArqSender:
    """Holds at most `limit` bytes. A `seed` is for tests: it must differ after each restart."""

    def __init__(self, limit: int = 2 * LONGEST_PACKET, seed: int | None = None) -> None:
        self._limit = checks.whole("limit", limit, 1)
        self._random = Random(seed)
        self._held = bytearray()  # from the start of the first packet that is not wholly acknowledged
        self._packets = self._serial = 0
        self._open()

    def _open(self) -> None:
        self._epoch, self._stream = _fresh_id(self._random), 0
        self._base = self._acked = self._next = 0  # offsets: of `_held`, the first gap, and the first byte never sent
        self._flights: deque[tuple[int, list[_Span]]] = deque()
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

    def build(self, capacity: int) -> bytes:
        """The payload of the next burst: empty if nothing waits, or if `capacity` bytes are too few to be of use.

        Lost bytes go first, then new ones. With neither, the oldest that are not acknowledged go again.
        """
        if not self.waiting_bytes:
            return b""
        if not self._stream:
            return pack(Hello(self._epoch)) if capacity >= 2 * ID_BYTES else b""
        wanted, end = self._lost, min(self._base + len(self._held), self._acked + _WINDOW)
        if self._next < end:
            wanted = [*wanted, (self._next, end)]
        spans = _fit(wanted or [(self._acked, self._next)], capacity - DATA_HEADER)
        if not spans:
            return b""
        self._lost = _merged(self._lost, spans[-1][1])
        self._next = max(self._next, spans[-1][1])
        self._serial = self._serial % _SERIALS + 1
        self._flights.append((self._serial, spans))
        if len(self._flights) == _SERIALS:
            self._lost = _merged(self._lost + self._flights.popleft()[1], self._acked)
        segments = [(start, bytes(self._held[start - self._base : stop - self._base])) for start, stop in spans]
        return pack(Data(self._stream, self._serial, segments))

    def is_refused_by(self, ack: Ack) -> bool:
        """Whether the receiver says that it does not know the present stream."""
        return ack.epoch == 0 and ack.stream == self._stream != 0

    def acknowledge(self, ack: Ack) -> int:
        """Takes in an acknowledgement, however stale. Returns how many packets it completes."""
        if not self._stream and ack.epoch == self._epoch and 0 < ack.stream < 1 << 8 * ID_BYTES:
            self._stream = ack.stream
        if not self._stream or ack.stream != self._stream:
            return 0
        if ack.epoch == 0:
            self._open()
        if ack.epoch != self._epoch or ack.offset > self._next:
            return 0
        self._acked = max(self._acked, ack.offset)
        # Serials only choose what to send next. If one has wrapped and misleads, `build` still comes back to the gap.
        if any(serial == ack.serial for serial, _ in self._flights):
            while (flight := self._flights.popleft())[0] != ack.serial:
                self._lost += flight[1]
        self._lost = _merged(self._lost, self._acked)
        before = self._packets
        while (field := read_number(self._held, 0)) is not None and self._base + sum(field) <= self._acked:
            del self._held[: sum(field)]
            self._base += sum(field)
            self._packets -= 1
        return before - self._packets


def _merged(spans: list[_Span], floor: int) -> list[_Span]:
    """The union of `spans` from `floor` up, in order."""
    union: list[_Span] = []
    for start, end in sorted(spans):
        if union and start <= union[-1][1]:
            union[-1] = union[-1][0], max(end, union[-1][1])
        elif end > floor:
            union.append((max(start, floor), end))
    return union


def _fit(wanted: list[_Span], room: int) -> list[_Span]:
    """As much of the front of `wanted` as makes segments of `room` bytes."""
    spans = []
    for start, end in _merged(wanted, 0):
        room -= len(number(2 * start))
        if room <= 0:
            break
        spans.append((start, min(end, start + room)))
        room -= end - start + len(number(end - start))
    return spans


class ArqReceiver:
    """The far end of one `ArqSender`. It holds at most one packet and a window. `seed` is as for the sender."""

    def __init__(self, seed: int | None = None) -> None:
        self._random = Random(seed)
        self._offer = 0, 0  # an epoch and its stream. It waits for data, so that a stale hello cannot end the stream.
        self._open(0, 0)

    def _open(self, epoch: int, stream: int) -> None:
        self._epoch, self._stream, self._offset = epoch, stream, 0
        self._ready = bytearray()  # the start of a packet, up to `_offset`
        self._ahead, self._filled = bytearray(), bytearray()  # from `_offset` on: the bytes, and 1 where one has come

    def receive(self, payload: bytes) -> tuple[list[bytes], Ack | None]:
        """The packets that a burst's payload completes, and the answer: None if it is not a frame."""
        frame = parse(bytes(payload))
        if frame is None:
            return [], None
        if isinstance(frame, Hello):
            if frame.epoch == self._epoch:
                return [], Ack(self._epoch, self._stream, self._offset, 0)
            if frame.epoch != self._offer[0]:
                self._offer = frame.epoch, _fresh_id(self._random)
            return [], Ack(*self._offer, 0, 0)
        if frame.stream == self._offer[1]:
            self._open(*self._offer)
            self._offer = 0, 0
        if frame.stream != self._stream:
            return [], Ack(0, frame.stream, 0, 0)
        for offset, data in frame.segments:
            self._store(offset - self._offset, data)
        packets = self._packets()
        return packets, Ack(self._epoch, frame.stream, self._offset, frame.serial)

    def _store(self, at: int, data: bytes) -> None:
        data, at = data[max(-at, 0) : max(_WINDOW - at, 0)], max(at, 0)
        if data:
            gap = bytes(max(at - len(self._ahead), 0))
            for store, part in (self._ahead, data), (self._filled, b"\1" * len(data)):
                store.extend(gap)
                store[at : at + len(data)] = part

    def _packets(self) -> list[bytes]:
        count = self._filled.find(0) if 0 in self._filled else len(self._filled)
        self._ready += self._ahead[:count]
        self._offset += count
        del self._ahead[:count], self._filled[:count]
        packets: list[bytes] = []
        while (field := read_number(self._ready, 0)) is not None and field[0] <= LONGEST_PACKET:
            if sum(field) > len(self._ready):
                return packets
            packets.append(bytes(self._ready[field[1] : sum(field)]))
            del self._ready[: sum(field)]
        if field is not None or len(self._ready) >= LONGEST_NUMBER:  # no sender writes this, so the stream is corrupt
            self._open(0, 0)
        return packets
